"""A batch of checked questions, as the kernels take it."""

from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import jax
import numpy as np

from .._model.checks import common_shape
from .._model.status import Status
from .._numerics.arrays import float_type, stretched
from .._samples.rate import Checked


class Studies(NamedTuple):
    """Every leaf has the batch's shape."""

    question: Any
    flags: Any  # those that the input itself earned, as floats
    valid: Any  # false where traced input was bad; the runtime needs it to be the last leaf

    @property
    def untested(self) -> Any:
        """Where no one was tested, and the question's numbers only stand in."""
        return self.flags.astype(np.int32) & int(Status.UNTESTED) != 0


class Inputs(NamedTuple):
    """Studies, what they assume, and a bound on each traced sample's total."""

    studies: Studies
    assumptions: tuple[str, ...]
    largest: tuple[float | None, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.studies.valid.shape

    @property
    def question(self) -> Any:
        return self.studies.question


def shape_of(parts: dict[str, Checked]) -> tuple[int, ...]:
    """The batch's shape. Raises, naming the arguments, if they have none in common."""
    return common_shape({name: part.rate.rest.shape for name, part in parts.items()})


def batched(question: Any, parts: dict[str, Checked], assumed: Sequence[str]) -> Inputs:
    """A question about these parts, broadcast and in the caller's precision."""
    shape, dtype = shape_of(parts), float_type()
    flags = reduce(or_, (part.flags for part in parts.values()))
    valid = reduce(and_, (part.valid for part in parts.values()))
    question, flags = jax.tree.map(lambda x: stretched(x, shape).astype(dtype), (question, flags))
    largest = tuple(part.largest for part in parts.values())
    studies = Studies(question, flags, stretched(valid, shape))
    return Inputs(studies, tuple(dict.fromkeys(assumed)), largest)


def stacked(batches: Sequence[Inputs]) -> Inputs:
    """One flat batch from concrete batches of the same form."""
    each = (batch.studies for batch in batches)
    studies = jax.tree.map(lambda *leaves: np.concatenate([np.ravel(x) for x in leaves]), *each)
    return batches[0]._replace(studies=studies)
