"""Step 5: where the search for an end may look, and how far it may step.

The counts are discrete, so the p-value jumps whenever an outcome enters or leaves the tail. A
*tooth* is the smooth stretch between two jumps. The accepted set can therefore have holes, and
bisection could settle on an inner crossing. But seen from outside, each tooth rises smoothly and
then drops. So a search comes inward from the box's edge, in steps that shrink as the p-value nears
alpha.

Every search tries the points of one grid, and returns the point above the highest accepted one.
Searches that find the same tooth therefore agree to the last digit, on any device.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._numerics.arithmetic import arcsinh, divide

MOST_STEPS = 4000  # far more than any search takes; stopping early only widens an interval
# The shortest step, as a share of the distance to the estimate. It gets a search over a flat curve.
_SHORTEST_STEP = 0.002
# Past the estimate the p-value no longer guides the search, whose step is this share of the range.
_SCAN_STEP = 0.01
# Within this share of the range from the estimate, the grid is even and not geometric.
_EVEN_WITHIN = 1e-3


class Grid(NamedTuple):
    """Points from `low` to `high`, spaced at `tolerance` times their distance from `centre`.

    The lower end is found as the upper end of the mirrored problem.

    Attributes:
        centre: the estimate, unclipped. Index 0 is the nearest point of the range.
        alpha: what is left of alpha after gamma. A p-value, without gamma, accepts if it is above.
        pace: the share of the predicted distance to the end that one step covers.
    """

    low: Array
    high: Array
    centre: Array
    alpha: Array
    pace: Array
    tolerance: float

    @property
    def anchor(self) -> Array:
        """The point with index 0."""
        return jnp.clip(self.centre, self.low, self.high)

    def at(self, index: Array) -> Array:
        """The prevalence at an index, negated for the lower end."""
        grown = jnp.exp(self.tolerance * index.astype(self.low.dtype))
        distance = _EVEN_WITHIN * (self.high - self.low) * (grown - 1 / grown) / 2  # a sinh
        return jnp.clip(self.anchor + distance, self.low, self.high)

    def index_above(self, position: Array) -> Array:
        """The lowest index at or above a position."""
        distance = divide(position - self.anchor, _EVEN_WITHIN * (self.high - self.low))
        return jnp.ceil(arcsinh(distance) / self.tolerance).astype(jnp.int32)

    def limits(self) -> tuple[Array, Array]:
        """The indices at `low` and `high`, with a margin for rounding."""
        bottom, top = self.index_above(jnp.stack([self.low, self.high]))
        margin = 1 + int(2e-5 / self.tolerance)
        return bottom - 1 - margin, top + margin

    def is_flat(self, index: Array) -> Array:
        """Whether the estimate lies so far outside the range that the curve hardly rises here.

        One tooth can then be most of the interval, or all of it.
        """
        return jnp.abs(self.at(index) - self.anchor) < self.anchor - self.centre

    def step_from(self, index: Array, pvalue: Array) -> Array:
        """The lowest index that it is safe to try next, after `pvalue` rejected `index`."""
        position, anchor = self.at(index), self.anchor
        z = _normal_score(jnp.clip(pvalue, 1e-30, self.alpha))
        remaining = 1 - _normal_score(self.alpha) / z
        # The distance to the estimate is shortened where clipping leaves the interval less room.
        distance = jnp.sqrt(jnp.abs(position - self.centre)) * jnp.sqrt(jnp.abs(position - anchor))
        # Coarse strides keep the path the same when rounding differs between devices.
        stride = jnp.floor(512 * remaining) * (self.pace / 512) * distance
        shortest = _SHORTEST_STEP * jnp.maximum(position - anchor, (self.high - anchor) / 50)
        target = jnp.where(
            index > 0,
            jnp.maximum(position - jnp.maximum(stride, shortest), anchor),
            position - _SCAN_STEP * (self.high - self.low),
        )
        return jnp.minimum(self.index_above(target), index - 1)

    def end(self, rejected: Array, accepted: Array, bottom: Array) -> Array:
        """The search's answer, rounded outward; NaN if it rejected every index."""
        empty = (accepted < bottom) & (rejected <= bottom)
        return jnp.where(empty | (self.low > self.high), jnp.nan, self.at(rejected))


def _normal_score(pvalue: Array) -> Array:
    """Roughly the normal score, which grows in proportion to the distance from the estimate."""
    return jnp.maximum(jnp.sqrt(-2 * jnp.log(pvalue)) - 0.5, 0.5)
