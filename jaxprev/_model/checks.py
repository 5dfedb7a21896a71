"""Checks that raise on concrete input, and mark a study invalid on traced input."""

import inspect
import numbers
import warnings
from collections.abc import Collection, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from .._numerics.arrays import Mask, Shape, float_type, is_traced, stretched


class BadValueError(ValueError):
    """A value breaks a rule. If it is in a row or a stratum of a survey, `item` is its index."""

    item: int | None = None
    template: str = ""

    def at(self, place: str) -> str:
        """The message with another description of where the value is, such as " in row 7"."""
        return self.template.format(at=place)


class OptionError(ValueError):
    """An option does not suit the survey's form. Unlike a bad value, it stops a whole table."""


def as_floats(name: str, value: Any, is_accuracy: bool = False) -> Any:
    """A float64 NumPy array, or a traced array in the caller's precision.

    A sensitivity or a specificity `is_accuracy`, and always gets a warning if it has only 16 bits.
    """
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return np.float64(value)
    _warn_of_half_precision(name, value, is_accuracy)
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


def _warn_of_half_precision(name: str, value: Any, is_accuracy: bool) -> None:
    """Warn of 16-bit floats, in which 0.999 may be 1. Whole numbers up to 256 are safe."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    kind = getattr(first, "dtype", None)
    if getattr(kind, "itemsize", 0) != 2 or str(kind) not in ("float16", "bfloat16"):
        return
    if is_accuracy or is_traced(value) or not np.isin(np.asarray(value, float), range(257)).all():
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
    is_scalar = isinstance(value, np.ndarray | np.generic | jax.Array) and not value.shape
    if is_scalar and not is_traced(value):
        # Converting through text turns float32's 0.9 into 0.9, and not into 0.89999998.
        scalar = np.asarray(value)[()]
        return float(str(scalar)) if jnp.issubdtype(value.dtype, jnp.floating) else scalar.item()
    return value


def is_boolean_array(value: Any) -> bool:
    """Whether this is an array of booleans: probably one result a row, in place of a count."""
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


def as_fractions(name: str, value: object, is_accuracy: bool = False) -> Array:
    """`as_floats`, raising if a concrete value is outside [0, 1]."""
    fractions = as_floats(name, value, is_accuracy)
    holds = (fractions >= 0) & (fractions <= 1)
    require(holds, f"{name} must be a fraction from 0 to 1; got {{0}}{{at}}.", fractions)
    return fractions


def broadcast(**arrays: Array) -> list[Array]:
    """Broadcast named arrays together, or say whose shapes disagree."""
    shape = common_shape({name: array.shape for name, array in arrays.items()})
    return [stretched(array, shape) for array in arrays.values()]


def common_shape(shapes: dict[str, Shape]) -> Shape:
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


def require(holds: Any, message: str, *values: object, item: str | None = None) -> Mask:
    """Check a condition on every study of a batch.

    Args:
        holds: the condition, as an array of booleans.
        message: it quotes the `values` at the first failure as {0}, {1}, and that place as {at}.
        item: if the last axis lists the rows of one study, what to call a row, such as "stratum".

    Returns:
        True for a concrete condition; for a traced one, whether each study passes.

    Raises:
        BadValueError: if a concrete condition fails.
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
    # Under `grad` without `jit`, values are tracers whose numbers are known, and can be quoted.
    known: Iterator[Any] = (x.to_concrete_value() if isinstance(x, Tracer) else x for x in values)
    quoted = (f"{np.broadcast_to(value, holds.shape)[index]:.12g}" for value in known)
    place = (
        f" for {item} {index[-1]} (counting from 0){_place(index[:-1])}" if item else _place(index)
    )
    template = message.format(*quoted, at="{at}")
    error = BadValueError(template.format(at=place))
    error.item, error.template = index[-1] if item else None, template
    raise error


def _place(index: tuple[int, ...]) -> str:
    return f" at position {index[0] if len(index) == 1 else index}" if index else ""


def items(item: str, **columns: object) -> list[Array]:
    """Check and broadcast a survey's columns, whose last axes have one entry for each `item`.

    `tested` and `weights` may instead be a single number, which all rows share.
    """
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


def whole_number(name: str, value: object, least: int, most: float = float("inf")) -> int:
    """Check a plain integer option."""
    number = plain_number(value)
    real = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if not real or not least <= number <= most or not float(number).is_integer():
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {span}; got {number!r}.")
    return int(number)


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    """Check an option that is a word."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")
    return value
