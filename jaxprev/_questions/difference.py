"""The first prevalence minus the second. Under one test it is (r1 - r2) / (p - f)."""

import jax.numpy as jnp
from jax import Array

from .._model.status import Status, flag
from .._numerics.arithmetic import divide
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .comparison import Comparison
from .question import Quantity


class _Signed(Quantity):
    """The logits of the two signs lie end to end."""

    name = heading = "difference"
    lowest, null, reach = -1, 0, 2 * Quantity.reach

    def coordinate(self, value: Array) -> Array:
        return jnp.sign(value) * (super().coordinate(jnp.abs(value)) + Quantity.reach)

    def value(self, coordinate: Array) -> Array:
        # A tail can jump at 0, and an end that is there must not exclude it by rounding.
        size = jnp.abs(coordinate)
        return jnp.where(size < 1, 0, jnp.sign(coordinate) * super().value(size - Quantity.reach))


@pytree
class Difference(Comparison):
    quantity = _Signed()

    @staticmethod
    def of(first: Array, second: Array) -> Array:
        return first - second

    @staticmethod
    def matching(second: Array, value: Array) -> Array:
        return second + value

    @staticmethod
    def swapped(value: Array) -> Array:
        return -value

    @property
    def raw_estimate(self) -> Array:
        if not self.one_test:
            return super().raw_estimate
        return divide(excess(*self.surveys), self.first.youden, jnp.nan)

    @property
    def estimate(self) -> Array:
        """Under one test the false positives cancel, so neither prevalence is clipped."""
        return self.quantity.clip(self.raw_estimate) if self.one_test else super().estimate

    @property
    def flags(self) -> Array:
        if not self.one_test:
            return super().flags
        clipped = flag(jnp.abs(self.raw_estimate) > 1, Status.CLIPPED)
        return jnp.where(self.informative, clipped, int(Status.UNINFORMATIVE))

    def one_test_tail(self, quadrature: Quadrature, value: Array, upper: Array) -> Array:
        """(r1 - r2) / max(p - f, 0). At 0 the panels drop out, and this is Fisher's exact test."""
        one, positive = jnp.ones_like(value), value >= 0
        sign, toward_zero = jnp.where(positive, one, -one), upper != positive
        raised = jnp.stack([upper, ~upper, toward_zero, ~toward_zero])
        ranks = quadrature.ranks(raised, jnp.stack([one, one, value, value]))
        farther_from_zero = [
            lambda r1, r2, p, f: sign * (r1 - r2),
            lambda r1, r2, p, f: sign * (r1 - r2 - value * (p - f)),
        ]
        return quadrature.probability(raised, ranks, farther_from_zero, negated=toward_zero)
