"""The first prevalence over the second. Under one test it is (r1 - f) / (r2 - f)."""

import math

import jax.numpy as jnp
from jax import Array

from .._model.status import Status, flag
from .._numerics.arithmetic import divide
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .comparison import Comparison
from .question import Quantity


class _Positive(Quantity):
    name = heading = "ratio"
    highest, null, logarithmic = math.inf, 1, True

    def coordinate(self, value: Array) -> Array:
        return jnp.clip(jnp.log(jnp.maximum(value, 0)), -self.reach, self.reach)

    def value(self, coordinate: Array) -> Array:
        # A tail can jump at 1, and an end that is there must not exclude it by rounding.
        return jnp.where(jnp.abs(coordinate) < 1e-6, 1, jnp.exp(coordinate))


@pytree
class Ratio(Comparison):
    quantity = _Positive()

    @staticmethod
    def of(first: Array, second: Array) -> Array:
        return divide(first, second, jnp.where(first > 0, jnp.inf, jnp.nan).astype(first.dtype))

    @staticmethod
    def matching(second: Array, value: Array) -> Array:
        return second * value

    @staticmethod
    def swapped(value: Array) -> Array:
        return 1 / value

    @property
    def flags(self) -> Array:
        undefined = self.informative & jnp.isnan(self.estimate)
        return super().flags | flag(undefined, Status.UNDEFINED)

    def one_test_tail(self, quadrature: Quadrature, value: Array, upper: Array) -> Array:
        """The sign of (r1 - f) - ratio * (r2 - f). The sensitivity cancels.

        No low ratio is rejected if the first prevalence may be 0, nor a high one if the second may.
        """
        of_first, of_second = 1 / (1 + value), value / (1 + value)
        raised = jnp.stack([upper, ~upper, upper, upper != (value < 1)])
        ranks = quadrature.ranks(
            raised, jnp.stack([of_first, of_second, 0 * value, of_first - of_second])
        )
        outward = jnp.where(upper, 1, -jnp.ones_like(value))
        within = [lambda r1, r2, p, f: outward * (of_second * (r2 - f) - of_first * (r1 - f))]
        first_is_zero, second_is_zero = quadrature.exceeds([3, 3], [0, 1])
        beyond = quadrature.probability(raised, ranks, within, negated=True)
        return jnp.maximum(beyond, jnp.where(upper, second_is_zero, first_is_zero))
