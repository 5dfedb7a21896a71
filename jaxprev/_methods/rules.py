"""One study's interval or curve by any method, with its flags."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.options import INVERSIONS, MELDINGS
from .._model.questions import Question, Verified
from .._model.recipe import Recipe
from .._model.status import Status
from .._model.study import Law, Study
from .._numerics.arithmetic import epsilon
from .._numerics.binomial import Sample
from .._numerics.loops import chunked_map, only_if
from . import Method
from .bootstrap import Bootstrap
from .inversion.inversion import Inversion
from .inversion.simulated import draws_from
from .melding.melded import Melded
from .normal import Normal, delta, delta_logit, lang_reiczigel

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


def _method(study: Any, levels: Levels, draws: Any, recipe: Recipe) -> Method:
    name, alternative = recipe.options.method, recipe.options.alternative
    if name in INVERSIONS:
        return Inversion(study, levels, draws, recipe)
    if name == "bootstrap":
        return Bootstrap(study, levels, draws, recipe)
    if name in MELDINGS:
        return Melded(study, levels, recipe.options)
    return _NORMAL_METHODS[name](study, levels, alternative)


def _open_side(low: Array, high: Array, alternative: str, lowest: int = 0) -> tuple[Array, Array]:
    return (
        jnp.full_like(low, lowest) if alternative == "less" else low,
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


def in_range(studies: Question, prevalences: Array) -> Array:
    """Whether these are values that the estimate can take."""
    return (prevalences >= studies.lowest) & (prevalences <= 1)


def uninformative(studies: Question) -> tuple[Array, Array, Array]:
    """The ends and flag of a study whose test says nothing."""
    one = jnp.ones((), studies.doubts.dtype)
    return one * studies.lowest, one, jnp.int32(Status.UNINFORMATIVE)


def interval_of(study: Any, levels: Levels, draws: Any, recipe: Recipe) -> tuple[Array, ...]:
    """One informative study's ends and flags."""
    method, alternative = _method(study, levels, draws, recipe), recipe.options.alternative
    low, high = method.ends()
    collapsed = jnp.zeros((), bool)
    if recipe.options.method in _MAY_COLLAPSE:
        collapsed = _collapsed(method, study, alternative)
        low, high = only_if(
            collapsed,
            lambda: jnp.stack(lang_reiczigel(study, levels, alternative).ends()),
            jnp.stack([low, high]),
            like=study,
        )
    if isinstance(method, Normal):
        collapsed |= method.stands_in
    low, high = _open_side(low, high, alternative, study.lowest)
    # Only the exact method can accept a single prevalence.
    empty = ~((high > low) | ((high == low) & isinstance(method, Inversion) & ~levels.hybrid))
    status = _flag(empty, Status.INCOMPATIBLE) | _flag(collapsed & ~empty, Status.DEGENERATE)
    if isinstance(method, Inversion):
        status |= _flag(~method.fits, Status.INVALID)
    return jnp.where(empty, jnp.nan, low), jnp.where(empty, jnp.nan, high), status


def curve_of(study: Study, levels: Levels, draws: Any, recipe: Recipe, prevalences: Array) -> Array:
    """One informative study's p-values."""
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
    studies: Question, low: Array, high: Array, status: Array, levels: Levels, method: str
) -> Outcome:
    """A batch's ends, with its estimates and the flags that do not depend on the ends."""
    status |= studies.doubts.astype(jnp.int32)
    status |= _flag(studies.clipped & studies.informative, Status.CLIPPED)
    if isinstance(studies, Verified):
        status |= _flag(studies.unverified, Status.UNVERIFIED)
    if isinstance(studies, Study) and studies.law is not Law.BINOMIAL and method not in MELDINGS:
        few = _heaviest_people(studies.survey, studies.largest_share) < FEW_POSITIVES
        status |= _flag(few, Status.FEW_POSITIVES)
    valid = studies.valid & (status & int(Status.INVALID) == 0)
    raw = studies.raw_estimate
    estimate = jnp.where(raw < studies.lowest, studies.lowest, jnp.where(raw > 1, 1, raw))
    # An interval holds its estimate, unless it is a one-sided bound at a level of 50% or less.
    held = jax.lax.stop_gradient(jnp.where(levels.tail < 0.5, estimate, jnp.nan))
    low, high = jnp.where(held < low, held, low), jnp.where(held > high, held, high)
    spread = studies.standard_error, studies.variance_inflation, studies.effective_size
    outcome = Outcome(estimate, raw, low, high, low, *spread)
    outcome = jax.tree.map(lambda field: jnp.where(valid, field, jnp.nan), outcome)
    return outcome._replace(status=jnp.where(valid, status, jnp.int32(Status.INVALID)))


def _heaviest_people(survey: Sample, largest_share: Array) -> Array:
    return jnp.minimum(survey.rate, survey.complement) / largest_share
