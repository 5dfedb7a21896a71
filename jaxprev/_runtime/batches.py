"""Running a kernel over a batch: grouped by size when concrete, staged whole when traced."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from .._model.levels import Levels
from .._model.options import Options
from .._model.recipe import Capacity, Recipe
from .._model.study import Study
from .compiling import eager_jit
from .devices import run_on_mesh, stage_on_mesh
from .kernels import Shared, kernel
from .progress import progress_bar
from .sizing import capacities, recipe_for

_CPU_CALL = 32  # studies a call: enough to hide the dispatch, few enough to share among threads
_CPU_CURVE = 64


class _Call(NamedTuple):
    recipe: Recipe
    width: int
    members: np.ndarray


def run_staged(
    studies: Study, shared: Shared, options: Options, capacity: Capacity, mesh: Mesh | None
) -> Any:
    """Add the kernel to the caller's program. The tiling is chosen when that is lowered."""
    narrow, wide = (recipe_for(options, capacity, platform) for platform in ("cpu", "gpu"))

    def run(studies: Study, shared: Shared) -> Any:
        if narrow == wide:
            return kernel(studies, shared, narrow)
        return lax.platform_dependent(
            studies,
            shared,
            cpu=partial(kernel, recipe=narrow),
            default=partial(kernel, recipe=wide),
        )

    studies = jax.tree.map(jnp.asarray, studies)
    return run(studies, shared) if mesh is None else stage_on_mesh(run, studies, shared, mesh)


def run_eagerly(
    studies: Study, shared: Shared, options: Options, device: Any, mesh: Mesh | None, progress: bool
) -> Any:
    """Run concrete studies in calls of a fixed shape, and gather the results on the host."""
    size = len(studies.valid)
    platform = (device if mesh is None else mesh.devices.flat[0]).platform
    compiled = eager_jit(kernel, ("recipe",), platform, simulated=shared.key is not None)
    calls = _calls(studies, shared, options, platform, 1 if mesh is None else mesh.size)
    points = None if shared.prevalences is None else len(shared.prevalences)
    if points and calls[0].recipe.tiling.lanes == 1:
        padding = (0, _grown(_CPU_CURVE, points) - points)
        shared = shared._replace(
            prevalences=np.pad(shared.prevalences, padding, constant_values=-1)
        )

    def run(call: _Call) -> Any:
        chunk = jax.tree.map(lambda leaf: leaf[np.resize(call.members, call.width)], studies)
        # Padding is marked invalid, which the kernel skips.
        chunk = replace(chunk, valid=np.arange(call.width) < len(call.members))
        # A worker thread does not inherit the caller's settings.
        with jax.enable_x64(studies.tested.dtype == np.float64), jax.default_device(device):
            if mesh is None:
                return jax.device_get(compiled(chunk, shared, call.recipe))
            return run_on_mesh(chunk, shared, call.recipe, mesh)

    gathered = None
    threads = min(_cores(), len(calls)) if platform == "cpu" and mesh is None else 1
    with progress_bar(progress, total=size, unit="study") as advance:
        for call, outputs in zip(calls, _map(run, calls, threads), strict=True):
            outputs = outputs if points is None else outputs[:, :points]
            if gathered is None:
                gathered = jax.tree.map(lambda x: np.empty((size, *x.shape[1:]), x.dtype), outputs)
            for whole, part in zip(*map(jax.tree.leaves, (gathered, outputs)), strict=True):
                whole[call.members] = part[: len(call.members)]
            advance(len(call.members))
    return gathered


def _calls(
    studies: Study, shared: Shared, options: Options, platform: str, devices: int
) -> list[_Call]:
    """Studies of one capacity class share calls, so that small ones do not pay for the largest."""
    each = capacities(studies, Levels(*shared.levels.tolist()), options)
    classes, groups = np.unique(each, axis=0, return_inverse=True)
    calls = []
    for group, capacity in enumerate(classes):
        recipe = recipe_for(options, Capacity(*map(int, capacity)), platform)
        members = np.flatnonzero(groups.ravel() == group)
        width = _call_width(len(each), recipe) * devices
        calls += [
            _Call(recipe, width, members[k : k + width]) for k in range(0, len(members), width)
        ]
    return calls


def _call_width(size: int, recipe: Recipe) -> int:
    """A loop skips padding, so there one study can share the kernel of a batch."""
    if size == 1 and recipe.tiling.lanes > 1:
        return 1
    return _grown(_CPU_CALL, min(size, recipe.tiling.lanes // 2))


def _grown(length: int, needed: int) -> int:
    """Only a few lengths occur, so that a new batch or curve seldom compiles."""
    while length < needed:
        length *= 8
    return length


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _map(run: Callable[[_Call], Any], calls: list[_Call], threads: int) -> Iterator[Any]:
    """XLA runs one CPU call on about one core, so calls go side by side."""
    if threads == 1:
        yield from map(run, calls)
        return
    with ThreadPoolExecutor(threads) as pool:
        # Calls on padding alone compile each kernel first, so that no two threads compile one.
        blanks = {call.recipe: call._replace(members=call.members[:0]) for call in calls}
        list(pool.map(run, blanks.values()))
        yield from pool.map(run, calls)
