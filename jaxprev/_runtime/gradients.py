"""The derivatives of smooth ends. A call that takes no gradient never computes them."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from .._methods.pools import solver_for
from .._methods.solver import Setup
from .._model.levels import Levels
from .._numerics.loops import chunked_map
from .._questions.question import Question
from .._questions.studies import Studies
from .kernels import Recipe

_AT_ONCE = 32
_Inputs = tuple[Array, Studies, Array]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable(recipe: Recipe, ends: Array, studies: Studies, levels: Array) -> Array:
    """Return `ends`, of shape (study, 2), with their derivatives in the studies attached."""
    return ends


@differentiable.defjvp
def _tangents(recipe: Recipe, primals: _Inputs, tangents: _Inputs) -> tuple[Array, Array]:
    ends, (_, studies, levels) = differentiable(recipe, *primals), primals
    method, capacity, tiling = recipe
    setup = Setup(method.alternative, Levels(*levels), None, capacity, tiling)

    def slopes(pair: tuple[Studies, Array]) -> Question:
        study, solved = pair

        def near(question: Question) -> Array:
            return solver_for(method, question, setup).ends_near(solved)

        quantity = study.question.quantity
        moves = (solved > quantity.lowest) & (solved < quantity.highest) & study.valid
        # Forward mode is needed, since branches that are not taken may hold infinities.
        return jax.tree.map(lambda x: jnp.where(moves, x, 0), jax.jacfwd(near)(study.question))

    by_leaf = jax.tree.leaves(chunked_map(slopes, (studies, ends), _AT_ONCE))
    pairs = zip(by_leaf, jax.tree.leaves(tangents[1].question), strict=True)
    return ends, jnp.stack([slope * tangent[:, None] for slope, tangent in pairs]).sum(axis=0)
