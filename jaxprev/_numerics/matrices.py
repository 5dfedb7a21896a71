"""Small matrices, without LAPACK. Its batched calls can deadlock XLA's threads on a few cores."""

import jax.numpy as jnp
from jax import Array, lax

_MOST_UNROLLED = 8


def inverse(matrix: Array) -> Array:
    """By Gauss and Jordan's elimination; NaN unless the matrix is positive definite."""
    size = len(matrix)

    def sweep(k: Array, matrix: Array) -> Array:
        is_pivot = jnp.arange(size, dtype=jnp.int32) == jnp.int32(k)
        row = matrix[k]
        pivot = jnp.where(row[k] > 0, row[k], jnp.nan)
        row = jnp.where(is_pivot, -1, row)
        others = jnp.where(is_pivot[:, None] | is_pivot[None], 0, matrix)
        return others - row[:, None] * (row / pivot)[None]

    return -lax.fori_loop(0, size, sweep, matrix, unroll=size <= _MOST_UNROLLED)


def times(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`, in full precision on any device."""
    return (matrix * vector[None]).sum(axis=1)
