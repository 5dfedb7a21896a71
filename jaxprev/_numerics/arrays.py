"""Helpers that let one function run on concrete arrays, in NumPy, and on traced ones, in JAX.

Such a function annotates its arrays as `jax.Array`, whose interface NumPy's arrays share.
"""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

Mask = Array | bool  # a plain bool holds for the whole batch
Shape = tuple[int, ...]
_HOST_TYPES = (np.ndarray, np.generic, bool, int, float)


def is_traced(*values: object) -> bool:
    """Whether any leaf is being traced by a JAX transformation."""
    for value in values:
        if not isinstance(value, _HOST_TYPES):
            for leaf in jax.tree.leaves(value):
                if not isinstance(leaf, _HOST_TYPES) and isinstance(leaf, Tracer):
                    return True
    return False


def namespace(*arrays: object) -> ModuleType:
    """`jax.numpy` if any array is traced; else NumPy, which sums in float64 and never compiles."""
    return jnp if is_traced(*arrays) else np


def float_type() -> np.dtype:
    """float64 if the caller has enabled it in JAX, and otherwise float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def stretched(array: Any, shape: Shape) -> Array:
    """`broadcast_to`, in NumPy unless the array is traced."""
    if isinstance(array, bool | int | float):
        array = np.array(array)
    return array if array.shape == shape else namespace(array).broadcast_to(array, shape)


def quotient(top: ArrayLike, bottom: Array | np.ndarray, otherwise: ArrayLike = 0.0) -> Array:
    """`top / bottom` where `bottom` is above 0, and `otherwise` elsewhere. Gradients are finite."""
    if type(bottom) is np.ndarray and type(otherwise) in (int, float) and bottom.min(initial=1) > 0:
        return top / bottom  # The usual case is several times as fast without the selections.
    xp, positive = namespace(top, bottom, otherwise), bottom > 0
    return xp.where(positive, top / xp.where(positive, bottom, 1), otherwise)


def total(values: Array) -> Array:
    """The sum over the last axis, which is kept."""
    return values.sum(axis=-1, keepdims=True)


def dot(first: Array, second: Array) -> Array:
    """`total(first * second)`. JAX's own product would be rounded to 10 bits on a GPU."""
    if type(first) is type(second) is np.ndarray and first.shape == second.shape:
        return np.einsum("...i,...i", first, second)[..., None]
    return total(first * second)
