"""The compiled entry points: any method, over a flat batch of studies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._methods.inversion.simulated import draws_from
from .._model.levels import Levels
from .._model.options import Options
from .._model.recipe import Recipe
from .._numerics.loops import chunked_map, only_if, varying_like
from .._questions.studies import Studies
from .._results.outcome import outcome_of


class Shared(NamedTuple):
    """What all studies of one call have in common."""

    levels: Any  # `Levels`, packed so that a call moves one array
    bits: Any  # random, by (sample, replicate); None when nothing is drawn
    prevalences: Any  # flat, with NaN as padding; None asks for intervals


def kernel(studies: Studies, shared: Shared, recipe: Recipe) -> Any:
    """An `Outcome` for each study, or its p-values."""
    studies, levels = harmless(studies), Levels(*shared.levels)

    def at_level(study: Studies) -> Any:
        return only_if(study.valid, lambda: study.question.at_level(levels), study.question, study)

    if studies.question.depends_on_level:
        studies = studies._replace(question=chunked_map(at_level, studies, recipe.tiling.at_once))
    return finish(studies, shared, solve(studies, shared, recipe), recipe.options)


def harmless(studies: Studies) -> Studies:
    """Put ordinary numbers in invalid studies, so that no NaN reaches a gradient."""
    filled = jax.tree.map(lambda leaf: jnp.where(studies.valid, leaf, jnp.ones_like(leaf)), studies)
    return filled._replace(valid=studies.valid)


def solve(studies: Studies, shared: Shared, recipe: Recipe) -> Any:
    """Each study's ends and flags, or its curve, for as many at once as the tiling allows."""
    draws = None
    if shared.bits is not None:
        draws = draws_from(shared.bits, studies.question.surveys[0].weighted, shared.levels.dtype)
    inputs = (studies, shared.levels, draws, shared.prevalences)
    studies, packed, draws, values = varying_like(inputs, inputs)
    quantity, tiling = studies.question.quantity, recipe.tiling
    each = 2 * tiling.per_round if values is None else len(values)
    inner = replace(recipe, tiling=tiling._replace(at_once=min(each, tiling.at_once)))
    solver = partial(
        recipe.options.method.solver, levels=Levels(*packed), draws=draws, recipe=inner
    )

    def interval(question: Any) -> tuple[Array, Array]:
        *ends, status = solver(question).interval()
        return jnp.stack(ends), status

    answer: Callable[[Any], Any] = interval
    blank: Any = jnp.array([quantity.lowest, quantity.highest], packed.dtype), jnp.int32(0)
    if values is not None:
        answer, blank = lambda question: solver(question).curve(values), jnp.ones_like(values)

    def one(study: Studies) -> Any:
        wanted = study.valid & study.question.informative & ~study.untested
        return only_if(wanted, lambda: answer(study.question), blank, like=study)

    return chunked_map(one, studies, tiling.at_once // each)


def finish(studies: Studies, shared: Shared, solved: Any, options: Options) -> Any:
    """Add what does not depend on the method, and blank what is invalid."""
    if shared.prevalences is None:
        return outcome_of(
            studies, solved[0], solved[1], Levels(*shared.levels), options.method.solver.smooth
        )
    defined = studies.valid[:, None] & studies.question.quantity.holds(shared.prevalences)[None]
    return jnp.where(defined, solved, jnp.nan)
