"""`solve` as one JAX primitive, whose body is traced only when the caller's program is lowered.

A CPU and an accelerator need different tilings, and the platform is unknown until then.
`lax.platform_dependent` would trace both, and every transformation would walk through them.
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, jit  # `chex.fake_jit` replaces `jax.jit`, but not this name
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import mlir

from .._model.settings import usual_settings
from .._numerics.loops import varying_like
from .._questions.studies import Studies
from .kernels import Recipe, Shared, Solved, recipe_for, solve

_solve = Primitive("jaxprev_solve")
_solve.multiple_results = True
_traced_once = jit(solve, static_argnames="recipe")


def solve_on_platform(studies: Studies, shared: Shared, recipe: Recipe) -> Solved:
    """`solve`, with the tiling of whichever platform the program is lowered for."""
    # Under `shard_map`, the results then vary over the same mesh axes as every input.
    leaves, treedef = jax.tree.flatten(varying_like((studies, shared), (studies, shared)))
    results = _solve.bind(*leaves, treedef=treedef, recipe=recipe)
    return (results[0], results[1]) if shared.prevalences is None else results[0]


@_solve.def_abstract_eval
def _result_types(*leaves: ShapedArray, treedef: Any, recipe: Recipe) -> list[ShapedArray]:
    prevalences, like = treedef.unflatten(leaves)[1].prevalences, leaves[0]
    if prevalences is None:
        return [like.update(shape=(*like.shape, 2)), like.update(dtype=np.dtype(np.int32))]
    return [like.update(shape=like.shape + prevalences.shape)]


def _body(platform: str, *leaves: Array, treedef: Any, recipe: Recipe) -> list[Array]:
    studies, shared = treedef.unflatten(leaves)
    searches = len(studies.valid) if shared.prevalences is None else 0
    # The caller's settings may have changed since the call was traced.
    with usual_settings(), jax.enable_x64(shared.levels.dtype == np.float64):
        recipe = recipe_for(recipe.method, recipe.capacity, platform, searches)
        return jax.tree.leaves(_traced_once(studies, shared, recipe))


@_solve.def_impl
def _interpreted(*leaves: Array, **parameters: Any) -> list[Array]:
    """For a caller who evaluates a jaxpr one equation at a time."""
    return _body(jax.default_backend(), *leaves, **parameters)


mlir.register_lowering(_solve, mlir.lower_fun(partial(_body, "cpu")), platform="cpu")
mlir.register_lowering(_solve, mlir.lower_fun(partial(_body, "gpu")))
