"""One study's interval or curve by any method, with its flags."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.options import INVERSIONS
from .._model.recipe import Recipe
from .._model.status import Status
from .._model.study import Law, Study, excess
from .._numerics.arithmetic import epsilon
from .._numerics.binomial import Sample
from .._numerics.loops import chunked_map, only_if
from . import Method
from .bootstrap import Bootstrap
from .inversion.inversion import Inversion
from .inversion.simulated import draws_from
from .melded import Melded
from .normal import delta, delta_logit, lang_reiczigel

# The weighted positives, in units of the heaviest person. docs/weighted.md shows the choice.
FEW_POSITIVES = 5
_NORMAL_METHODS = {"delta": delta, "delta-logit": delta_logit, "lang-reiczigel": lang_reiczigel}
_MAY_COLLAPSE = (*INVERSIONS, "delta", "delta-logit", "bootstrap")


class Outcome(NamedTuple):
    """The arrays of an `Interval`."""

    estimate: Array
    raw_estimate: Array
    low: Array
    high: Array
    status: Array
    standard_error: Array
    variance_inflation: Array
    effective_size: Array


def _method(study: Study, levels: Levels, draws: Any, recipe: Recipe) -> Method:
    name, alternative = recipe.options.method, recipe.options.alternative
    if name in INVERSIONS:
        return Inversion(study, levels, draws, recipe)
    if name == "bootstrap":
        return Bootstrap(study, levels, draws, recipe)
    if name == "melded":
        return Melded(study, levels, alternative)
    return _NORMAL_METHODS[name](study, levels, alternative)


def _open_side(low: Array, high: Array, alternative: str) -> tuple[Array, Array]:
    return (
        jnp.zeros_like(low) if alternative == "less" else low,
        jnp.ones_like(high) if alternative == "greater" else high,
    )


def _collapsed(method: Method, study: Study, alternative: str) -> Array:
    """Whether the method's formula, and not the data, leaves the interval without width."""
    if isinstance(method, Inversion):
        low, high = method.feasible
        rounding = 16 * epsilon(low) * (study.survey.rate + study.non_cases.rate)
        return method.levels.hybrid & (low <= high) & ((high - low) * study.youden <= rounding)
    low, high = _open_side(*method.ends(), alternative)
    return ~(high > low)


def _flag(condition: Array, status: Status) -> Array:
    return jnp.where(condition, jnp.int32(status), jnp.int32(0))


def draws_for(studies: Study, bits: Array | None) -> Array | None:
    """The random numbers that all studies share."""
    return None if bits is None else draws_from(bits, studies.law, studies.tested.dtype)


def in_range(studies: Study, prevalences: Array) -> Array:
    """Whether these are values that the estimate can take."""
    return (prevalences >= 0) & (prevalences <= 1)


def uninformative(studies: Study) -> tuple[Array, Array, Array]:
    """The ends and flag of a study whose test says nothing."""
    zero = jnp.zeros((), studies.tested.dtype)
    return zero, zero + 1, jnp.int32(Status.UNINFORMATIVE)


def interval_of(
    study: Study, levels: Levels, draws: Any, recipe: Recipe
) -> tuple[Array, Array, Array]:
    method, alternative = _method(study, levels, draws, recipe), recipe.options.alternative
    low, high = method.ends()
    collapsed = jnp.zeros((), bool)
    if recipe.options.method in _MAY_COLLAPSE:
        collapsed = _collapsed(method, study, alternative)
        spare_low, spare_high = lang_reiczigel(study, levels, alternative).ends()
        low, high = jnp.where(collapsed, spare_low, low), jnp.where(collapsed, spare_high, high)
    low, high = _open_side(low, high, alternative)
    # Only the exact method can accept a single prevalence.
    empty = ~((high > low) | ((high == low) & isinstance(method, Inversion) & ~levels.hybrid))
    status = _flag(empty, Status.INCOMPATIBLE) | _flag(collapsed & ~empty, Status.DEGENERATE)
    if isinstance(method, Inversion):
        status |= _flag(~method.fits, Status.INVALID)
    return jnp.where(empty, jnp.nan, low), jnp.where(empty, jnp.nan, high), status


def curve_of(study: Study, levels: Levels, draws: Any, recipe: Recipe, prevalences: Array) -> Array:
    method, alternative = _method(study, levels, draws, recipe), recipe.options.alternative

    def pvalue(prevalence: Array) -> Array:
        wanted = in_range(study, prevalence)
        return only_if(wanted, lambda: method.pvalue(prevalence), prevalence, like=study)

    curve = chunked_map(pvalue, prevalences, recipe.tiling.lanes)
    if recipe.options.method in _MAY_COLLAPSE:
        spare = jax.vmap(lang_reiczigel(study, levels, alternative).pvalue)(prevalences)
        curve = jnp.where(_collapsed(method, study, alternative), spare, curve)
    return jnp.where(method.fits, curve, jnp.nan) if isinstance(method, Inversion) else curve


def outcome_of(
    studies: Study, low: Array, high: Array, status: Array, levels: Levels, method: str
) -> Outcome:
    survey, cases, non_cases = studies.samples
    outside = (excess(survey, non_cases) < 0) | (excess(survey, cases) > 0)
    status |= _flag(outside & (studies.youden > 0), Status.CLIPPED)
    if studies.law is not Law.BINOMIAL and method != "melded":
        status |= _flag(
            _heaviest_people(survey, studies.largest_share) < FEW_POSITIVES, Status.FEW_POSITIVES
        )
    valid = studies.valid & (status & int(Status.INVALID) == 0)
    raw = studies.raw_estimate
    estimate = jnp.where(raw < 0, 0, jnp.where(raw > 1, 1, raw))
    inflation = studies.tested / survey.total
    outcome = Outcome(
        estimate, raw, low, high, low, studies.standard_error, inflation, survey.total
    )
    outcome = jax.tree.map(lambda field: jnp.where(valid, field, jnp.nan), outcome)
    return outcome._replace(status=jnp.where(valid, status, jnp.int32(Status.INVALID)))


def _heaviest_people(survey: Sample, largest_share: Array) -> Array:
    return jnp.minimum(survey.rate, survey.complement) / largest_share
