"""Checks that raise on concrete input, and mark a study invalid on traced input."""

import inspect
import numbers
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from .._numerics.arrays import float_type, is_traced, stretched


class BadValueError(ValueError):
    """A value breaks a rule. `place` is the part of the message that says which `item` it is."""

    item: int | None = None
    place: str = ""


class OptionError(ValueError):
    """An option does not suit the survey's form, whatever its numbers are."""


def as_floats(name: str, value: Any) -> Any:
    """A float64 NumPy array, or a traced array in the caller's precision."""
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return np.float64(value)
    _warn_of_half_precision(name, value)
    if isinstance(value, Tracer) or (
        isinstance(value, list | tuple) and any(isinstance(x, Tracer) for x in value)
    ):
        return jnp.asarray(value).astype(float_type())
    if isinstance(value, jax.Array) and not value.is_fully_addressable:
        from jax.experimental.multihost_utils import process_allgather

        value = process_allgather(value, tiled=True)
    try:
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(np.float64), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a number or a regular array of numbers.") from error
    floats = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | complex):
                raise TypeError
            floats[index] = item
        except (TypeError, ValueError):
            shown = item.item() if isinstance(item, np.generic) else item
            raise ValueError(f"{name} must be numeric; got {shown!r}{_place(index)}.") from None
    return floats


def _warn_of_half_precision(name: str, value: Any) -> None:
    """In bfloat16, 0.999 is 1. Only counts and results of up to 256 are known to be exact."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    kind = getattr(first, "dtype", None)
    if getattr(kind, "itemsize", 0) != 2 or str(kind) not in ("float16", "bfloat16"):
        return
    is_rate = name.endswith(("sensitivity", "specificity"))
    if is_rate or is_traced(value) or not np.isin(np.asarray(value, float), range(257)).all():
        warn(
            f"{name} is in {kind}, which keeps about three digits: too few for a rate near 100%, "
            "or a large count. Compute it in float32."
        )


def warn(message: str) -> None:
    """Warn, at the line of the caller's own program."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("jaxprev."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def plain_number(value: Any) -> Any:
    """A concrete scalar of NumPy or JAX as Python's own number. Anything else stays as it is."""
    if (
        isinstance(value, np.ndarray | np.generic | jax.Array)
        and not value.shape
        and not is_traced(value)
    ):
        # Through text, float32's 0.9 is not 0.89999998.
        scalar = np.asarray(value)[()]
        return float(str(scalar)) if jnp.issubdtype(value.dtype, jnp.floating) else scalar.item()
    return value


def is_boolean_array(value: Any) -> bool:
    """Whether this is several truth values: rows that should have been counted."""
    if isinstance(value, int | float):
        return False
    if isinstance(value, Tracer):
        return value.dtype == bool and value.size > 1
    if isinstance(value, list | tuple):
        return len(value) > 1 and all(isinstance(x, bool | np.bool_) for x in value)
    kind = str(getattr(value, "dtype", "")).lower()
    if kind == "object":
        return is_boolean_array(np.ravel(value).tolist())
    return kind.startswith("bool") and np.size(value) > 1


def as_fractions(name: str, value: Any) -> Any:
    """`as_floats`, raising if a concrete value is outside [0, 1]."""
    fractions = as_floats(name, value)
    holds = (fractions >= 0) & (fractions <= 1)
    require(holds, f"{name} must be a fraction from 0 to 1; got {{0}}{{at}}.", fractions)
    return fractions


def broadcast(**arrays: Any) -> list[Any]:
    """Broadcast named arrays together, or say whose shapes disagree."""
    shape = common_shape({name: array.shape for name, array in arrays.items()})
    return [stretched(array, shape) for array in arrays.values()]


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that named shapes broadcast to."""
    if not any(shapes.values()):
        return ()
    if not all(isinstance(length, int) for shape in shapes.values() for length in shape):
        raise ValueError(
            "Kernels are sized from the batch's length, so it cannot be symbolic. Export for a "
            "fixed length, and pad the batch with studies of (0, 0)."
        )
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"These shapes do not broadcast together: {listed}.") from None


def require(holds: Any, message: str, *values: Any, item: str | None = None) -> Any:
    """Raise `message` at the first place where a concrete condition fails.

    `message` quotes `values` there as {0}, {1}, and the place as {at}. With `item`, the last axis
    lists items of that name within one study. Returns whether each study passes.
    """
    if holds is np.True_:
        return True
    if is_traced(holds):
        return holds.all(axis=-1) if item and holds.ndim else holds
    holds = np.asarray(holds)
    if holds.all():
        return True
    item = item if holds.ndim else None
    index = tuple(int(k) for k in np.unravel_index(np.argmin(holds), holds.shape))
    # Under `grad` alone a comparison is concrete, and so are the values behind their tracers.
    known = (x.to_concrete_value() if isinstance(x, Tracer) else x for x in values)
    quoted = (f"{np.broadcast_to(value, holds.shape)[index]:.12g}" for value in known)
    place = (
        f" for {item} {index[-1]} (counting from 0){_place(index[:-1])}" if item else _place(index)
    )
    error = BadValueError(message.format(*quoted, at=place))
    error.item, error.place = index[-1] if item else None, place
    raise error


def _place(index: tuple[int, ...]) -> str:
    return f" at position {index[0] if len(index) == 1 else index}" if index else ""


def items(item: str, **columns: Any) -> list[Any]:
    """Columns whose last axes list the same strata or people. They may share a size or a weight."""
    arrays = {name: as_floats(name, value) for name, value in columns.items()}
    lengths = {
        name: array.shape[-1] if array.ndim else 0
        for name, array in arrays.items()
        if array.ndim or name not in ("tested", "weights")
    }
    if len(set(lengths.values())) > 1 or not all(lengths.values()):
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"The last axis needs one entry for each {item}, but {listed}.")
    return broadcast(**arrays)


def whole_number(name: str, value: Any, least: int, most: float = float("inf")) -> int:
    """Check a plain integer option."""
    value = plain_number(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not least <= value <= most or not float(value).is_integer():
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)
