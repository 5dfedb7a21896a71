"""The compiled entry points: any method, over a flat batch of studies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._inversion.inversion import Inversion
from ._inversion.simulated import draw_replicates
from ._levels import Levels
from ._methods import Method
from ._methods.bootstrap import Bootstrap
from ._methods.melded import Melded
from ._methods.normal import delta, delta_logit, lang_reiczigel
from ._numerics.arithmetic import epsilon
from ._numerics.binomial import Sample
from ._numerics.loops import chunked_map, only_if, varying_like
from ._options import INVERSIONS
from ._sizing import Recipe
from ._status import Status
from ._study import Law, Study, excess

# The weighted positives, in units of the heaviest person. docs/weighted.md shows the choice.
FEW_POSITIVES = 5
_NORMAL_METHODS = {"delta": delta, "delta-logit": delta_logit, "lang-reiczigel": lang_reiczigel}
_MAY_COLLAPSE = ("hybrid", "delta", "delta-logit", "bootstrap")


class Shared(NamedTuple):
    """What all studies of one call have in common."""

    levels: Any  # `Levels`, packed so that a call moves one array
    key: Any  # None when nothing is drawn
    prevalences: Any  # flat, with negative padding; None asks for intervals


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


@partial(jax.jit, static_argnames="recipe")
def kernel(studies: Study, shared: Shared, recipe: Recipe) -> Any:
    """An `Outcome` for each study, or its p-values if prevalences are given."""
    valid, studies = studies.valid, _harmless(studies)
    frozen, prevalences = lax.stop_gradient((studies, shared.prevalences))
    draws = None
    if shared.key is not None:
        draws = draw_replicates(
            shared.key, recipe.options.n_resamples, studies.law, studies.tested.dtype
        )
    inputs = (frozen, shared.levels, draws, prevalences)
    frozen, packed, draws, prevalences = varying_like(inputs, inputs)
    levels = Levels(*packed)

    def over_studies(function: Callable[..., Any], lanes_each: int, blank: Any) -> Any:
        inner = replace(
            recipe, tiling=recipe.tiling._replace(lanes=min(lanes_each, recipe.tiling.lanes))
        )

        def one(study: Study) -> Any:
            wanted = study.valid & (study.youden > 0)
            return only_if(wanted, lambda: function(study, levels, draws, inner), blank, like=study)

        return chunked_map(one, frozen, recipe.tiling.lanes // lanes_each)

    if prevalences is not None:
        curves = over_studies(
            partial(_curve, prevalences=prevalences), len(prevalences), jnp.ones_like(prevalences)
        )
        return jnp.where(
            valid[:, None] & ((prevalences >= 0) & (prevalences <= 1))[None], curves, jnp.nan
        )
    zero = jnp.zeros((), studies.tested.dtype)
    whole_range = (zero, zero + 1, jnp.int32(Status.UNINFORMATIVE))
    low, high, status = over_studies(_interval, 2, whole_range)
    return _outcome(studies, low, high, status, recipe.options.method)


def _harmless(studies: Study) -> Study:
    """Put ordinary numbers in invalid studies, so that no NaN reaches a gradient."""
    filled = jax.tree.map(lambda leaf: jnp.where(studies.valid, leaf, jnp.ones_like(leaf)), studies)
    return replace(filled, valid=studies.valid)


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
        rounding = 16 * epsilon(low) * (study.survey.rate + study.false_positives.rate)
        return (low <= high) & ((high - low) * study.youden <= rounding)
    low, high = _open_side(*method.ends(), alternative)
    return ~(high > low)


def _flag(condition: Array, status: Status) -> Array:
    return jnp.where(condition, jnp.int32(status), jnp.int32(0))


def _interval(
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
    empty = ~(high >= low if recipe.options.method == "exact" else high > low)
    status = _flag(empty, Status.INCOMPATIBLE) | _flag(collapsed & ~empty, Status.DEGENERATE)
    if isinstance(method, Inversion):
        status |= _flag(~method.fits, Status.INVALID)
    return jnp.where(empty, jnp.nan, low), jnp.where(empty, jnp.nan, high), status


def _curve(study: Study, levels: Levels, draws: Any, recipe: Recipe, prevalences: Array) -> Array:
    method, alternative = _method(study, levels, draws, recipe), recipe.options.alternative

    def pvalue(prevalence: Array) -> Array:
        return only_if(prevalence >= 0, lambda: method.pvalue(prevalence), prevalence, prevalence)

    curve = chunked_map(pvalue, prevalences, recipe.tiling.lanes)
    if recipe.options.method in _MAY_COLLAPSE:
        spare = jax.vmap(lang_reiczigel(study, levels, alternative).pvalue)(prevalences)
        curve = jnp.where(_collapsed(method, study, alternative), spare, curve)
    return jnp.where(method.fits, curve, jnp.nan) if isinstance(method, Inversion) else curve


def _outcome(studies: Study, low: Array, high: Array, status: Array, method: str) -> Outcome:
    survey, true, false = studies.samples
    outside = (excess(survey, false) < 0) | (excess(survey, true) > 0)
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
