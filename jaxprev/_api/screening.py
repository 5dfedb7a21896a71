"""Which of many studies lie beyond a threshold, at a bounded false discovery rate."""

import math
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._methods.method import Method
from .._methods.normal import DeltaLogit
from .._methods.table import refuse_unknown
from .._model.checks import as_fractions, common_shape, plain_number, require, warn
from .._model.levels import BOX_SHARE, SMALLEST_ALPHA
from .._model.settings import under_usual_settings
from .._model.status import Status, flag
from .._numerics.arrays import float_type, stretched
from .._questions.prevalence import Prevalence
from .._questions.studies import Studies
from .._results.screening import Screening
from .._runtime.devices import unsplit
from .._samples.alignment import check_alignment
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Numbers
from .._samples.strata import Stratified
from .dispatch import dispatch
from .request import Request

_MISFIT = 3  # standard errors
_KEYWORDS = {
    "method",
    "key",
    "mesh",
    "progress",
    "population_size",
}  # and every method's own options


@under_usual_settings
def screen(
    threshold: Numbers,
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    false_discovery_rate: float = 0.05,
    alternative: str = "greater",
    **options: Any,
) -> Screening:
    """Find the studies of a batch, such as districts, whose prevalence is above a threshold.

    Each of the m studies in which someone was tested gets a p-value. With those in rising order,
    the first k are discoveries, for the largest k with p(k) <= k q / (m (1 + 1/2 + ... + 1/m)).
    The expected share of discoveries that are false is then at most q, even if the studies share
    their panels. A study in which no one was tested is never a discovery.

    Do not adjust the results of `pvalue` for this: at 95%, an exact p-value is never under 0.003.
    Here that floor is 0.06 q over the number of studies.

    Args:
        threshold: a fraction, or one for each study, of shape `(...)`.
        survey: a batch, as in `confidence_interval`, like `sensitivity` and `specificity`. For one
            random sample a stratum, give `(positives, tested)` as arrays. The axes of a caller's
            `vmap`, `scan` or `shard_map` are separate screens.
        false_discovery_rate: q, a plain number between 0 and 1.
        alternative: "greater" finds those above the threshold, "less" those below, and "two-sided"
            both.
        **options: keywords of `pvalue`, such as `statistic`, but not `confidence_level`.

    Returns:
        A `Screening` whose arrays have the broadcast shape `(...)`. Its p-values have gradient 0.

    Raises:
        ValueError: for a bad rate, or bad concrete input, quoting the value. Bad traced input gives
            NaN and `Status.INVALID` for that study alone.
        TypeError: for any other keyword.

    See Also:
        `confidence_interval`, `pvalue`, `table`

    References:
        Benjamini and Yekutieli, for the rule.

        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423, for the p-values.

    Examples:
        >>> result = screen(0.05, ([25, 200, 0], [1000, 1000, 0]), (130, 157), (368, 371))
        >>> result.rejected.tolist()
        [False, True, False]
    """
    refuse_unknown(options.keys() - _KEYWORDS, "screen")
    rate = checked_rate("false_discovery_rate", false_discovery_rate)
    tests: dict[str, object] = {"sensitivity": sensitivity, "specificity": specificity}
    check_alignment({"threshold": threshold, "survey": survey, **tests})
    request, studies = dispatch([survey], tests, alternative=alternative, **options)
    if isinstance(survey, Stratified) and not studies.shape:
        raise ValueError(
            "A Stratified survey is one study, of the whole population. To screen its strata, "
            "give (positives, tested)."
        )
    studies = with_thresholds(studies, "threshold", threshold, alternative)
    size = math.prod(studies.shape)
    pvalues, estimate, status = against_thresholds(request, studies, rate, size)
    adjusted = benjamini_yekutieli(pvalues, status)
    method, assumed = request.method, studies.assumptions + request.method.assumptions
    return Screening(
        pvalue=pvalues,
        adjusted=adjusted,
        rejected=adjusted <= rate,
        estimate=estimate,
        threshold=jnp.asarray(studies.origin),
        status=status,
        false_discovery_rate=rate,
        alternative=alternative,
        method=method.name,
        variant=", ".join(method.variant),
        guaranteed=method.guaranteed and not studies.question.surveys[0].weighted,
        assumptions=tuple(x.sentence for x in assumed),
        family_size=size,
    )


def checked_rate(name: str, given: object) -> float:
    """Check a false discovery rate."""
    rate = plain_number(given)
    if not isinstance(rate, Real) or not 0 < float(rate) < 1:
        raise ValueError(
            f"{name} must be a plain number between 0 and 1, such as 0.05; got {rate!r}."
        )
    if float(rate) >= 0.5:
        warn(
            f"With {name} at {rate:g}, that share of the discoveries may be false. It is not a "
            "confidence level; 0.05 is usual."
        )
    return float(rate)


def checked_thresholds(name: str, given: object, alternative: str) -> Array:
    """Check concrete thresholds. One that nothing can pass was probably meant as a percentage."""
    thresholds = as_fractions(name, given)
    if alternative != "two-sided":
        end, side = (1, "above") if alternative == "greater" else (0, "below")
        message = f"{name} is {{0}}{{at}}, and no prevalence is {side} that. For 1%, give 0.01."
        require(thresholds != end, message, thresholds)
    return thresholds


def with_thresholds(studies: Studies, name: str, given: object, alternative: str) -> Studies:
    """Give each study its threshold. A bad traced one gives that study no p-value."""
    thresholds = checked_thresholds(name, given, alternative).astype(float_type())
    shape = common_shape({name: thresholds.shape, "the studies": studies.shape})
    return jax.tree.map(lambda x: stretched(x, shape), replace(studies, origin=thresholds))


def against_thresholds(
    request: Request, studies: Studies, rate: float, family_size: int
) -> tuple[Array, Array, Array]:
    """Each study's p-value, estimate and status, as one of a family of this size."""
    alpha = rate / max(family_size, 1)
    if alpha < SMALLEST_ALPHA:
        raise ValueError(
            f"A false discovery rate of {rate:g} leaves {alpha:.3g} for each of {family_size:,} "
            f"studies; the smallest supported is {SMALLEST_ALPHA:g}."
        )
    request = replace(request, confidence_level=1 - alpha, simultaneous=False)
    _check_replicates(request.method, alpha, family_size)
    if isinstance(request.method, DeltaLogit):
        thresholds = cast(Array, studies.origin)
        message = "method='delta-logit' rejects a threshold of {0}{at} whatever the data; avoid it."
        inside = require((thresholds > 0) & (thresholds < 1), message, thresholds)
        studies = replace(studies, valid=studies.valid & inside)
    pvalues = request.pvalues(studies, np.zeros(()))
    arrays = jax.tree.map(unsplit, studies.arrays_only())
    return _completed(pvalues, arrays, rate, request.method.alternative)


def _check_replicates(method: Method, alpha: float, family_size: int) -> None:
    """Raise unless a simulated p-value, at least 1 / (replicates + 1), can be found on its own."""
    if not method.n_resamples:
        return
    harmonic = np.sum(1 / np.arange(1, max(family_size, 1) + 1))
    sides = 2 if method.alternative == "two-sided" else 1
    needed = math.ceil(sides / (alpha * max(1 / harmonic - BOX_SHARE, 0.01)))
    if method.n_resamples < needed:
        raise ValueError(
            f"With n_resamples={method.n_resamples}, one study among {family_size:,} could never "
            f"be found. Give at least {needed:,}, or use the exact method without a key."
        )


@partial(jax.jit, static_argnames="alternative")
def _completed(
    pvalues: Array, studies: Studies, rate: float, alternative: str
) -> tuple[Array, Array, Array]:
    question, valid = studies.question, ~jnp.isnan(pvalues)
    # Counts that no prevalence explains reject every threshold, even from the wrong side.
    gap = question.estimate - studies.origin
    is_wrong_side = {"greater": gap <= 0, "less": gap >= 0, "two-sided": gap == 0}[alternative]
    pvalues = jnp.where(is_wrong_side & (pvalues <= rate), 1, lax.stop_gradient(pvalues))
    status = studies.flags.astype(jnp.int32) | question.flags
    if isinstance(question, Prevalence):
        status |= flag(question.informative & _fits_nothing(question), Status.INCOMPATIBLE)
    status = jnp.where(studies.untested, jnp.int32(Status.UNTESTED), status)
    estimate = jnp.where(valid & ~studies.untested, question.estimate, jnp.nan)
    return pvalues, estimate, jnp.where(valid, status, jnp.int32(Status.INVALID))


def _fits_nothing(question: Prevalence) -> Array:
    """Whether the rate of positives is far below the false positive rate, or above the sensitivity.

    There is no interval here to be empty, so this is a score test against each of the two.
    """
    survey = question.survey
    size = jnp.minimum(survey.total, survey.design.tested)
    too_few, too_many = (
        sign * (survey.rate - panel.rate)
        > _MISFIT * jnp.sqrt(panel.rate * panel.complement / size + panel.variance)
        for sign, panel in ((-1, question.non_cases), (1, question.cases))
    )
    return (too_few | too_many) & (question.flags & int(Status.CLIPPED) != 0)


@jax.jit
def benjamini_yekutieli(pvalues: Array, status: Array) -> Array:
    """The adjusted p-values: the least of m H(m) p(j) / j over the ranks j from a study's own up.

    H(m) is 1 + 1/2 + ... + 1/m. Invalid and untested studies are not among the m.
    """
    counted = (status & int(Status.INVALID | Status.UNTESTED) == 0).ravel()
    flat = jnp.where(counted, pvalues.ravel(), jnp.inf)
    order, size = jnp.argsort(flat), counted.sum(dtype=flat.dtype)
    ranks = jnp.arange(1, len(flat) + 1, dtype=flat.dtype)
    harmonic = jnp.where(ranks <= size, 1 / ranks, 0).sum()
    in_order = lax.cummin(flat[order] * size * harmonic / ranks, reverse=True)
    adjusted = jnp.minimum(in_order, 1)[jnp.argsort(order)]
    return jnp.where(counted, adjusted, pvalues.ravel()).reshape(pvalues.shape)
