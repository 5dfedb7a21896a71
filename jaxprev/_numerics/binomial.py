"""Binomial samples, and their probabilities near the observed count.

Probabilities and counts are held as *offsets* from the observed ones. That keeps float32
accurate at totals of 10^7 and at rates next to 0 or 1.
"""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, vmap

from .arithmetic import epsilon, normalised, take
from .beta import Beta, tabulate
from .loops import repeat
from .trees import pytree

Number = TypeVar("Number", Array, np.ndarray)
_DRAW_BLOCK = 16


@pytree
class Sample:
    """`count` events and `rest` non-events. A known rate has `count + rest == 1` and no error."""

    count: Array
    rest: Array
    known: ClassVar[bool] = False

    @property
    def total(self) -> Array:
        return self.count + self.rest

    @property
    def rate(self) -> Array:
        return self.count / self.total

    @property
    def complement(self) -> Array:
        return self.rest / self.total

    @property
    def unit(self) -> Array:
        """How far one event moves the rate."""
        return jnp.zeros_like(self.count) if self.known else 1 / self.total

    @property
    def variance(self) -> Array:
        return self.rate * self.complement * self.unit

    def moved(self, offset: Array) -> Self:
        """The sample with `offset` more events."""
        return replace(self, count=self.count + offset, rest=self.rest - offset)

    def flipped(self) -> Self:
        """The sample of the non-events."""
        return replace(self, count=self.rest, rest=self.count)


def clopper_pearson_margin(count: Array, rest: Array, tail: Array) -> Array:
    """How far the lower Clopper-Pearson limit lies below the rate. Swap counts for the upper."""
    total = count + rest
    beta = Beta(jnp.maximum(count, 1), rest + 1)
    margin = count / total / (total + 1) - beta.deviation(tabulate(beta).quantile(tail))
    return jnp.where(count > 0, jnp.minimum(margin, count / total), 0)


def bernstein_margin(variance: Number, depth: Number | float) -> Number:
    """Bernstein's bound: a count exceeds its mean by more than this with chance < exp(-depth)."""
    return depth / 3 + (depth**2 / 9 + 2 * depth * variance) ** 0.5


class Tilt(NamedTuple):
    """Exponential tilting, which turns a binomial's probabilities at one rate into those at others.

    At each rate, log probability = log_shape + slope * offset + intercept + a constant.
    """

    slope: Array
    intercept: Array

    def weights(self, offsets: Array, log_shape: Array) -> Array:
        """Unnormalised probabilities, by outcome (rows) and rate (columns)."""
        tilted = self.slope[None, :] * offsets[:, None]
        return jnp.exp(log_shape[:, None] + tilted + self.intercept[None, :])

    def of(self, rates: Array) -> "Tilt":
        """The tilts of the rates at these indices."""
        return Tilt(take(self.slope, rates), take(self.intercept, rates))


class Window(NamedTuple):
    """The consecutive counts that carry a sample's probability over a range of true rates."""

    sample: Sample
    offsets: Array
    log_shape: Array  # log probabilities at a reference rate near the observed one
    length: Array  # how many of the offsets are in use
    fits: Array  # false if the counts need more than the capacity

    def tilt(self, shifts: Array) -> Tilt:
        """The tilts for the true rates `sample.rate + shifts`."""
        if self.sample.known:
            return Tilt(jnp.zeros_like(shifts), jnp.zeros_like(shifts))
        count, rest, total = self.sample.count, self.sample.rest, self.sample.total
        moved = shifts * (total + 1) + self.sample.rate - 0.5
        event, other = _log1p(moved / (count + 0.5)), _log1p(-moved / (rest + 0.5))
        return Tilt(event - other, count * event + rest * other)

    def pmf(self, tilt: Tilt) -> Array:
        """Probabilities of the window's counts (columns) at each true rate (rows)."""
        return normalised(tilt.weights(self.offsets, self.log_shape).T)


def _log1p(x: Array) -> Array:
    # Finite at a rate of 0, where the observed count must get 0 * log(0) = 0.
    return jnp.maximum(jnp.log1p(jnp.maximum(x, -1)), -80)


def window(sample: Sample, low: Array, high: Array, depth: Array, capacity: int) -> Window:
    """The counts that hold all but exp(-depth) of the probability in each tail.

    This holds at every true rate from `sample.rate + low` to `sample.rate + high`.
    """
    if sample.known:
        zero = jnp.zeros_like(sample.count)[None]
        return Window(sample, zero, zero, jnp.int32(1), jnp.ones((), bool))

    def margin(shift: Array) -> Array:
        variance = sample.total * (sample.rate + shift) * (sample.complement - shift)
        return bernstein_margin(jnp.maximum(variance, 0), depth)

    first = jnp.maximum(jnp.floor(low * sample.total - margin(low)), -sample.count)
    last = jnp.minimum(jnp.ceil(high * sample.total + margin(high)), sample.rest)
    offsets = first + jnp.arange(capacity, dtype=first.dtype)
    # Sums of log ratios of neighbouring terms stay accurate where `binom.logpmf` does not.
    half = offsets - 0.5
    ratios = _log1p(-half / (sample.rest + 0.5)) - _log1p(half / (sample.count + 0.5))
    log_shape = jnp.cumsum(jnp.where((offsets > first) & (offsets <= last), ratios, 0))
    log_shape = jnp.where(offsets <= last, log_shape - log_shape.max(), -jnp.inf)
    length = jnp.clip((last - first).astype(jnp.int32) + 1, 1, capacity)
    return Window(sample, jnp.minimum(offsets, last), log_shape, length, last - first < capacity)


def inverse_cdf(cdf: Array, uniforms: Array, first: Array, stop: Array, looped: bool) -> Array:
    """For each row of `cdf` and each uniform, the index drawn, held within [first, stop).

    On a CPU a loop that counts comparisons is several times faster than a binary search on the
    short rows of a validation panel.
    """
    if not looped:
        index = vmap(lambda row: jnp.searchsorted(row, uniforms, method="scan_unrolled"))(cdf)
        return jnp.clip(index.astype(jnp.int32), first, stop - 1)
    cdf = jnp.pad(cdf, ((0, 0), (0, _DRAW_BLOCK)), constant_values=2)

    def count_block(block: Array, drawn: Array) -> Array:
        steps = lax.dynamic_slice_in_dim(cdf, first + block * _DRAW_BLOCK, _DRAW_BLOCK, axis=1)
        for k in range(_DRAW_BLOCK):
            drawn += (steps[:, k, None] < uniforms[None, :]).astype(jnp.int32)
        return drawn

    blocks = (stop - first + _DRAW_BLOCK - 1) // _DRAW_BLOCK
    start = jnp.zeros((len(cdf), len(uniforms)), jnp.int32)
    return jnp.minimum(first + repeat(blocks, count_block, start, like=first), stop - 1)


def excess(first: Sample, second: Sample) -> Array:
    """The first rate minus the second: exactly 0 where only rounding separates them."""
    gap = first.rate - second.rate
    rounding = jnp.where(jnp.abs(gap) <= 2 * epsilon(gap) * first.rate, gap, 0)
    return gap - lax.stop_gradient(rounding)
