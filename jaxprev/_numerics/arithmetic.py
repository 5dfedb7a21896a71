"""Small array operations that are safe at their edge cases, or quicker than JAX's own."""

import jax.numpy as jnp
import numpy as np
from jax import Array, custom_jvp, lax
from jax.typing import ArrayLike


def epsilon(like: Array) -> float:
    """The spacing of `like`'s floats at 1."""
    return float(jnp.finfo(like.dtype).eps)


def divide(top: ArrayLike, bottom: Array, at_zero: ArrayLike = 0.0) -> Array:
    """`top / bottom`, or `at_zero` where `bottom` is 0, with finite gradients."""
    zero = bottom == 0
    return jnp.where(zero, at_zero, top / jnp.where(zero, 1, bottom))


def safe_sqrt(square: Array) -> Array:
    """The square root, taken as 0 at and below 0, with finite gradients."""
    positive = square > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, square, 1)), 0)


def mix(share: Array, among_them: Array, among_others: Array) -> Array:
    """The weighted mean: share * among_them + (1 - share) * among_others."""
    return share * among_them + (1 - share) * among_others


@custom_jvp
def arcsinh(x: Array) -> Array:
    """arcsinh(x), with a small absolute error but not a small relative one near 0.

    XLA's own is more precise there, and costs several times as much.
    """
    size = jnp.abs(x)
    return jnp.sign(x) * jnp.log(size + jnp.sqrt(size * size + 1))


arcsinh.defjvps(lambda tangent, _, x: tangent / jnp.sqrt(x * x + 1))


def normal_tail(z: Array) -> Array:
    """P(Z >= z), accurate far into the upper tail."""
    return 0.5 * lax.erfc(z * 0.5**0.5)


def evenly_spaced(low: Array, high: Array, size: int) -> Array:
    """`size` evenly spaced points from `low` to `high`, both hit exactly."""
    share = jnp.arange(size, dtype=low.dtype) / max(size - 1, 1)
    return jnp.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))


def take(table: Array, index: Array) -> Array:
    """`table[index]` for indices known to be in range, which spares the checks."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def with_unit_axis(array: Array) -> Array:
    """Add a leading axis of length 1 to an array that a loop carries; `[0]` removes it.

    XLA writes a result over an operand of the same shape, and on a CPU it does not vectorise such a
    loop. Giving the carried array a shape of its own makes the loop several times as fast.
    """
    return array[None]


def normalised(weights: Array) -> Array:
    """Divide weights by their sum along the last axis.

    Without the barrier, XLA's GPU compiler takes this for a softmax, and spends up to a minute
    choosing tiles for it.
    """
    weights, total = lax.optimization_barrier((weights, weights.sum(axis=-1, keepdims=True)))
    return weights / total


def contract(subscripts: str, left: Array, right: Array) -> Array:
    """`einsum` in full precision: GPUs otherwise round float32 factors to 10 bits."""
    return jnp.einsum(subscripts, left, right, precision=lax.Precision.HIGHEST)


def sums_to_end(terms: Array, long: bool) -> Array:
    """Cumulative sums from the last row up. A CPU does a few rows fastest as a matrix product."""
    if long:
        return lax.cumsum(terms, reverse=True)
    return contract("ij,jk->ik", jnp.asarray(np.tri(len(terms), dtype=terms.dtype).T), terms)


def largest(values: Array) -> tuple[Array, Array]:
    """A vector's maximum and its first index, in one pass."""

    def better(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        keep = (a[0] > b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))
        return lax.max(a[0], b[0]), lax.select(keep, a[1], b[1])

    start = values.dtype.type(-np.inf), np.int32(0)
    return lax.reduce((values, jnp.arange(len(values), dtype=jnp.int32)), start, better, (0,))
