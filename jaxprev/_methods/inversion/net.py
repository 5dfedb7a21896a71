"""Step 2: the net over Omega, the part of the box that agrees with one prevalence.

    Omega = {(p, f) in the box: pi p + (1 - pi) f lies in the box's range for r},  f = 1 - q.

It is a rectangle cut by a slanted strip, so a polygon with up to six corners.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._numerics.arithmetic import divide, evenly_spaced, mix, take
from .box import Box, Range


class Points(NamedTuple):
    """Points of the net."""

    row: Array  # where the sensitivity is in `Net.sensitivities`
    column: Array  # where the false positive rate is in `Net.false_rates`
    rate: Array  # the survey's true rate, as an offset from its estimate
    inside: Array  # false for a shared column that falls outside the polygon in this row


class Net(NamedTuple):
    """Rows of one sensitivity each, in offsets from the estimates.

    A row's points are the columns that all rows share, then the two ends where it meets the
    polygon's boundary. Points are numbered row by row.
    """

    sensitivities: Array  # (rows,)
    false_rates: Array  # (columns + 2 rows,): the shared columns, the low ends, the high ends
    prevalence: Array
    residual: Array
    rates: Range

    @property
    def shape(self) -> tuple[int, int]:
        rows = len(self.sensitivities)
        return rows, len(self.false_rates) - 2 * rows + 2

    @property
    def columns(self) -> Array:
        """Where each point's false positive rate is in `false_rates`, in the net's shape."""
        rows, width = self.shape
        row, slot = jnp.indices(self.shape, jnp.int32)
        return jnp.where(slot < width - 2, slot, width - 2 + (slot - width + 2) * rows + row)

    def points(self, numbers: Array | None = None) -> Points:
        """The numbered points, by default all. One outside the polygon moves to its row's end."""
        rows, width = self.shape
        if numbers is None:
            numbers = jnp.arange(rows * width, dtype=jnp.int32)
        row, slot = lax.div(numbers, np.int32(width)), lax.rem(numbers, np.int32(width))
        low_end, high_end = width - 2 + row, width - 2 + rows + row
        wanted, low, high = (
            take(self.false_rates, index)
            for index in (jnp.minimum(slot, width - 3), low_end, high_end)
        )
        shared = slot < width - 2
        interior = shared & (wanted > low) & (wanted < high)
        at_low = jnp.where(shared, wanted <= low, slot == width - 2)
        column = jnp.where(interior, slot, jnp.where(at_low, low_end, high_end))
        rate = mix(self.prevalence, take(self.sensitivities, row), take(self.false_rates, column))
        return Points(row, column, jnp.clip(rate - self.residual, *self.rates), interior | ~shared)


def first_subnet(rows: int, columns: int, upper: bool) -> np.ndarray:
    """The indices of 16 points on the polygon's boundary, where the largest tail usually lies.

    The first two are placeholders that the search replaces. Then come the six corners, and eight
    points along the edges. A panel with few errors puts the largest tail well inside its range, so
    those eight run along the sensitivity for the upper end, and along the false positive rate for
    the lower.
    """
    last, ends = rows - 3, (columns, columns + 1)
    corners = [(row, end) for row in (0, last) for end in ends]
    corners += [(last + 1, ends[0]), (last + 2, ends[1])]

    def over_rows(*shares: float) -> list[tuple[int, int]]:
        return [(last - int(share * rows), end) for share in shares for end in ends]

    def over_columns(*shares: float) -> list[tuple[int, int]]:
        return [(row, int(share * columns)) for share in shares for row in (0, last)]

    main, other = (over_rows, over_columns) if upper and rows > 1 else (over_columns, over_rows)
    chosen = other(0.4) + corners + main(0.08, 0.2, 0.4, 0.67)
    return np.array([max(row, 0) * (columns + 2) + slot for row, slot in chosen], np.int32)


def _solve(strip: Range, weight: Array, other: Range, within: Range) -> Range:
    """The x in `within` for which weight * x + (some value in `other`) lies in `strip`."""
    return Range(
        jnp.clip(divide(strip.low - other.high, weight, within.low), *within),
        jnp.clip(divide(strip.high - other.low, weight, within.high), *within),
    )


def span_polygon(box: Box, prevalence: Array, residual: Array, rows: int, columns: int) -> Net:
    """Lay the net over the polygon itself. A grid over the whole box could miss a thin one."""
    strip = Range(box.rate.low + residual, box.rate.high + residual)
    false_share = Range(*((1 - prevalence) * limit for limit in box.false_rate))
    span = _solve(strip, prevalence, false_share, box.sensitivity)
    if rows == 1:
        sensitivities = span.low[None]
    else:
        # Where a slanted edge meets the top or bottom of the box, the polygon has a corner.
        corners = _solve(strip, prevalence, Range(*reversed(false_share)), span)
        sensitivities = jnp.concatenate([evenly_spaced(*span, rows - 2), jnp.stack(corners)])

    case_share = prevalence * sensitivities
    ends = _solve(strip, 1 - prevalence, Range(case_share, case_share), box.false_rate)
    shared = evenly_spaced(ends.low.min(), ends.high.max(), columns)
    return Net(sensitivities, jnp.concatenate([shared, *ends]), prevalence, residual, box.rate)
