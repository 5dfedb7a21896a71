"""The net over the part of the box that agrees with one prevalence (the paper's Omega)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._model.study import mix
from ..._numerics.arithmetic import divide, spread
from .box import Box, Range


class Net(NamedTuple):
    """Points of a polygon in (sensitivity, false positive rate), as offsets from the estimates.

    Each row has one sensitivity. Its points are the shared `columns` that fall inside the
    polygon, then the two `ends` where the row meets the polygon's boundary.
    """

    rows: Array  # (rows,)
    columns: Array  # (columns,)
    ends: Array  # (rows, 2)
    survey: Array  # (rows, columns + 2): the survey's true rate at each point
    inside: Array  # (rows, columns + 2)

    @property
    def false_positives(self) -> Array:
        """Every false positive rate in the net: the columns, then the rows' ends."""
        return jnp.concatenate([self.columns, self.ends.ravel()])

    def false_index(self, row: Array, column: Array) -> Array:
        """Where a point's false positive rate is in `false_positives`."""
        return jnp.where(column < len(self.columns), column, column + 2 * row)


def _solve(strip: Range, weight: Array, other: Range, within: Range) -> Range:
    """The x in `within` for which weight * x + (some value in `other`) lies in `strip`."""
    return Range(
        jnp.clip(divide(strip.low - other.high, weight, within.low), *within),
        jnp.clip(divide(strip.high - other.low, weight, within.high), *within),
    )


def span_polygon(box: Box, prevalence: Array, residual: Array, rows: int, columns: int) -> Net:
    """Span the polygon itself, corners and edges included: a grid on the box can miss it."""
    strip = Range(box.survey.low + residual, box.survey.high + residual)
    false_share = Range(*((1 - prevalence) * limit for limit in box.false_positives))
    true_range = _solve(strip, prevalence, false_share, box.true_positives)
    if rows == 1:
        true = true_range.low[None]
    else:
        # Where a slanted edge meets the top or bottom of the box, the polygon has a corner.
        corners = _solve(strip, prevalence, Range(*reversed(false_share)), true_range)
        true = jnp.concatenate([spread(*true_range, rows - 2), jnp.stack(corners)])

    true_share = prevalence * true
    segment = _solve(strip, 1 - prevalence, Range(true_share, true_share), box.false_positives)
    ends = jnp.stack(segment, axis=1)
    grid = spread(segment.low.min(), segment.high.max(), columns)
    false = jnp.concatenate([jnp.broadcast_to(grid, (rows, columns)), ends], axis=1)
    interior = (false > ends[:, :1]) & (false < ends[:, 1:])
    return Net(
        true,
        grid,
        ends,
        jnp.clip(mix(prevalence, true[:, None], false) - residual, *box.survey),
        interior | (jnp.arange(columns + 2) >= columns)[None, :],
    )
