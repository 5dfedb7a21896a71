"""The first prevalence minus the second. Under one test it is (r1 - r2) / (p - f)."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from .._model.options import Method
from .._model.status import Status, flag
from .._numerics.arithmetic import divide
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .comparison import NODES, Comparison
from .question import Melding, Quantity

_UNEQUAL = 1.5  # times as heavy a person in one group as in the other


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
        """At 0 the panels drop out, and this is Fisher's exact test."""
        one = jnp.ones_like(value)
        return _tail(quadrature, lambda r1, r2: r1 - r2, [upper, ~upper], [one, one], value, upper)

    def melding(self, method: Method, depth: Array) -> Melding:
        """Groups that share clusters are read as discordant pairs, which at 0 is McNemar's test.

        That is long where the groups' sizes differ much. There, and wherever the covariance is
        positive, the interval that leaves out a positive covariance is taken if it is tighter.
        Elsewhere it is not: pairs that all differ one way hide a negative covariance.
        """
        if not (self.pairing and self.one_test):
            return super().melding(method, depth)
        scale = jnp.maximum(self.variance_scale(self.pairing), 1)
        apart = self.as_independent(scale).melding(method, depth)
        pairs = self.pairing.discordant(excess(*self.surveys), self.variances[0])
        panels = (rate.distributions(method) for rate in (self.first.cases, self.first.non_cases))
        quadrature, differing = Quadrature([*pairs, *panels], NODES, depth), pairs[0].centre[1]

        one, other = self.first.survey.largest_share, self.second.survey.largest_share
        may_part = (self.pairing.covariance > 0) | (
            jnp.maximum(one / other, other / one) > _UNEQUAL
        )

        def tail(value: Array, upper: Array) -> Array:
            effects = [
                jnp.minimum(jnp.abs(value) * self.first.youden / differing, 1),
                2 * differing,
            ]
            raised = [jnp.ones_like(upper), upper]
            paired = _tail(quadrature, lambda s, b: s * (2 * b - 1), raised, effects, value, upper)
            return jnp.minimum(paired, jnp.where(may_part, apart.tail(value, upper), 1))

        return Melding(tail, apart.fit)


def _tail(
    quadrature: Quadrature,
    gap: Callable[[Array, Array], Array],
    raised: list[Array],
    effects: list[Array],
    value: Array,
    upper: Array,
) -> Array:
    """Of gap / max(p - f, 0), where the first two variables give the `gap` between the rates."""
    positive = value >= 0
    sign, toward_zero = jnp.where(positive, 1, -jnp.ones_like(value)), upper != positive
    chosen = jnp.stack([*raised, toward_zero, ~toward_zero])
    ranks = quadrature.ranks(chosen, jnp.stack([*effects, value, value]))
    farther_from_zero = [
        lambda x, y, p, f: sign * gap(x, y),
        lambda x, y, p, f: sign * (gap(x, y) - value * (p - f)),
    ]
    return quadrature.probability(chosen, ranks, farther_from_zero, negated=toward_zero)
