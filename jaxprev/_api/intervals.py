"""The two entry points."""

from jax import Array
from jax.sharding import Mesh

from .._model.checks import as_fractions
from .._model.settings import under_usual_settings
from .._results.interval import Interval
from .._runtime.devices import mesh_of
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Numbers
from .dispatch import dispatch


@under_usual_settings
def confidence_interval(
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    fix: str | None = None,
    tails: str | None = None,
    statistic: str | None = None,
    key: Array | None = None,
    n_resamples: int | None = None,
    net_size: int | None = None,
    simultaneous: bool = False,
    single_cluster: str | None = None,
    max_tested: int | None = None,
    max_panel: int | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Interval:
    """The prevalence behind an imperfect test's results, with a confidence interval.

    The rate of positives is r = pi p + (1 - pi)(1 - q), for prevalence pi, sensitivity p and
    specificity q. Leading axes of the three arguments broadcast into a batch of studies. An
    option that does not apply to the method is an error; `None` stands for its default.

    Args:
        survey: `(positives, tested)`, `Counts`, `Stratified`, `Weighted` or `Clustered`.
        sensitivity: `(true positives, known cases tested)`, `Published`, `Clustered`, or a
            fraction taken as known.
        specificity: `(true negatives, known non-cases tested)`, or likewise.
        method: "exact", "hybrid", "delta", "delta-logit", "bootstrap", "lang-reiczigel", "melded"
            or "melded-beta". The default is "exact"; with `Clustered` it is "melded-beta", and
            with such panels "melded", or "melded-beta" if the survey has weights. Only "exact" on
            a random sample guarantees its coverage, and only if `result.assumptions` hold.
        confidence_level: a plain number between 0 and 1.
        alternative: "two-sided"; "less" for an upper bound; "greater" for a lower bound.
        fix: what "hybrid" holds at its estimate: "sensitivity" (default), "rate" or "both".
        tails: "equal" (default) or "symmetric", for "exact" and "hybrid".
        statistic: "wald" (default) or "likelihood-ratio", for "exact" and "hybrid".
        key: a JAX key, to simulate the null distribution instead of summing it. "bootstrap"
            needs one. Every study in a batch uses the same random numbers.
        n_resamples: replicates when simulating, 3000 by default.
        net_size: points along each side of the net of nuisance values, 30 by default.
        simultaneous: make the level hold for the whole batch at once (Bonferroni).
        single_cluster: "adjust" compares a stratum's only cluster with the whole survey; by default
            such a stratum is an error.
        max_tested: static bound on a traced survey total, 100,000 by default.
        max_panel: static bound on a traced panel total, 10,000 by default.
        mesh: devices to spread the batch over; by default, those that the input is split over.
        progress: show a progress bar if an eager call takes over a second.

    Returns:
        An `Interval`. It is differentiable in the counts and weights, but for the ends of
        "exact", "hybrid" and "bootstrap", which are step functions and have gradient 0.

    Raises:
        ValueError: for bad concrete input. Bad traced input gives NaN and `Status.INVALID`.

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a
        Test with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    >>> result = confidence_interval((50, 3330), (130, 157), (368, 371))
    >>> print(f"{result.estimate:.2%} ({result.low:.1%}, {result.high:.1%})")
    0.85% (0.0%, 2.1%)
    """
    request, inputs = dispatch(
        [survey], {"sensitivity": sensitivity, "specificity": specificity},
        method=method, confidence_level=confidence_level, alternative=alternative, fix=fix,
        tails=tails, statistic=statistic, key=key, n_resamples=n_resamples, net_size=net_size,
        max_tested=max_tested, max_panel=max_panel, progress=progress, simultaneous=simultaneous,
        single_cluster=single_cluster,
        mesh=mesh_of(survey, sensitivity, specificity) if mesh is None else mesh,
    )  # fmt: skip
    return request.intervals(inputs)


@under_usual_settings
def pvalue(
    prevalence: Numbers,
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    fix: str | None = None,
    tails: str | None = None,
    statistic: str | None = None,
    key: Array | None = None,
    n_resamples: int | None = None,
    net_size: int | None = None,
    single_cluster: str | None = None,
    max_tested: int | None = None,
    max_panel: int | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Array:
    """The p-value of each hypothesised `prevalence`; a study's whole curve is one compiled call.

    The other arguments are those of `confidence_interval`, whose interval is the hull of the
    prevalences with a p-value above 1 - `confidence_level`. The level matters here too: the exact
    p-value includes the probability that the box of nuisance values misses, 0.003 at 95%.

    Returns:
        An array with the batch's shape followed by `prevalence`'s. It has gradient 0.

    >>> print(f"{pvalue(0.02, (50, 3330), (130, 157), (368, 371)):.3f}")
    0.073
    """
    request, inputs = dispatch(
        [survey], {"sensitivity": sensitivity, "specificity": specificity},
        method=method, confidence_level=confidence_level, alternative=alternative, fix=fix,
        tails=tails, statistic=statistic, key=key, n_resamples=n_resamples, net_size=net_size,
        max_tested=max_tested, max_panel=max_panel, progress=progress,
        single_cluster=single_cluster,
        mesh=mesh_of(survey, sensitivity, specificity) if mesh is None else mesh,
    )  # fmt: skip
    return request.pvalues(inputs, as_fractions("prevalence", prevalence))
