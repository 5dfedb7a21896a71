"""The outcomes of the validation panels that matter at one prevalence, in tiles."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import take
from ..._numerics.binomial import Tilt, Window
from ..._numerics.loops import over_blocks, repeat

Carry = TypeVar("Carry")
_BLOCK = 128  # every capacity is a multiple of it


class Run(NamedTuple):
    """Consecutive outcomes of one panel. A *tile* pairs a run from each of the two panels."""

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

    @property
    def extent(self) -> tuple[Array, Array]:
        """The offsets of the first outcome and the last."""
        return take(self.counts.offsets, self.first), take(self.counts.offsets, self.stop - 1)

    def run(self, number: Array) -> Run:
        """The outcomes of the numbered tile."""
        start = self.first + number * self.tile
        index = start + jnp.arange(self.tile, dtype=jnp.int32)
        within = jnp.minimum(index, self.stop - 1)
        log_shape = jnp.where(index < self.stop, take(self.counts.log_shape, within), -jnp.inf)
        return Run(start, self.counts.offsets[0] + within.astype(log_shape.dtype), log_shape)


def likely_outcomes(
    counts: Window, shifts: Array, negligible: Array, tile: int, wide: bool
) -> Panel:
    """Keep only the outcomes that are likely under some true rate of the net.

    An outcome is dropped if it lies outward of the lowest rate's mode, or of the highest's, and is
    at most `negligible` times as likely as that mode.
    """
    size, extremes = len(counts.offsets), jnp.stack([shifts.min(), shifts.max()])
    tilt, block = counts.tilt(extremes), size if wide else min(_BLOCK, size)
    means = extremes * counts.sample.total - counts.offsets[0]
    # A binomial's mode is the whole part of (n + 1) p.
    mode = jnp.clip((means + counts.sample.rate + extremes).astype(jnp.int32), 0, counts.length - 1)
    log_cut = (
        jnp.log(negligible) + take(counts.log_shape, mode) + tilt.slope * take(counts.offsets, mode)
    )

    def add(start: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
        index = (start + jnp.arange(block, dtype=jnp.int32))[None]
        offsets, log_shape = (
            lax.dynamic_slice_in_dim(x, start, block)[None]
            for x in (counts.offsets, counts.log_shape)
        )
        relative = jnp.exp(log_shape + tilt.slope[:, None] * offsets - log_cut[:, None])
        outward = (index - mode[:, None]) * jnp.array([[-1], [1]], jnp.int32) > 0
        dropped = (outward & (relative <= 1) & (index < counts.length)).astype(relative.dtype)
        parts = _summed(dropped, dropped * relative, relative)
        return tuple(map(jnp.add, sums, parts))

    zeros: tuple[Array, ...] = (0 * log_cut,) * 3
    number, mass, total = over_blocks(counts.length, size, block, add, zeros)
    below, above = number.astype(jnp.int32)
    left_out = (mass / total).sum()
    return Panel(
        counts, counts.tilt(shifts), below, counts.length - above, left_out, min(tile, size)
    )


def _summed(*arrays: Array) -> tuple[Array, ...]:
    """Sum the rows of several arrays in one pass, which compiles faster than separate sums."""
    zeros = (arrays[0].dtype.type(0),) * len(arrays)
    return lax.reduce(arrays, zeros, lambda a, b: tuple(map(jnp.add, a, b)), (1,))


def over_tiles(
    cases: Panel,
    non_cases: Panel,
    visit: Callable[[Run, Run, Array, Array, Carry], Carry],
    start: Carry,
    turns: Array | int = 1,
) -> Carry:
    """Fold over the tiles in use, and visit each `turns` times, with both numbers.

    The number of tiles is traced, so a small study pays for few.
    """
    zero = jnp.int32(0)
    is_one_tile = all(panel.tile == len(panel.counts.offsets) for panel in (cases, non_cases))
    if is_one_tile and isinstance(turns, int):
        return visit(cases.run(zero), non_cases.run(zero), zero, zero, start)
    down, across = (
        lax.div(panel.stop - panel.first + panel.tile - 1, jnp.int32(panel.tile))
        for panel in (cases, non_cases)
    )

    def step(number: Array, carry: Carry) -> Carry:
        turn, tile = lax.div(number, down * across), lax.rem(number, down * across)
        runs = cases.run(lax.div(tile, across)), non_cases.run(lax.rem(tile, across))
        return visit(*runs, tile, turn, carry)

    return repeat(turns * down * across, step, start, like=down)
