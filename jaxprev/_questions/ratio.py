"""The first prevalence over the second. Under one test it is (r1 - f) / (r2 - f)."""

import math

import jax.numpy as jnp
from jax import Array

from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .contrast import Contrast
from .question import Quantity


class _Positive(Quantity):
    """A ratio, which is searched on the log scale."""

    name = heading = "ratio"
    highest, null, logarithmic = math.inf, 1, True

    def coordinate(self, value: Array) -> Array:
        return jnp.clip(jnp.log(jnp.maximum(value, 0)), -self.search_bound, self.search_bound)

    def value(self, coordinate: Array) -> Array:
        # The tail can jump at 1. Values next to 1 become 1, so that rounding cannot exclude it.
        return jnp.where(jnp.abs(coordinate) < 1e-6, 1, jnp.exp(coordinate))


class OddsRatio(_Positive):
    name = heading = "odds ratio"


@pytree
class Ratio(Contrast):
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
    def flags(self) -> Flags:
        undefined = self.informative & (self.first.estimate == 0) & (self.second.estimate == 0)
        return super().flags | flag(undefined, Status.UNDEFINED)

    def one_test_tail(self, quadrature: Quadrature, value: Array, upper: Array) -> Array:
        """Test a ratio by the sign of (r1 - f) - ratio * (r2 - f). The sensitivity cancels.

        If the first prevalence may be 0, no low ratio is rejected. If the second may be, no high
        one is.
        """
        of_first, of_second = 1 / (1 + value), value / (1 + value)
        raised = jnp.stack([upper, ~upper, upper, upper != (value < 1)])
        effects = jnp.stack([of_first, of_second, 0 * value, of_first - of_second])
        ranks = quadrature.ranks(raised, effects)
        outward = jnp.where(upper, 1, -jnp.ones_like(value))
        within = [lambda r1, r2, p, f: outward * (of_second * (r2 - f) - of_first * (r1 - f))]
        first_is_zero, second_is_zero = quadrature.exceeds([3, 3], [0, 1])
        beyond = quadrature.probability(raised, ranks, within, negated=True)
        return jnp.maximum(beyond, jnp.where(upper, second_is_zero, first_is_zero))
