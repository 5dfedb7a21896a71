"""Covariates, rows and panels, as the arrays that the kernels take."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model.checks import require
from .._model.levels import Levels
from .._numerics.arrays import float_type, is_traced, namespace, quotient, stretched, total
from .._samples.rate import Rate
from .model import BLOCK
from .rows import Rows


class Study(NamedTuple):
    """Checked input. The last rows are empty, and the panels take two of them."""

    covariates: Array  # (terms, rows), less `origin`
    origin: Array
    positives: Array
    tested: Array
    weights: Array  # of each result, scaled so that the total is Kish's effective size
    pool_size: Array | None
    errors: Array  # the false negatives and the false positives, or known rates
    correct: Array
    is_estimated: Array


def study_of(
    matrix: Array,
    rows: Rows,
    rates: Sequence[Rate],
    intercept: bool,
    shape: tuple[int, ...],
    levels: Levels,
) -> tuple[Study, Array, Any]:
    """The kernels' input, the number of rows dropped, and where the input is valid."""
    xp, size = namespace(matrix, rows[:4]), matrix.shape[-2]
    message = "A covariate is infinite{at}."
    valid = require(~xp.isinf(matrix).any(axis=-1), message, item="row")
    is_complete = xp.isfinite(matrix).all(axis=-1)
    matrix, origin = xp.where(is_complete[..., None], matrix, 0), np.zeros(matrix.shape[-1])
    if intercept and not is_traced(matrix):  # Float32 cannot hold a date's or a year's digits.
        origin = matrix.reshape(-1, len(origin)).sum(axis=0) / max(is_complete.sum(), 1)
        matrix = matrix - origin
    covariates = xp.swapaxes(matrix, -1, -2)
    if intercept:
        ones = xp.ones((*covariates.shape[:-2], 1, size), covariates.dtype)
        covariates, origin = xp.concatenate([ones, covariates], axis=-2), np.append(0, origin)

    is_complete, positives, tested, weights = (
        stretched(x, (*shape, size)) for x in (is_complete, *rows[:3])
    )
    dropped = (~is_complete & (tested * weights > 0)).sum(axis=-1, dtype=np.int32)
    weights = xp.where(is_complete, weights, 0)
    valid &= require(
        (total(weights * tested)[..., 0] > 0) | bool(shape),
        "No row has both a result and all of its covariates.",
    )
    weights = weights * quotient(total(weights * tested), total(weights**2 * tested))

    def padded(array: Array, fill: int = 0) -> Array:
        widths = [(0, 0)] * (array.ndim - 1) + [(0, _padded_length(size) - size)]
        return xp.pad(array.astype(float_type()), widths, constant_values=fill)

    if any(x.clustered for x in rates):
        rates = [_at_level(x, levels, shape) if x.clustered else x for x in rates]
    errors, correct = (
        namespace(rates).stack([stretched(x, shape).astype(float_type()) for x in pair], axis=-1)
        for pair in ([x.rest for x in rates], [x.count for x in rates])
    )
    covariates = padded(covariates)
    study = Study(
        stretched(covariates, (*shape, *covariates.shape[-2:])),
        stretched(origin.astype(float_type()), (*shape, len(origin))),
        padded(positives),
        padded(tested),
        padded(weights),
        None if rows.pool_size is None else padded(stretched(rows.pool_size, tested.shape), 1),
        errors,
        correct,
        stretched(np.array([not x.known for x in rates]), (*shape, 2)),
    )
    return study, dropped, valid


def _padded_length(rows: int) -> int:
    """Room for the panels, in one of a few lengths, so that a similar survey compiles nothing."""
    unit = max(2 ** (rows.bit_length() - 3), 32 if rows < 2 * BLOCK else BLOCK)
    return -(-(rows + 2) // unit) * unit


@partial(jax.jit, static_argnames=("levels", "shape"))
def _at_level(rate: Rate, levels: Levels, shape: tuple[int, ...]) -> Rate:
    """A clustered panel's effective counts."""
    flat = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), rate)
    levels = Levels(*jnp.array(levels, float_type()))
    return jax.tree.map(lambda x: x.reshape(shape), jax.vmap(lambda x: x.at_level(levels))(flat))
