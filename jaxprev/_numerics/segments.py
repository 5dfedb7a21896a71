"""Sums by label, in NumPy for concrete arrays and in JAX for traced ones."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .arrays import is_traced, namespace


def sums_by(numbers: Any, size: int, values: Any) -> Any:
    """Sum `values` along the last axis within groups, which `numbers` labels 0 to size - 1."""
    if size == 1:
        return values.sum(axis=-1, keepdims=True)
    if is_traced(numbers, values):
        add = jnp.vectorize(partial(_exact_sums, size), signature="(n),(n)->(k)")
        return add(*jnp.broadcast_arrays(numbers, values))
    if numbers.ndim == values.ndim == 1:
        return np.bincount(numbers, values, size)
    numbers, values = np.broadcast_arrays(numbers, values)
    outer = numbers.shape[:-1]
    numbers = numbers + size * np.arange(math.prod(outer)).reshape(*outer, 1)
    sums = np.bincount(numbers.ravel(), values.ravel(), size * math.prod(outer))
    return sums.reshape(*outer, size)


def picked(values: Any, numbers: Array | np.ndarray) -> Array:
    """Each row's value from its group: `values[..., numbers]`, with batch axes on either."""
    if values.shape[-1] == 1:
        return values
    xp = namespace(values, numbers)
    if numbers.ndim == 1:
        return xp.take(values, numbers, axis=-1)
    outer = np.broadcast_shapes(values.shape[:-1], numbers.shape[:-1])
    values, numbers = (xp.broadcast_to(x, (*outer, x.shape[-1])) for x in (values, numbers))
    return xp.take_along_axis(values, numbers, axis=-1)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _exact_sums(size: int, numbers: Array, values: Array) -> Array:
    """Add the values' digits as integers, whose sums do not depend on the order.

    A scatter of floats adds one term at a time: it drifts in float32, and a GPU fixes no order.
    """
    facts = jnp.finfo(values.dtype)
    bits = max(facts.bits - 2 - len(values).bit_length(), 1)
    unit = jnp.ldexp(jnp.ones((), values.dtype), jnp.frexp(jnp.abs(values).max())[1])
    left, digits = values / unit, []
    # 16 bits past the precision serve values far smaller than the largest.
    for _ in range(math.ceil((facts.nmant + 16) / bits)):
        digits.append(jnp.round(left * 2.0**bits))
        left = left * 2.0**bits - digits[-1]
    whole = jnp.stack(digits, axis=1).astype(f"int{facts.bits}")
    sums = jax.ops.segment_sum(whole, numbers, size).astype(values.dtype)
    return unit * sum(sums[:, k] * 2.0 ** (-bits * (k + 1)) for k in range(len(digits)))


@_exact_sums.defjvp
def _summed_tangents(
    size: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    return _exact_sums(size, *primals), jax.ops.segment_sum(tangents[1], primals[0], size)
