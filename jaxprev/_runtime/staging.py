"""Adding a kernel to the caller's own program, under `jit`, `vmap`, `grad` and the rest."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.sharding import Mesh

from .._model.levels import Levels
from .._model.options import Options
from .._model.recipe import Capacity
from .._numerics.loops import chunked_map
from .devices import stage_on_mesh, unsplit
from .gradients import differentiable
from .kernels import Shared, finish, harmless, solve
from .sizing import recipe_for

_LEVELLED_AT_ONCE = 1024


def run_staged(
    studies: Any, shared: Shared, options: Options, capacity: Capacity, mesh: Mesh | None
) -> Any:
    """The kernel's outputs, as part of the program being traced."""
    run = partial(_staged, options=options, capacity=capacity)
    studies = jax.tree.map(jnp.asarray, studies)
    return run(studies, shared) if mesh is None else stage_on_mesh(run, studies, shared, mesh)


@partial(jax.jit, static_argnames=("options", "capacity"))
def _staged(studies: Any, shared: Shared, options: Options, capacity: Capacity) -> Any:
    @custom_vmap
    def solver(studies: Any, shared: Shared) -> Any:
        return _solve_on_platform(studies, shared, options, capacity)

    solver.def_vmap(partial(_as_one_batch, solver))
    studies, levels = harmless(studies), Levels(*shared.levels)
    if studies.question.depends_on_level:
        at_level = chunked_map(lambda x: x.at_level(levels), studies.question, _LEVELLED_AT_ONCE)
        studies = studies._replace(question=at_level)
    solved = solver(*lax.stop_gradient((studies, shared)))
    if shared.prevalences is None and options.method.solver.smooth:
        recipe = recipe_for(options, capacity, "cpu", 0)
        solved = differentiable(recipe, solved[0], studies, shared.levels), solved[1]
    return finish(studies, shared, solved, options)


def _solve_on_platform(studies: Any, shared: Shared, options: Options, capacity: Capacity) -> Any:
    """The tiling is chosen when the caller's program is lowered."""
    searches = len(studies.valid) if shared.prevalences is None else 0
    narrow, wide = (recipe_for(options, capacity, name, searches) for name in ("cpu", "gpu"))
    if narrow == wide:
        return solve(studies, shared, narrow)
    return lax.platform_dependent(
        studies, shared, cpu=partial(solve, recipe=narrow), default=partial(solve, recipe=wide)
    )


def _as_one_batch(solver: Any, size: int, batched: list[Any], studies: Any, shared: Shared) -> Any:
    """A caller's `vmap` lengthens the batch, so that tilings and their memory bound still hold."""

    def with_axis(leaf: Any, has_axis: bool) -> Any:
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
