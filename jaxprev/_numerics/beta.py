"""The beta distribution by quadrature, accurate in float32 for shapes up to 10^7 and beyond.

JAX's `betainc` is not accurate there, and has no inverse. A value x is represented by its *shift*,
logit(x) - logit(mean). The density of the shift is log-concave, and can be written without
subtracting nearly equal numbers. It is evaluated at evenly spaced *positions*, where shift = scale
* sinh(position).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .arithmetic import arcsinh, evenly_spaced, normalised, take

_DEPTH = 46.0  # mass below exp(-_DEPTH) of the peak is left out
_BINS = 256


def _exp_remainder(x: Array) -> Array:
    """exp(x) - 1 - x."""
    series = 1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6 * (1 + x / 7 * (1 + x / 8)))))
    return jnp.where(jnp.abs(x) < 0.2, x * x / 2 * series, jnp.exp(x) - 1 - x)


class Beta(NamedTuple):
    """Beta(a, b) for positive scalar shapes."""

    a: Array
    b: Array

    def deviation(self, shift: Array) -> Array:
        """The value at `shift`, minus the mean."""
        mean, rest = self.a / (self.a + self.b), self.b / (self.a + self.b)
        shrink = jnp.expm1(-jnp.abs(shift))
        near, far = jnp.where(shift < 0, mean, rest), jnp.where(shift < 0, rest, mean)
        return -jnp.sign(shift) * mean * rest * shrink / (far + near * jnp.exp(-jnp.abs(shift)))

    def nodes(self, size: int, depth: Array | float) -> tuple[Array, Array]:
        """Quadrature nodes, as shifts, and their weights. Mass under exp(-depth) is left out."""
        positions = evenly_spaced(*self._span(depth), size)
        weights = self._density(positions)
        return self._shift(positions), normalised(weights)

    def _scale(self) -> Array:
        return 2 * jnp.minimum(jnp.sqrt(1 / self.a + 1 / self.b), 1)

    def _shift(self, position: Array) -> Array:
        # Even steps in `position` are short near the peak and long in the tails.
        grown = jnp.exp(position)
        return self._scale() * (grown - 1 / grown) / 2

    def _span(self, depth: Array | float) -> tuple[Array, Array]:
        """The first and last positions, between which lies all mass but about exp(-depth)."""
        half_width = jnp.sqrt(2 * depth * (1 / self.a + 1 / self.b))
        return (
            -arcsinh((half_width + depth / self.a) / self._scale()),
            arcsinh((half_width + depth / self.b) / self._scale()),
        )

    def _density(self, position: Array) -> Array:
        """The density of the position, up to a constant."""
        total = self.a + self.b
        mean, rest, shift = self.a / total, self.b / total, self._shift(position)
        bend = mean * _exp_remainder(rest * shift) + rest * _exp_remainder(-mean * shift)
        grown = jnp.exp(position)
        return jnp.exp(-total * jnp.log1p(bend)) * (grown + 1 / grown)


def _hermite(at: Array, start: Array, end: Array, start_slope: Array, end_slope: Array) -> Array:
    """The cubic with given values and slopes at 0 and 1, evaluated at `at`."""
    rise = end - start
    bow = (1 - at) * (start_slope - rise) + at * (rise - end_slope)
    return start + at * (rise + (1 - at) * bow)


class BetaTable(NamedTuple):
    """A beta distribution function and its slope, at the edges of equal bins of position."""

    beta: Beta
    first: Array
    step: Array
    mass: Array
    slope: Array
    mass_above: Array  # summed from the top, since float32 cannot hold 1 - 10^-8
    median_bin: Array

    def tails(self, shift: Array) -> tuple[Array, Array]:
        """The probabilities below a shift and above it. The smaller keeps all of its digits."""
        position = arcsinh(shift / self.beta._scale())
        at = jnp.clip((position - self.first) / self.step, 0, _BINS)
        index = jnp.clip(at.astype(jnp.int32), 0, _BINS - 1)
        is_upper = index >= self.median_bin
        either = jnp.concatenate([self.mass, -self.mass_above])
        start = jnp.where(is_upper, index + _BINS + 1, index)
        ends = [take(either, start + side) for side in (0, 1)]
        slopes = [take(self.slope, index + side) for side in (0, 1)]
        signed_tail = _hermite(at - index.astype(at.dtype), *ends, *slopes)
        below = jnp.where(is_upper, 1 + signed_tail, signed_tail)
        return below, jnp.where(is_upper, -signed_tail, 1 - signed_tail)

    def quantile(self, probability: Array) -> Array:
        """The shift with `probability` below it. For an upper quantile, swap a and b."""
        index = jnp.clip(jnp.sum(self.mass < probability, dtype=jnp.int32) - 1, 1, _BINS - 1)
        below, above = take(self.mass, index), take(self.mass, index + 1)
        # The logarithm of a tail is nearly straight, so its inverse interpolates well.
        rise = jnp.log(above / below)
        within = _hermite(
            jnp.log(probability / below) / rise,
            jnp.zeros_like(rise),
            jnp.ones_like(rise),
            rise * below / take(self.slope, index),
            rise * above / take(self.slope, index + 1),
        )
        return self.beta._shift(self.first + self.step * (index.astype(rise.dtype) + within))


def tabulate(beta: Beta) -> BetaTable:
    """Integrate the density over each bin with a three-point Gauss-Legendre rule."""
    first, last = beta._span(_DEPTH)
    step = (last - first) / _BINS
    points, weights = np.polynomial.legendre.leggauss(3)
    within = np.append(0, (points + 1) / 2)[:, None] + np.arange(_BINS + 1)
    density = beta._density(first + step * jnp.asarray(within, step.dtype))
    masses = sum(float(weight) / 2 * density[1 + k, :-1] for k, weight in enumerate(weights))
    mass, from_top = jnp.cumsum(jnp.pad(jnp.stack([masses, jnp.flip(masses)]), ((0, 0), (1, 0))), 1)
    above = from_top[::-1] / mass[-1]
    median = jnp.sum(above > 0.5, dtype=jnp.int32)
    return BetaTable(beta, first, step, mass / mass[-1], density[0] / mass[-1], above, median)


def log_student_square(df: Array, tail: Array) -> Array:
    """log(t^2), where t is the upper `tail` quantile of Student's t on `df` degrees of freedom.

    B = df / (df + t^2) is Beta(df / 2, 1 / 2), and the shift of B is -log(t^2).
    """
    both = jnp.minimum(2 * tail, 0.9)
    return -tabulate(Beta(df / 2, jnp.full_like(df, 0.5))).quantile(both)
