"""The compiled entry points: any method, over a flat batch of studies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._methods.inversion.simulated import draw_replicates
from .._methods.rules import curve_of, interval_of, outcome_of
from .._model.levels import Levels
from .._model.recipe import Recipe
from .._model.status import Status
from .._model.study import Study
from .._numerics.loops import chunked_map, only_if, varying_like


class Shared(NamedTuple):
    """What all studies of one call have in common."""

    levels: Any  # `Levels`, packed so that a call moves one array
    key: Any  # None when nothing is drawn
    prevalences: Any  # flat, with negative padding; None asks for intervals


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
            partial(curve_of, prevalences=prevalences), len(prevalences), jnp.ones_like(prevalences)
        )
        return jnp.where(
            valid[:, None] & ((prevalences >= 0) & (prevalences <= 1))[None], curves, jnp.nan
        )
    zero = jnp.zeros((), studies.tested.dtype)
    whole_range = (zero, zero + 1, jnp.int32(Status.UNINFORMATIVE))
    low, high, status = over_studies(interval_of, 2, whole_range)
    return outcome_of(studies, low, high, status, recipe.options.method)


def _harmless(studies: Study) -> Study:
    """Put ordinary numbers in invalid studies, so that no NaN reaches a gradient."""
    filled = jax.tree.map(lambda leaf: jnp.where(studies.valid, leaf, jnp.ones_like(leaf)), studies)
    return replace(filled, valid=studies.valid)
