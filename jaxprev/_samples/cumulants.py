"""Confidence distributions from an estimate's cumulants, with one more unit at each end.

Let z be each unit's contribution to the estimate's error, v the sum of z^2, and t the sum of z^3.
For the upper end, one more unit is added at the worst value, and contributes e > 0. The
distribution is Pearson's type III, with

    mean = estimate + e,    variance = v + e^2,    third cumulant = 2 (t + e^3).

The lower end takes e < 0. For one Poisson count this is the exact limit.
"""

from dataclasses import replace
from typing import Self

import jax.numpy as jnp
from jax import Array

from .._numerics.arithmetic import divide, safe_sqrt
from .._numerics.trees import pytree
from .._numerics.variables import Variable, pearson

_MOST_SKEWNESS = 2  # that of one Poisson event


@pytree
class Cumulants:
    """What the construction needs to know of an estimate. `fall` and `rise` are the sizes of e."""

    variance: Array
    third: Array
    fall: Array
    rise: Array

    def inflated(self, factor: Array) -> Self:
        """Multiply the variance by this factor, and keep the skewness."""
        third = self.third * factor * safe_sqrt(factor)
        return replace(self, variance=self.variance * factor, third=third)

    def distributions(self, estimate: Array) -> Variable:
        """The lower and the upper one. `estimate` is a scalar, or has a value for each."""
        extra = jnp.stack([-self.fall, self.rise])
        variance = self.variance + extra**2
        deviation = safe_sqrt(variance)
        # Dividing in two steps keeps float32 from underflowing at rates of one in a million.
        skewness = divide(divide(2 * (self.third + extra**3), variance), deviation)
        skewness = jnp.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS)
        return pearson(estimate + extra, deviation, skewness)
