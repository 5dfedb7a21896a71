"""The outcomes of the validation panels that matter at one prevalence, in tiles."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import take
from ..._numerics.binomial import Window
from ..._numerics.loops import repeat

Carry = TypeVar("Carry")


class Panel(NamedTuple):
    """A panel's outcomes under the net's rates `shifts`. Only [first, stop) has any mass."""

    counts: Window
    shifts: Array
    first: Array
    stop: Array
    left_out: Array  # the most probability that any rate has outside [first, stop)
    tile: int

    def piece(self, start: Array) -> tuple[Array, Array]:
        """One tile's offsets, and their unnormalised probabilities under each rate."""
        index = start + jnp.arange(self.tile, dtype=jnp.int32)
        within = jnp.minimum(index, self.stop - 1)
        offsets = take(self.counts.offsets, within)
        log_shape = jnp.where(index < self.stop, take(self.counts.log_shape, within), -jnp.inf)
        return offsets, self.counts.weights(self.shifts, offsets, log_shape)


def likely_outcomes(counts: Window, shifts: Array, negligible: Array, tile: int) -> Panel:
    """Drop the outcomes below the lowest rate's bulk and above the highest's.

    The bulk is what is more than `negligible` times as likely as the mode.
    """
    pmf = counts.pmf(jnp.stack([shifts.min(), shifts.max()]))
    size = pmf.shape[1]
    matters = (pmf > negligible * pmf.max(axis=1, keepdims=True)).any(axis=0)
    index = jnp.arange(size, dtype=jnp.int32)
    first, stop = jnp.where(matters, index, size - 1).min(), jnp.where(matters, index, 0).max() + 1
    left_out = jnp.where(index < first, pmf[0], jnp.where(index >= stop, pmf[1], 0)).sum()
    return Panel(counts, shifts, first, stop, left_out, min(tile, size))


def over_tiles(
    true: Panel, false: Panel, visit: Callable[[Array, Array, Carry], Carry], start: Carry
) -> Carry:
    """Fold over the tiles in use. Their number is traced, so a small study pays for few."""
    down, across = ((p.stop - p.first + p.tile - 1) // p.tile for p in (true, false))

    def step(tile: Array, carry: Carry) -> Carry:
        row, column = lax.div(tile, across), lax.rem(tile, across)
        return visit(true.first + row * true.tile, false.first + column * false.tile, carry)

    return repeat(down * across, step, start, like=down)
