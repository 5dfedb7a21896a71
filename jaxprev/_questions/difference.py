"""The first prevalence minus the second. Under one test it is (r1 - r2) / (p - f)."""

from collections.abc import Callable
from typing import cast

import jax.numpy as jnp
from jax import Array

from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._samples.clusters import Clusters
from .contrast import NODES, Contrast
from .pairing import Pairing
from .question import Melding, Quantity

_UNEQUAL = 1.5  # groups differ much in size if their heaviest people's shares have this ratio


class _Signed(Quantity):
    """A difference of proportions. Its search scale joins a logit scale for each sign at 0."""

    name, heading, in_points = "difference", "difference, points", True
    lowest, null, search_bound = -1, 0, 2 * Quantity.search_bound

    def coordinate(self, value: Array) -> Array:
        return jnp.sign(value) * (super().coordinate(jnp.abs(value)) + Quantity.search_bound)

    def value(self, coordinate: Array) -> Array:
        # The tail can jump at 0. Values next to 0 become 0, so that rounding cannot exclude it.
        size = super().value(jnp.abs(coordinate) - Quantity.search_bound)
        return jnp.where(jnp.abs(coordinate) < 1, 0, jnp.sign(coordinate) * size)


@pytree
class Difference(Contrast):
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
        return divide(excess(*self.surveys), self.test.youden, jnp.nan)

    @property
    def estimate(self) -> Array:
        """Under one test the false positives cancel, so neither prevalence is clipped."""
        return self.quantity.clip(self.raw_estimate) if self.one_test else super().estimate

    @property
    def flags(self) -> Flags:
        if not self.one_test:
            return super().flags
        clipped = flag(jnp.abs(self.raw_estimate) > 1, Status.CLIPPED)
        return jnp.where(self.informative, clipped, int(Status.UNINFORMATIVE))

    def one_test_tail(self, quadrature: Quadrature, value: Array, upper: Array) -> Array:
        """At 0 the panels drop out, and this is Fisher's exact test."""
        one = jnp.ones_like(value)
        return _tail(quadrature, lambda r1, r2: r1 - r2, [upper, ~upper], [one, one], value, upper)

    def melding(self, poisson: bool, depth: Array) -> Melding:
        """Treat groups that share clusters as discordant pairs. At 0, that is McNemar's test.

        This interval is long where the groups' sizes differ much. There, and wherever the
        covariance is positive, the interval that ignores a positive covariance is used if it is
        shorter. It is not used otherwise, because pairs that all differ in the same direction can
        hide a negative covariance.
        """
        if not (isinstance(self.pairing, Pairing) and self.one_test):
            return super().melding(poisson, depth)
        scale = jnp.maximum(self.variance_scale(self.pairing), 1)
        unpaired = self.as_independent(scale).melding(poisson, depth)
        pairs = self.pairing.discordant(excess(*self.surveys), self.variances[0])
        panels = (rate.distributions(poisson) for rate in (self.test.cases, self.test.non_cases))
        quadrature, discordant = Quadrature([*pairs, *panels], NODES, depth), pairs[0].centre[1]

        one, other = (cast(Clusters, survey).largest_share for survey in self.surveys)
        are_unequal = jnp.maximum(one / other, other / one) > _UNEQUAL
        may_unpair = (self.pairing.covariance > 0) | are_unequal

        def tail(value: Array, upper: Array) -> Array:
            of_share = jnp.minimum(jnp.abs(value) * self.test.youden / discordant, 1)
            raised, effects = [jnp.ones_like(upper), upper], [of_share, 2 * discordant]
            paired = _tail(quadrature, lambda s, b: s * (2 * b - 1), raised, effects, value, upper)
            return jnp.minimum(paired, jnp.where(may_unpair, unpaired.tail(value, upper), 1))

        return Melding(tail, unpaired.fit)


def _tail(
    quadrature: Quadrature,
    gap: Callable[[Array, Array], Array],
    raised: list[Array],
    effects: list[Array],
    value: Array,
    upper: Array,
) -> Array:
    """`Melding.tail` for gap / max(p - f, 0), where `gap` gives r1 - r2 from two variables.

    `raised` says whether each of the two takes its upper confidence distribution. `effects` is
    roughly how far each moves the gap.
    """
    positive = value >= 0
    sign, toward_zero = jnp.where(positive, 1, -jnp.ones_like(value)), upper != positive
    chosen = jnp.stack([*raised, toward_zero, ~toward_zero])
    ranks = quadrature.ranks(chosen, jnp.stack([*effects, value, value]))
    farther_from_zero = [
        lambda x, y, p, f: sign * gap(x, y),
        lambda x, y, p, f: sign * (gap(x, y) - value * (p - f)),
    ]
    return quadrature.probability(chosen, ranks, farther_from_zero, negated=toward_zero)
