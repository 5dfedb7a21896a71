"""Adding a kernel to the caller's own program, under `jit`, `vmap`, `grad` and the rest."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.sharding import Mesh

from .._methods.method import Method
from .._model.shapes import Capacity, Tiling
from .._questions.studies import Studies
from .._results.outcome import Outcome
from .devices import stage_on_mesh, unsplit
from .gradients import differentiable
from .kernels import Recipe, Shared, Solved, kernel, recipe_for
from .platforms import solve_on_platform

_CHEAP_STEPS = Tiling(1024)  # for all but `solve`, whose tiling depends on the platform


def run_staged(
    studies: Studies, shared: Shared, method: Method, capacity: Capacity, mesh: Mesh | None
) -> Outcome | Array:
    """The kernel's outputs, as part of the program being traced."""
    run = partial(_staged, recipe=Recipe(method.compiled, capacity, _CHEAP_STEPS))
    studies = jax.tree.map(lambda leaf: jnp.ravel(unsplit(leaf)), studies)
    return run(studies, shared) if mesh is None else stage_on_mesh(run, studies, shared, mesh)


def _solve_transformably(studies: Studies, shared: Shared, recipe: Recipe) -> Solved:
    """`solve`, with rules of its own for the caller's `vmap` and `grad`."""
    solver = custom_vmap(lambda studies, shared: solve_on_platform(studies, shared, recipe))
    solver.def_vmap(partial(_as_one_batch, solver))
    solved = solver(*lax.stop_gradient((studies, shared)))
    if shared.prevalences is None and recipe.method.differentiable:
        on_cpu = recipe_for(recipe.method, recipe.capacity, "cpu", 0)
        return differentiable(on_cpu, solved[0], studies, shared.levels), solved[1]
    return solved


_staged = jax.jit(partial(kernel, solve=_solve_transformably), static_argnames="recipe")


def _as_one_batch(
    solver: Callable[..., Any], size: int, batched: list[Any], studies: Studies, shared: Shared
) -> tuple[Solved, Solved]:
    """Fold a caller's `vmap` axis into the batch, so that the tiling still bounds memory.

    An axis of prevalences alone lengthens the curve. An axis of keys or levels becomes a loop.
    """

    def with_axis(leaf: Array, has_axis: bool) -> Array:
        return unsplit(leaf) if has_axis else jnp.broadcast_to(leaf, (size, *leaf.shape))

    of_studies, of_shared = (any(jax.tree.leaves(flags)) for flags in batched)
    if not of_shared:
        flat = jax.tree.map(lambda *leaf: with_axis(*leaf).ravel(), studies, batched[0])
        each = studies.valid.shape[-1]
        solved = jax.tree.map(lambda x: x.reshape(size, each, *x.shape[1:]), solver(flat, shared))
    elif not (of_studies or batched[1].bits or batched[1].levels):
        curves = solver(studies, shared._replace(prevalences=unsplit(shared.prevalences).ravel()))
        solved = curves.reshape(len(curves), *shared.prevalences.shape).swapaxes(0, 1)
    else:
        inputs = jax.tree.map(with_axis, [studies, shared], list(batched))
        solved = lax.map(lambda one: solver(*one), inputs)
    return solved, jax.tree.map(lambda _: True, solved)
