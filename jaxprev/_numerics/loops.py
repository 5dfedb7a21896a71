"""Loops that bound memory and also run under `shard_map`.

Their argument `like` is any traced value that the body uses. See `varying_like` for the reason.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Tree = TypeVar("Tree")
Item = TypeVar("Item")


def varying_like(tree: Tree, like: object) -> Tree:
    """Return `tree` unchanged, but typed as varying over the same mesh axes as `like`.

    `shard_map` refuses a loop whose carry starts constant and then varies. XLA folds the
    selection away.
    """
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    marker = jnp.zeros((), bool)
    for leaf in jax.tree.leaves(like):
        marker |= jnp.any(leaf != leaf)
    return jax.tree.map(lambda leaf: jnp.where(marker, leaf, leaf), tree)


def while_loop(
    keep_going: Callable[[Tree], Array], step: Callable[[Tree], Tree], start: Tree, *, like: object
) -> Tree:
    """`lax.while_loop` for a body that closes over `like`."""
    return lax.while_loop(
        keep_going, lambda state: varying_like(step(state), like), varying_like(start, like)
    )


def repeat(
    times: Array | int, step: Callable[[Array, Tree], Tree], start: Tree, like: object
) -> Tree:
    """`lax.fori_loop` with an int32 index, for a body that closes over `like`."""
    return while_loop(
        lambda state: state[0] < times,
        lambda state: (state[0] + 1, step(*state)),
        (jnp.int32(0), start),
        like=like,
    )[1]


def over_blocks(
    length: Array, size: int, block: int, step: Callable[[Array, Tree], Tree], start: Tree
) -> Tree:
    """Call `step(block_start, carry)` for each block of the first `length` of `size` items.

    `length` is traced, so a study pays only for the part of a table that it uses, and one kernel
    can serve small and large studies.
    """
    if block >= size:
        return step(jnp.int32(0), start)
    blocks = lax.div(length + (block - 1), jnp.int32(block))
    return repeat(blocks, lambda number, carry: step(number * block, carry), start, like=length)


def only_if(wanted: Array, compute: Callable[[], Tree], otherwise: Tree, like: object) -> Tree:
    """`compute()` if `wanted`, else `otherwise`. Under `vmap` it is computed in either case."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return lax.cond(wanted, compute, lambda: otherwise)

    # Under `vmap` inside `shard_map`, `lax.cond` fails on branches that hold constant arrays. A
    # loop of one turn or none works there, though XLA may hoist work out of it.
    def once(_: tuple[Array, Tree]) -> tuple[Array, Tree]:
        return varying_like((jnp.zeros_like(wanted), compute()), like)

    return while_loop(lambda state: state[0], once, (wanted, otherwise), like=like)[1]


def choose(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` on every leaf."""
    return jax.tree.map(lambda *pair: jnp.where(condition, *pair), chosen, otherwise)


def chunked_map(function: Callable[[Item], Tree], inputs: Item, width: int) -> Tree:
    """Map over the leading axis, `width` items at a time, tracing `function` once."""
    size = len(jax.tree.leaves(inputs)[0])
    if width <= 1:
        return lax.map(function, inputs)
    if width >= size:
        return jax.vmap(function)(inputs)

    def split(leaf: Array) -> Array:
        padding = [(0, -size % width)] + [(0, 0)] * (leaf.ndim - 1)
        return jnp.pad(leaf, padding, mode="edge").reshape(-1, width, *leaf.shape[1:])

    outputs = lax.map(jax.vmap(function), jax.tree.map(split, inputs))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:size], outputs)
