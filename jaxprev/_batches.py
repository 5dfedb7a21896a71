"""Running a kernel over a batch: grouped by size when concrete, staged whole when traced."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from ._compiling import eager_kernel
from ._devices import run_on_mesh, stage_on_mesh
from ._kernels import Shared, kernel
from ._levels import Levels
from ._options import Options
from ._progress import progress_bar
from ._sizing import Capacity, Recipe, capacities, recipe_for
from ._study import Study

_CPU_CALL = 32  # studies a call: enough to hide the dispatch, few enough to share among threads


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
    classes, groups = np.unique(
        capacities(studies, Levels(*shared.levels.tolist()), options), axis=0, return_inverse=True
    )
    x64 = studies.tested.dtype == np.float64
    compiled = eager_kernel(platform, simulated=shared.key is not None)
    gathered: list[Any] = []

    def run(recipe: Recipe, width: int, members: np.ndarray) -> tuple[np.ndarray, Any]:
        chunk = jax.tree.map(lambda leaf: leaf[np.resize(members, width)], studies)
        # Padding is marked invalid, which the kernel skips.
        chunk = replace(chunk, valid=np.arange(width) < len(members))
        # A worker thread does not inherit the caller's settings.
        with jax.enable_x64(x64), jax.default_device(device):
            if mesh is None:
                return members, jax.device_get(compiled(chunk, shared, recipe))
            return members, jax.device_get(run_on_mesh(chunk, shared, recipe, mesh))

    def store(members: np.ndarray, outputs: Any) -> None:
        if not gathered:
            gathered.append(
                jax.tree.map(lambda x: np.empty((size, *x.shape[1:]), x.dtype), outputs)
            )
        for whole, part in zip(*map(jax.tree.leaves, (gathered, outputs)), strict=True):
            whole[members] = part[: len(members)]

    with progress_bar(progress, total=size, unit="study") as advance:
        for group, capacity in enumerate(classes):
            recipe = recipe_for(options, Capacity(*map(int, capacity)), platform)
            members = np.flatnonzero(groups.ravel() == group)
            width = _call_width(size, recipe) * (1 if mesh is None else mesh.size)
            calls = [members[start : start + width] for start in range(0, len(members), width)]
            threads = _cores() if platform == "cpu" and mesh is None else 1
            for done, outputs in _map(partial(run, recipe, width), calls, threads):
                store(done, outputs)
                advance(len(done))
    return gathered[0]


def _call_width(size: int, recipe: Recipe) -> int:
    """Only a few widths occur, so that a batch of a new length seldom compiles."""
    if size == 1:
        return 1
    width = _CPU_CALL
    while width < min(size, recipe.tiling.lanes // 2):
        width *= 8
    return width


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _map(function: Callable[[Any], Any], items: list[Any], threads: int) -> Iterator[Any]:
    """XLA runs one CPU call on about one core, so calls go side by side once one has compiled."""
    yield function(items[0])
    if threads == 1 or len(items) <= 2:
        yield from map(function, items[1:])
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items[1:])
