"""The two entry points."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from ._batches import run_eagerly, run_staged
from ._checks import as_floats, float_type, is_traced, require
from ._devices import mesh_of
from ._inputs import Inputs, summarise
from ._kernels import Shared
from ._levels import Levels, levels_for
from ._options import INVERSIONS, Options, check_level, check_options
from ._result import Interval
from ._sizing import EVALUATIONS_AN_INTERVAL, refuse_slow_sum, shared_capacity
from ._study import Law
from ._surveys import Accuracy, Numbers, Survey


def confidence_interval(
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    method: str = "exact",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    fix: str | None = None,
    tails: str | None = None,
    statistic: str | None = None,
    key: Array | None = None,
    n_resamples: int | None = None,
    net_size: int | None = None,
    simultaneous: bool = False,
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
        survey: `(positives, tested)`, `Counts`, `Stratified` or `Weighted`.
        sensitivity: `(true positives, known cases tested)`, or a fraction taken as known.
        specificity: `(true negatives, known non-cases tested)`, or a fraction taken as known.
        method: "exact", "hybrid", "delta", "delta-logit", "bootstrap", "lang-reiczigel" or
            "melded". Only "exact" on a random sample guarantees its coverage.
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
        max_tested: static bound on a traced survey total, 100,000 by default.
        max_panel: static bound on a traced panel total, 10,000 by default.
        mesh: devices to spread the batch over; by default, those that the input is split over.
        progress: show a progress bar if an eager call takes over a second.

    Returns:
        An `Interval`. Its estimates and standard error are differentiable in the counts; its
        ends have gradient 0.

    Raises:
        ValueError: for bad concrete input. Bad traced input gives NaN and `Status.INVALID`.

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a
        Test with Unknown Specificity and Sensitivity".

    >>> result = confidence_interval((50, 3330), (130, 157), (368, 371))
    >>> print(f"{result.estimate:.2%} ({result.low:.1%}, {result.high:.1%})")
    0.85% (0.0%, 2.1%)
    """
    options = check_options(
        method, alternative, fix=fix, tails=tails, statistic=statistic, key=key,
        n_resamples=n_resamples, net_size=net_size, max_tested=max_tested, max_panel=max_panel,
    )  # fmt: skip
    inputs = summarise(survey, sensitivity, specificity, options)
    alpha = check_level(confidence_level, math.prod(inputs.shape) if simultaneous else 1)
    levels = levels_for(alpha, alternative, inputs.study)
    _check_resamples(options, levels)
    mesh = mesh_of(survey, sensitivity, specificity) if mesh is None else mesh
    outcome = _run(
        inputs,
        Shared(np.array(levels, float_type()), typed_key(key), None),
        options,
        mesh,
        progress,
        (),
    )
    weighted = inputs.study.law is not Law.BINOMIAL
    return Interval(
        *outcome,
        method=method,
        confidence_level=float(confidence_level),
        guaranteed=method == "exact" and not weighted,
        alternative=alternative,
        variant=options.variant,
        weighted=weighted,
        simultaneous=bool(simultaneous),
    )


def pvalue(
    prevalence: Numbers,
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    method: str = "exact",
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    fix: str | None = None,
    tails: str | None = None,
    statistic: str | None = None,
    key: Array | None = None,
    n_resamples: int | None = None,
    net_size: int | None = None,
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
    options = check_options(
        method, alternative, fix=fix, tails=tails, statistic=statistic, key=key,
        n_resamples=n_resamples, net_size=net_size, max_tested=max_tested, max_panel=max_panel,
    )  # fmt: skip
    inputs = summarise(survey, sensitivity, specificity, options)
    levels = levels_for(check_level(confidence_level), alternative, inputs.study)
    grid = as_floats("prevalence", prevalence)
    require(
        (grid >= 0) & (grid <= 1), "prevalence must be a fraction from 0 to 1; got {0}{at}.", grid
    )
    mesh = mesh_of(survey, sensitivity, specificity) if mesh is None else mesh
    shared = Shared(
        np.array(levels, float_type()), typed_key(key), grid.ravel().astype(float_type())
    )
    return _run(inputs, shared, options, mesh, progress, grid.shape)


def typed_key(key: Any) -> Any:
    """One typed key from a typed or a legacy one; `None` stays `None`."""
    if key is None:
        return None
    if getattr(key, "dtype", None) == np.uint32 and key.ndim == 1:
        key = jax.random.wrap_key_data(key)
    if (
        not isinstance(key, jax.Array)
        or not jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
        or key.ndim
    ):
        raise ValueError(f"key must be one JAX key, such as jax.random.key(0); got {key!r:.80}.")
    return key


def _check_resamples(options: Options, levels: Levels) -> None:
    """A simulated p-value is at least 1 / (replicates + 1), which must be able to reject."""
    room = levels.tail
    if options.method in INVERSIONS:
        room = levels.alpha - levels.box_miss
        room /= 2 if options.alternative == "two-sided" and options.tails == "equal" else 1
    if options.n_resamples and (options.n_resamples + 1) * room < 1:
        raise ValueError(
            f"n_resamples={options.n_resamples} can never reject at this confidence level; "
            f"it needs at least {math.ceil(1 / room)}, and ten times that is better."
        )


def _run(
    inputs: Inputs,
    shared: Shared,
    options: Options,
    mesh: Mesh | None,
    progress: bool,
    trailing: tuple[int, ...],
) -> Any:
    studies = jax.tree.map(lambda leaf: leaf.ravel(), inputs.study)
    levels = Levels(*shared.levels.tolist())
    if not is_traced(studies.samples[1:]):
        evaluations = EVALUATIONS_AN_INTERVAL if shared.prevalences is None else math.prod(trailing)
        refuse_slow_sum(studies, levels, options, evaluations)
    parts = [(part.sample, part.largest) for part in inputs.parts]
    # Inside a caller's `jit` even constants are traced, and this reveals it.
    probe = jax.device_put(0)
    staged = is_traced(probe, studies, shared) or 0 in inputs.shape + trailing
    if staged:
        capacity = shared_capacity(parts, studies.law, levels, options)
        outputs = run_staged(studies, shared, options, capacity, mesh)
    else:
        device = min(probe.addressable_shards, key=lambda shard: shard.device.id).device
        outputs = run_eagerly(studies, shared, options, device, mesh, progress)
    outputs = jax.tree.map(lambda leaf: leaf.reshape(inputs.shape + trailing), outputs)
    return outputs if staged else jax.device_put(outputs)
