"""Spreading a batch over a mesh of devices, with JAX's own sharding."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, jit  # `chex.fake_jit` replaces `jax.jit`, but not this name
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._numerics.arrays import is_traced
from .._numerics.loops import Tree
from .._questions.studies import Studies
from .compiling import as_rows, compiler_options
from .kernels import Recipe, Shared, kernel


def mesh_of(*arguments: object) -> Any:
    """The mesh that some argument is split over, or None.

    A traced argument reveals its mesh only if the axes are explicit.
    """
    for leaf in jax.tree.leaves(arguments, is_leaf=lambda node: isinstance(node, list)):
        if is_traced(leaf) and _explicitly_split(leaf):
            return jax.typeof(leaf).sharding.mesh
        if isinstance(leaf, jax.Array) and not is_traced(leaf) and not leaf.is_fully_replicated:
            mesh = getattr(leaf.sharding, "mesh", None)
            if isinstance(mesh, Mesh):
                return mesh
    return None


def _explicitly_split(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and any(jax.typeof(leaf).sharding.spec)


def unsplit(leaf: Array) -> Array:
    """Gather over explicit mesh axes, along which JAX refuses to reshape, pad or slice."""
    if not _explicitly_split(leaf):
        return leaf
    return jax.reshard(leaf, NamedSharding(jax.typeof(leaf).sharding.mesh, PartitionSpec()))


def stage_on_mesh(run: Callable[..., Tree], studies: Studies, shared: Shared, mesh: Mesh) -> Tree:
    """Give each device an equal share of a traced batch."""
    size, split = len(studies.valid), PartitionSpec(mesh.axis_names)
    padded = jax.tree.map(lambda leaf: jnp.pad(leaf, (0, -size % mesh.size), "edge"), studies)
    if mesh.explicit_axes:
        padded = jax.reshard(padded, NamedSharding(mesh, PartitionSpec(mesh.explicit_axes)))
    sharded = jax.shard_map(run, mesh=mesh, in_specs=(split, PartitionSpec()), out_specs=split)
    return jax.tree.map(lambda leaf: unsplit(leaf)[:size], sharded(padded, shared))


def run_on_mesh(studies: Studies, shared: Shared, recipe: Recipe, mesh: Mesh) -> np.ndarray:
    """Run concrete studies that every process holds, and leave every process all the results."""
    # Dealing studies out in turn keeps the padding from landing on one device.
    dealt = np.arange(len(studies.valid)).reshape(-1, mesh.size).T.ravel()
    split = NamedSharding(mesh, PartitionSpec(mesh.axis_names))
    placed = jax.tree.map(
        lambda leaf: jax.make_array_from_callback(leaf.shape, split, leaf[dealt].__getitem__),
        studies,
    )
    rows = _gathered(recipe, mesh)(placed, shared)
    return np.asarray(rows)[np.argsort(dealt)]


@cache
def _gathered(recipe: Recipe, mesh: Mesh) -> Callable[..., Array]:
    def run(studies: Studies, shared: Shared) -> Array:
        rows = as_rows(kernel(studies, shared, recipe))
        return jax.lax.all_gather(rows, mesh.axis_names, tiled=True)

    specs = (PartitionSpec(mesh.axis_names), PartitionSpec())
    on_mesh = jax.shard_map(
        run, mesh=mesh, in_specs=specs, out_specs=PartitionSpec(), check_vma=False
    )
    options = compiler_options(mesh.devices.flat[0].platform, recipe.method.n_resamples > 0)
    return jit(on_mesh, compiler_options=options)
