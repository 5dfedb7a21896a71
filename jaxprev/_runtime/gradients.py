"""The derivatives of smooth ends. A call that takes no gradient never computes them."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.recipe import Recipe
from .._numerics.loops import chunked_map
from .._questions.studies import Studies

_AT_ONCE = 32


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable(recipe: Recipe, ends: Array, studies: Studies, levels: Array) -> Array:
    """`ends`, by (study, end), as a function of the studies."""
    return ends


@differentiable.defjvp
def _tangents(recipe: Recipe, primals: Any, tangents: Any) -> tuple[Array, Array]:
    ends, (_, studies, levels) = differentiable(recipe, *primals), primals

    def slopes(pair: tuple[Studies, Array]) -> Any:
        study, found = pair

        def near(question: Any) -> Array:
            solver = recipe.options.method.solver(question, Levels(*levels), None, recipe)
            return solver.ends_near(found)

        quantity = study.question.quantity
        moves = (found > quantity.lowest) & (found < quantity.highest) & study.valid
        # Forward mode, since branches that are not taken may hold infinities.
        return jax.tree.map(lambda x: jnp.where(moves, x, 0), jax.jacfwd(near)(study.question))

    by_leaf = jax.tree.leaves(chunked_map(slopes, (studies, ends), _AT_ONCE))
    pairs = zip(by_leaf, jax.tree.leaves(tangents[1].question), strict=True)
    return ends, jnp.stack([slope * tangent[:, None] for slope, tangent in pairs]).sum(axis=0)
