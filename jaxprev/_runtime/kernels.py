"""The program that every call runs, eager or traced: any method, over a flat batch of studies."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._methods.inversion.simulated import draws_from
from .._methods.method import Method
from .._methods.pools import solver_for
from .._methods.solver import Setup
from .._model.levels import Levels
from .._model.shapes import Capacity, Tiling
from .._numerics.loops import chunked_map, only_if, varying_like
from .._questions.question import Question
from .._questions.studies import Studies
from .._results.outcome import Outcome, outcome_of

Solved = tuple[Array, Array] | Array  # each study's two ends and its flags, or else its curve


class Recipe(NamedTuple):
    """Everything that a kernel is specialised on, apart from its input's structure."""

    method: Method
    capacity: Capacity
    tiling: Tiling


@lru_cache(maxsize=1024)
def recipe_for(method: Method, capacity: Capacity, platform: str, searches: int) -> Recipe:
    """The recipe for `searches` intervals on a platform, or for curves if that is 0."""
    return Recipe(method.compiled, capacity, method.tiling(capacity, platform, searches))


class Shared(NamedTuple):
    """What all studies of one call have in common: NumPy arrays outside a kernel, traced inside."""

    levels: Any  # `Levels`, packed so that a call moves one array
    bits: Any  # random, by (sample, replicate); None when nothing is drawn
    prevalences: Any  # flat, with NaN as padding; None asks for intervals


def solve(studies: Studies, shared: Shared, recipe: Recipe) -> Solved:
    """Run the method on every study that needs it, as many at once as the tiling allows."""
    method, capacity, tiling = recipe
    draws = None
    if shared.bits is not None:
        draws = draws_from(shared.bits, studies.question.surveys[0].weighted, shared.levels.dtype)
    inputs = (studies, shared.levels, draws, shared.prevalences)
    studies, packed, draws, values = varying_like(inputs, inputs)
    quantity = studies.question.quantity
    per_study = 2 * tiling.per_round if values is None else len(values)
    inner = tiling._replace(at_once=min(per_study, tiling.at_once))
    setup = Setup(method.alternative, Levels(*packed), draws, capacity, inner)
    whole_range = jnp.array([quantity.lowest, quantity.highest], packed.dtype), jnp.int32(0)
    blank = whole_range if values is None else jnp.ones_like(values)

    def answer(study: Studies) -> Solved:
        solver = solver_for(method, study.question, setup)
        if values is not None:
            return solver.curve(study.hypotheses(values))
        low, high, status = solver.interval()
        return jnp.stack([low, high]), jnp.int32(status)

    def one(study: Studies) -> Solved:
        wanted = study.valid & study.question.informative & ~study.untested
        return only_if(wanted, lambda: answer(study), blank, like=study)

    every = partial(chunked_map, one, studies, tiling.at_once // per_study)
    if tiling.wide or not method.closed_form:
        return every()
    # XLA would copy a formula into each result that depends on it, and compile every copy. It never
    # copies out of a branch. An accelerator gets no branch, which would wait for the host.
    if studies.shape == (1,):
        return lax.map(one, studies)
    blanks = jax.tree.map(lambda x: jnp.broadcast_to(x, (*studies.shape, *x.shape)), blank)
    return only_if(studies.valid.any(), every, blanks, like=studies)


def kernel(
    studies: Studies,
    shared: Shared,
    recipe: Recipe,
    solve: Callable[[Studies, Shared, Recipe], Solved] = solve,
) -> Outcome | Array:
    """An `Outcome` for each study, or its p-values. A traced call supplies its own `solve`."""
    valid, levels, at_once = studies.valid, Levels(*shared.levels), recipe.tiling.at_once
    # Invalid studies get ordinary numbers, so that no NaN reaches a gradient.
    filled = jax.tree.map(lambda leaf: jnp.where(valid, leaf, jnp.ones_like(leaf)), studies)
    studies = replace(filled, valid=valid)

    def at_level(study: Studies) -> Question:
        if at_once > 1:  # Only a loop over single studies saves time by skipping its padding.
            return study.question.at_level(levels)
        return only_if(study.valid, lambda: study.question.at_level(levels), study.question, study)

    if studies.question.depends_on_level:
        studies = replace(studies, question=chunked_map(at_level, studies, at_once))
    solved = solve(studies, shared, recipe)
    if isinstance(solved, tuple):
        return outcome_of(studies, *solved, levels, recipe.method.differentiable)
    defined = valid[:, None] & studies.question.quantity.holds(
        studies.hypotheses(shared.prevalences)
    )
    return jnp.where(defined, solved, jnp.nan)
