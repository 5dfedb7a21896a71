"""The compiled entry points: any method, over a flat batch of studies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._methods import rules
from .._methods.effective_size import with_effective_counts
from .._model.levels import Levels
from .._model.recipe import Recipe
from .._numerics.loops import chunked_map, only_if, varying_like


class Shared(NamedTuple):
    """What all studies of one call have in common."""

    levels: Any  # `Levels`, packed so that a call moves one array
    bits: Any  # random, by (sample, replicate); None when nothing is drawn
    prevalences: Any  # flat, with NaN as padding; None asks for intervals


def kernel(studies: Any, shared: Shared, solver: Callable[[Any, Shared], Any], method: str) -> Any:
    """An `Outcome` for each study, or its p-values. Only the solver's part has no gradient."""
    studies = with_effective_counts(_harmless(studies), Levels(*shared.levels))
    solved = solver(*lax.stop_gradient((studies, shared)))
    if shared.prevalences is None:
        low, high, status = solved
        return rules.outcome_of(studies, low, high, status, Levels(*shared.levels), method)
    defined = studies.valid[:, None] & rules.in_range(studies, shared.prevalences)[None]
    return jnp.where(defined, solved, jnp.nan)


def kernel_for(recipe: Recipe) -> Callable[[Any, Shared], Any]:
    """The kernel with one recipe."""
    return partial(kernel, solver=partial(solve, recipe=recipe), method=recipe.options.method)


def solve(studies: Any, shared: Shared, recipe: Recipe) -> Any:
    """Each study's ends and flags, or its curve, for as many at once as the tiling allows."""
    inputs = (studies, shared.levels, rules.draws_for(studies, shared.bits), shared.prevalences)
    studies, packed, draws, prevalences = varying_like(inputs, inputs)
    levels, tiling = Levels(*packed), recipe.tiling
    function: Callable[..., Any] = rules.interval_of
    blank: Any = rules.uninformative(studies)
    lanes_each = 2 * tiling.trials
    if prevalences is not None:
        function = partial(rules.curve_of, prevalences=prevalences)
        lanes_each, blank = len(prevalences), jnp.ones_like(prevalences)
    inner = replace(recipe, tiling=tiling._replace(lanes=min(lanes_each, tiling.lanes)))

    def one(study: Any) -> Any:
        wanted = study.valid & study.informative
        return only_if(wanted, lambda: function(study, levels, draws, inner), blank, like=study)

    return chunked_map(one, studies, tiling.lanes // lanes_each)


def _harmless(studies: Any) -> Any:
    """Put ordinary numbers in invalid studies, so that no NaN reaches a gradient."""
    filled = jax.tree.map(lambda leaf: jnp.where(studies.valid, leaf, jnp.ones_like(leaf)), studies)
    return replace(filled, valid=studies.valid)
