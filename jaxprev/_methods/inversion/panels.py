"""The outcomes of the validation panels that matter at one prevalence, in tiles."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import take
from ..._numerics.binomial import Tilt, Window
from ..._numerics.loops import repeat

Carry = TypeVar("Carry")


class Run(NamedTuple):
    """Consecutive outcomes of one panel: a side of a tile."""

    start: Array
    offsets: Array
    log_shape: Array

    def weights(self, tilt: Tilt) -> Array:
        """Unnormalised probabilities, by outcome and true rate."""
        return tilt.weights(self.offsets, self.log_shape)


class Panel(NamedTuple):
    """A panel's outcomes under the net's true rates. Only [first, stop) has any mass."""

    counts: Window
    tilt: Tilt
    first: Array
    stop: Array
    left_out: Array  # the most probability that any rate has outside [first, stop)
    tile: int

    def run(self, number: Array) -> Run:
        """The outcomes of the numbered tile."""
        start = self.first + number * self.tile
        index = start + jnp.arange(self.tile, dtype=jnp.int32)
        within = jnp.minimum(index, self.stop - 1)
        log_shape = jnp.where(index < self.stop, take(self.counts.log_shape, within), -jnp.inf)
        return Run(start, self.counts.offsets[0] + within.astype(log_shape.dtype), log_shape)


def likely_outcomes(counts: Window, shifts: Array, negligible: Array, tile: int) -> Panel:
    """Drop the outcomes below the lowest rate's bulk and above the highest's.

    The bulk is what is more than `negligible` times as likely as the mode.
    """
    size, extremes = len(counts.offsets), jnp.stack([shifts.min(), shifts.max()])
    weights = counts.tilt(extremes).weights(counts.offsets, counts.log_shape)
    offsets = counts.offsets[0] + jnp.arange(size, dtype=shifts.dtype)
    past_mean = offsets[:, None] - (extremes * counts.sample.total)[None, :]
    outward = past_mean * jnp.array([[-1, 1]], shifts.dtype) > 0
    mode, total = _with_sum(lax.max, weights, weights)
    dropped = (outward & (weights <= negligible * mode[None, :])).astype(weights.dtype)
    number, mass = _with_sum(lax.add, dropped, dropped * weights)
    below, above = number.astype(jnp.int32)
    left_out = (mass / total).sum()
    return Panel(counts, counts.tilt(shifts), below, size - above, left_out, min(tile, size))


def _with_sum(combine: Callable[..., Array], first: Array, second: Array) -> tuple[Array, Array]:
    """Reduce the rows of `first` and sum those of `second` in one pass, which compiles quickly."""
    zero = first.dtype.type(0)
    return lax.reduce(
        (first, second), (zero, zero), lambda a, b: (combine(a[0], b[0]), a[1] + b[1]), (0,)
    )


def over_tiles(
    cases: Panel, non_cases: Panel, visit: Callable[[Run, Run, Carry], Carry], start: Carry
) -> Carry:
    """Fold over the tiles in use. Their number is traced, so a small study pays for few."""
    down, across = (
        lax.div(panel.stop - panel.first + panel.tile - 1, jnp.int32(panel.tile))
        for panel in (cases, non_cases)
    )

    def step(tile: Array, carry: Carry) -> Carry:
        return visit(cases.run(lax.div(tile, across)), non_cases.run(lax.rem(tile, across)), carry)

    return repeat(down * across, step, start, like=down)
