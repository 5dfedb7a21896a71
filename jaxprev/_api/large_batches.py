"""Compiling the reduction of millions of labelled rows, which is slow in NumPy."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from .._numerics.arrays import float_type, is_traced
from .._questions.studies import Studies
from .._samples.labelled import Labelled, judges
from .._samples.labels import partition_of
from .request import probe

_FEWEST_ROWS = 2_000_000
Reader = Callable[..., Studies]


def read_quickly(read: Reader, surveys: Sequence[Any], *fixed: object) -> Studies:
    """`read(surveys, *fixed)`, as one compiled program if they are large batches with no design."""
    if all(map(_is_large, surveys)) and not is_traced(probe()):
        arrays = [
            x._replace(
                groups=x.groups
                if x.groups is None
                else partition_of("groups", x.groups, x.truth.shape[-1]),
                scores=tuple(judges(x.scores, x.truth)) or None,
            )
            for x in surveys
        ]
        dtype = float_type()
        with jax.enable_x64(True):  # NumPy would have summed in float64 too.
            studies = jax.device_get(_compiled(read, arrays, fixed))
        # If a study is invalid, NumPy runs after all, and raises with the cause.
        if studies.valid.all():
            return jax.tree.map(lambda x: x if x.dtype == bool else x.astype(dtype), studies)
    return read(surveys, *fixed)


def _is_large(survey: object) -> bool:
    if not isinstance(survey, Labelled) or survey.clusters is not None or survey.strata is not None:
        return False
    if not isinstance(survey.truth, np.ndarray) or survey.truth.size < _FEWEST_ROWS:
        return False
    numbers = (
        survey.truth,
        *judges(survey.scores, survey.truth),
        survey.probabilities,
        survey.weights,
    )
    given = [x for x in numbers if x is not None]
    are_plain = all(type(x) is np.ndarray and x.dtype.kind in "biuf" for x in given)
    return are_plain and survey.truth.ndim > 1 and isinstance(survey.groups, np.ndarray | None)


_compiled = jax.jit(lambda read, surveys, fixed: read(surveys, *fixed), static_argnums=(0, 2))
