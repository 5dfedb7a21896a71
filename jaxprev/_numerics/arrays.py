"""One body of code for concrete arrays, in NumPy, and traced ones, in JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

_HOST_TYPES = (np.ndarray, np.generic, bool, int, float)


def is_traced(*values: Any) -> bool:
    """Whether any leaf is being traced by a JAX transformation."""
    for value in values:
        if not isinstance(value, _HOST_TYPES):
            for leaf in jax.tree.leaves(value):
                if not isinstance(leaf, _HOST_TYPES) and isinstance(leaf, Tracer):
                    return True
    return False


def namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any array is traced; else NumPy, which sums in float64 and never compiles."""
    return jnp if is_traced(*arrays) else np


def float_type() -> Any:
    """The caller's precision."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def stretched(array: Any, shape: tuple[int, ...]) -> Any:
    """`broadcast_to`, in NumPy unless the array is traced."""
    if isinstance(array, bool | int | float):
        array = np.array(array)
    return array if array.shape == shape else namespace(array).broadcast_to(array, shape)


def quotient(top: Any, bottom: Any, otherwise: Any = 0.0) -> Any:
    """`top / bottom` where `bottom` is above 0, with finite gradients."""
    xp, positive = namespace(top, bottom, otherwise), bottom > 0
    return xp.where(positive, top / xp.where(positive, bottom, 1), otherwise)
