"""The interval and the p-values for one survey's prevalence."""

from typing import Any

from jax import Array
from jax.sharding import Mesh

from .._methods.table import refuse_unknown
from .._model.checks import as_fractions
from .._model.settings import under_usual_settings
from .._questions.studies import Studies
from .._results.interval import Interval
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Numbers
from .dispatch import dispatch
from .request import Request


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
    population_size: Numbers | None = None,
    max_tested: int | None = None,
    max_panel: int | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
    **method_options: object,
) -> Interval:
    """The prevalence behind an imperfect test's results, with a confidence interval.

    The rate of positives is r = pi p + (1 - pi)(1 - q), for prevalence pi, sensitivity p and
    specificity q. Rogan and Gladen's estimate solves that for pi at the observed rates, and the
    interval allows for the error in all three.

    Every count may be a number or an array. Their shapes, written `(...)`, broadcast into a batch
    of studies. An option that does not apply to the method is an error; `None` stands for its
    default.

    Args:
        survey: `(positives, tested)` or `Counts`, of shape `(...)`; or `Stratified`, `Weighted`,
            `Clustered` or `Pooled`, of shape `(..., rows)`.
        sensitivity: `(true positives, known cases tested)`, `Published`, or a fraction taken as
            known, of shape `(...)`; or `Clustered`, of shape `(..., rows)`.
        specificity: `(true negatives, known non-cases tested)`, or any other form of `sensitivity`.
        method: "auto" is recommended. The default is "exact". With a clustered survey it is
            "melded-beta". With a published or clustered panel it is "melded", or "melded-beta" if
            the survey has weights. With pools of unequal sizes it is "melded".

            - "auto" chooses "exact" with the likelihood ratio for a random sample, and the best
              melding for anything that this cannot take. The result names the choice, which may
              differ in a later release.
            - "exact" inverts a test, maximised over the unknown rates. Only it guarantees coverage,
              for a random sample and if `result.assumptions` hold. It needs whole counts: up to 16
              million tested, and 150,000 in a panel.
            - "hybrid" is the same with some rates fixed at their estimates.
            - "delta" and "delta-logit" are Wald intervals, for the estimate and for its logit.
            - "lang-reiczigel" is a Wald interval with pseudo-counts, for random samples.
            - "bootstrap" takes percentiles of estimates from redrawn counts.
            - "melded" takes quantiles of the three rates' combined confidence distributions.
            - "melded-beta" is the same, but suits weights at any rate, and takes clustered surveys.
            - "melded-pearson" is the same again, but keeps the precision that strata gain.
        confidence_level: a plain number between 0 and 1.
        alternative: "two-sided"; "less" for an upper bound; "greater" for a lower bound.
        fix: which true rates "hybrid" fixes at their estimates: "sensitivity" (default), "rate" or
            "both".
        tails: for "exact" and "hybrid". "equal" (default) gives each tail half of alpha, and
            "symmetric" tests the statistic's absolute value.
        statistic: how "exact" and "hybrid" order outcomes: "wald" (default) or "likelihood-ratio".
        key: a JAX key, to simulate the null distribution instead of summing it. "bootstrap" needs
            one. Every study in a batch uses the same random numbers.
        n_resamples: replicates when simulating, 3000 by default.
        net_size: points along each side of the net of nuisance values, from 4 to 500. The default
            is 30, and a coarser net has no guarantee.
        simultaneous: make the level hold for the whole batch at once (Bonferroni).
        single_cluster: "adjust" compares a stratum's only cluster with the whole survey; by default
            such a stratum is an error.
        population_size: of shape `(...)`, if a random sample was drawn from so few that the result
            should be for those alone, such as one herd. It then has whole numbers of cases too. The
            method is "exact" for a known test, and otherwise "melded".
        max_tested: static bound on a traced survey total, 100,000 by default.
        max_panel: static bound on a traced panel total, 10,000 by default.
        mesh: devices to spread the batch over; by default, those that the input is split over.
        progress: show a progress bar if an eager call takes over a second.
        **method_options: any other option that the chosen method declares.

    Returns:
        An `Interval` whose arrays have the shape `(...)`. It is differentiable in the counts and
        weights, except for the ends of "exact", "hybrid", "bootstrap" and a finite population,
        which are step functions and have gradient 0.

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN and
            `Status.INVALID` for that study alone.
        TypeError: for a keyword that no method has.

    See Also:
        `pvalue`, `compare`, `difference`, `ratio`, `verified_interval`, `table`

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423. This gives "exact" and
        "hybrid".

        Lang and Reiczigel (2014), for "lang-reiczigel".

        Bayer, Fay and Graubard (2023), for "melded".

    Examples:
        >>> result = confidence_interval((50, 3330), (130, 157), (368, 371))
        >>> print(f"{result.estimate:.2%} ({result.low:.1%}, {result.high:.1%})")
        0.85% (0.0%, 2.1%)
    """
    request, studies = _checked("confidence_interval", **locals())
    return request.intervals(studies)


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
    population_size: Numbers | None = None,
    max_tested: int | None = None,
    max_panel: int | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
    **method_options: object,
) -> Array:
    """The p-value of each hypothesised prevalence. One kernel computes a study's whole curve.

    `confidence_interval` returns the smallest interval that holds every prevalence whose p-value is
    above 1 - `confidence_level`. The level matters here too: the exact p-value includes the
    probability that the confidence box for the nuisance rates misses, which is 0.003 at 95%.

    Args:
        prevalence: fractions from 0 to 1, in an array of any shape.
        survey: as in `confidence_interval`, like `sensitivity`, `specificity` and the keywords.
            Their shapes broadcast to the batch's, `(...)`.

    Returns:
        An array of shape `(..., *prevalence.shape)`. It has gradient 0.

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN.
        TypeError: for a keyword that no method has.

    See Also:
        `confidence_interval`, `plot_pvalues`; `screen`, to test many studies

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> print(f"{pvalue(0.02, (50, 3330), (130, 157), (368, 371)):.3f}")
        0.073
    """
    request, studies = _checked("pvalue", **locals())
    return request.pvalues(studies, as_fractions("prevalence", prevalence))


def _checked(
    function: str, survey: Survey, method_options: dict[str, Any], **given: Any
) -> tuple[Request, Studies]:
    """Check the arguments that the two functions share."""
    refuse_unknown(method_options, function)
    given.pop("prevalence", None)
    tests = {name: given.pop(name) for name in ("sensitivity", "specificity")}
    return dispatch([survey], tests, **given, **method_options)
