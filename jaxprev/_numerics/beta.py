"""The beta distribution by quadrature, accurate in float32 for shapes up to 10^7 and beyond.

`betainc` is not, and has no inverse. A value is held as its *shift*: its log-odds minus those
of the mean. The density of the shift is log-concave and can be written without cancellation.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .arithmetic import arcsinh, normalised, spread, take

_DEPTH = 46.0  # mass below exp(-_DEPTH) of the peak is left out
_CELLS = 256


def _exp_remainder(x: Array) -> Array:
    """exp(x) - 1 - x."""
    series = 1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6 * (1 + x / 7 * (1 + x / 8)))))
    return jnp.where(jnp.abs(x) < 0.2, x * x / 2 * series, jnp.exp(x) - 1 - x)


class Beta(NamedTuple):
    """Beta(a, b) for positive scalar shapes."""

    a: Array
    b: Array

    def excess(self, shift: Array) -> Array:
        """The value at `shift`, minus the mean."""
        mean, rest = self.a / (self.a + self.b), self.b / (self.a + self.b)
        shrink = jnp.expm1(-jnp.abs(shift))
        near, far = jnp.where(shift < 0, mean, rest), jnp.where(shift < 0, rest, mean)
        return -jnp.sign(shift) * mean * rest * shrink / (far + near * jnp.exp(-jnp.abs(shift)))

    def nodes(self, size: int, depth: Array | float) -> tuple[Array, Array]:
        """Shifts and weights that integrate a smooth function against this distribution."""
        positions = spread(*self._span(depth), size)
        weights = self._density(positions)
        return self._shift(positions), normalised(weights)

    def _scale(self) -> Array:
        return 2 * jnp.minimum(jnp.sqrt(1 / self.a + 1 / self.b), 1)

    def _shift(self, position: Array) -> Array:
        # Even steps in `position` are short near the peak and long in the tails.
        grown = jnp.exp(position)
        return self._scale() * (grown - 1 / grown) / 2

    def _span(self, depth: Array | float) -> tuple[Array, Array]:
        reach = jnp.sqrt(2 * depth * (1 / self.a + 1 / self.b))
        return (
            -arcsinh((reach + depth / self.a) / self._scale()),
            arcsinh((reach + depth / self.b) / self._scale()),
        )

    def _density(self, position: Array) -> Array:
        total = self.a + self.b
        mean, rest, shift = self.a / total, self.b / total, self._shift(position)
        bend = mean * _exp_remainder(rest * shift) + rest * _exp_remainder(-mean * shift)
        grown = jnp.exp(position)
        return jnp.exp(-total * jnp.log1p(bend)) * (grown + 1 / grown)


def _hermite(at: Array, start: Array, end: Array, start_slope: Array, end_slope: Array) -> Array:
    rise = end - start
    bow = (1 - at) * (start_slope - rise) + at * (rise - end_slope)
    return start + at * (rise + (1 - at) * bow)


class BetaTable(NamedTuple):
    """A beta distribution function, tabulated with its slope per cell."""

    beta: Beta
    first: Array
    step: Array
    mass: Array
    slope: Array
    mass_above: Array  # summed from the top, since float32 cannot hold 1 - 10^-8
    median_cell: Array

    def cdf(self, shift: Array) -> Array:
        """The probability below a shift."""
        return self.tails(shift)[0]

    def tails(self, shift: Array) -> tuple[Array, Array]:
        """The probabilities below a shift and above it. The smaller keeps all of its digits."""
        position = arcsinh(shift / self.beta._scale())
        at = jnp.clip((position - self.first) / self.step, 0, _CELLS)
        cell = jnp.clip(at.astype(jnp.int32), 0, _CELLS - 1)
        is_upper = cell >= self.median_cell
        either = jnp.concatenate([self.mass, -self.mass_above])
        start = jnp.where(is_upper, cell + _CELLS + 1, cell)
        ends = [take(either, start + side) for side in (0, 1)]
        slopes = [take(self.slope, cell + side) for side in (0, 1)]
        found = _hermite(at - cell.astype(at.dtype), *ends, *slopes)
        return jnp.where(is_upper, 1 + found, found), jnp.where(is_upper, -found, 1 - found)

    def quantile(self, probability: Array) -> Array:
        """The shift with `probability` below it. Mirror the shapes for an upper tail."""
        cell = jnp.clip(jnp.sum(self.mass < probability, dtype=jnp.int32) - 1, 1, _CELLS - 1)
        below, above = take(self.mass, cell), take(self.mass, cell + 1)
        # The logarithm of a tail is nearly straight, so its inverse interpolates well.
        rise = jnp.log(above / below)
        within = _hermite(
            jnp.log(probability / below) / rise,
            jnp.zeros_like(rise),
            jnp.ones_like(rise),
            rise * below / take(self.slope, cell),
            rise * above / take(self.slope, cell + 1),
        )
        return self.beta._shift(self.first + self.step * (cell.astype(rise.dtype) + within))


def tabulate(beta: Beta) -> BetaTable:
    """Integrate the density cell by cell with Gauss-Legendre rules."""
    first, last = beta._span(_DEPTH)
    step = (last - first) / _CELLS
    points, weights = np.polynomial.legendre.leggauss(3)
    within = np.append(0, (points + 1) / 2)[:, None] + np.arange(_CELLS + 1)
    density = beta._density(first + step * jnp.asarray(within, step.dtype))
    cells = sum(float(weight) / 2 * density[1 + k, :-1] for k, weight in enumerate(weights))
    mass = jnp.cumsum(jnp.pad(cells, (1, 0)))
    above = jnp.cumsum(jnp.pad(jnp.flip(cells), (1, 0)))[::-1] / mass[-1]
    median = jnp.sum(above > 0.5, dtype=jnp.int32)
    return BetaTable(beta, first, step, mass / mass[-1], density[0] / mass[-1], above, median)


def log_student_square(freedom: Array, tail: Array) -> Array:
    """2 log t, for Student's t with `tail` above it: freedom / t^2 is the odds of a beta."""
    both = jnp.minimum(2 * tail, 0.9)
    return -tabulate(Beta(freedom / 2, jnp.full_like(freedom, 0.5))).quantile(both)
