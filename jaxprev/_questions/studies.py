"""A batch of checked questions, as the kernels take it."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import common_shape
from .._model.status import Status
from .._numerics.arrays import Shape, float_type, stretched
from .._numerics.trees import pytree, static
from .._samples.rate import Checked
from .question import Asked


@pytree
class Studies(Generic[Asked]):
    """One question, asked of every study in a batch. Every array has the batch's shape."""

    question: Asked
    flags: Array  # those that the input raised, as floats so that all leaves pack into one array
    origin: Array | None  # if given, it is added to the values that this study's p-values test
    valid: Array  # false where traced input was bad; the runtime needs it to be the last leaf
    assumptions: tuple[Assumption, ...] = static(default=())
    bounds: tuple[float | None, ...] = static(default=())  # each sample's `Checked.bound`

    @property
    def shape(self) -> Shape:
        return self.valid.shape

    @property
    def untested(self) -> Array:
        """Where no one was tested. The question holds placeholder counts there."""
        return self.flags.astype(np.int32) & int(Status.UNTESTED) != 0

    def hypotheses(self, values: Array) -> Array:
        """The values that each study tests, on a last axis."""
        if self.origin is None:
            return jnp.broadcast_to(values, self.shape + values.shape)
        return self.origin[..., None] + jnp.broadcast_to(values, self.shape + values.shape)

    def arrays_only(self) -> "Studies[Asked]":
        """Drop the static fields, which a kernel does not read and should not recompile for."""
        return Studies(self.question, self.flags, self.origin, self.valid)


def shape_of(parts: dict[str, Checked]) -> Shape:
    """The batch's shape. Raises, naming the arguments, if they do not broadcast."""
    return common_shape({name: part.rate.rest.shape for name, part in parts.items()})


def batched(
    question: Asked, parts: dict[str, Checked], assumed: Iterable[Assumption]
) -> Studies[Asked]:
    """Broadcast a question to the shape of its arguments' `parts`, in the caller's precision."""
    shape, dtype = shape_of(parts), float_type()
    flags = reduce(or_, (part.flags for part in parts.values()))
    valid = stretched(reduce(and_, (part.valid for part in parts.values())), shape)
    question, floats = jax.tree.map(lambda x: stretched(x, shape).astype(dtype), (question, flags))
    bounds = tuple(part.bound for part in parts.values())
    return Studies(question, floats, None, valid, tuple(dict.fromkeys(assumed)), bounds)


def stacked(batches: Sequence[Studies[Asked]]) -> Studies[Asked]:
    """Concatenate concrete batches that have the same form and assumptions into a flat one."""
    return jax.tree.map(lambda *leaves: np.concatenate([np.ravel(x) for x in leaves]), *batches)
