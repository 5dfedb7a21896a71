"""Two estimates from the same clusters."""

from dataclasses import replace
from typing import Self

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.levels import Levels
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from .._numerics.variables import Variable, gamma_shares
from .._samples.cluster_design import ClusterDesign, Totals
from .._samples.clusters import student_discount

ASSUMED = Assumption(
    "paired", "A label means the same cluster in both groups, and their covariance is allowed for."
)
# With fewer effective clusters than this, the variance of the difference comes from a single one.
_FEWEST_DIFFERING = 1.5


@pytree
class Pairing:
    """The dependence between two estimates that come from the same clusters."""

    covariance: Array
    degrees_of_freedom: Array  # of both groups together
    adjusted_df: Array  # those that the interval uses: the smaller of the two groups' own
    unit: Array  # the effect on the difference of one more person, or of one more extreme cluster
    typical: Array  # the same for a typical pair that differs, which with weights is less
    discount: Array  # Korn and Graubard's factor for few clusters; 1 until `at_level` sets it

    def at_level(self, levels: Levels) -> Self:
        discount = student_discount(1 / self.unit, self.adjusted_df, levels)
        return replace(self, discount=jnp.minimum(discount, 1))

    def variance_scale(self, slopes: tuple[Array, Array], variances: tuple[Array, Array]) -> Array:
        """A contrast's variance, over what it would be for independent groups.

        When hardly any pairs are discordant, the estimated variance is too small. So the variance
        of one more discordant pair is added.
        """
        a, b = slopes
        independent = a**2 * variances[0] + b**2 * variances[1]
        scale = 1 + divide(2 * a * b * self.covariance, independent)
        floor = divide((a**2 + b**2) * self.unit**2, independent, 1.0)
        return jnp.minimum(jnp.maximum(scale, 0) + floor, jnp.maximum(scale, 1))

    def discordant(self, gap: Array, variances: Array) -> tuple[Variable, Variable]:
        """Distributions of the share of discordant pairs, and of those that favour the first.

        They describe an equivalent sample of at most 1 / `typical` matched pairs, which has the
        same difference `gap` and the same variance. The pair added at each limit weighs `unit`.
        """
        variance = jnp.maximum(variances - 2 * self.covariance, 0) * (1 - self.typical)
        variance /= self.discount
        size = jnp.minimum(1 / self.typical, divide(1 - gap**2, variance, 1e15))
        differing = jnp.clip(size * variance + gap**2, jnp.abs(gap), 1) * size
        first, second = (differing + gap * size) / 2, (differing - gap * size) / 2
        extra = jnp.maximum(self.unit * size, 1)
        kinds = (differing, size - differing), (first, second)
        share, favour = (gamma_shares(counts, counts, extra) for counts in kinds)
        return share, favour


def pairing_of(
    design: ClusterDesign, first: Totals, second: Totals, df: Array
) -> tuple[Pairing, Flags]:
    """The pairing of two groups, from their clusters' residuals, and its flags."""
    xp = namespace(first, second)
    one, other = design.centred(first.residuals), design.centred(second.residuals)
    gaps = quotient(one - other, xp.abs(one - other).max(axis=-1, keepdims=True))
    squares, cubes, fourths = (design.total(gaps**power) for power in (2, 3, 4))
    heaviest = xp.maximum(first.largest_share, second.largest_share)
    skew = quotient(xp.abs(cubes), squares) * xp.abs(one - other).max(axis=-1)
    covariance = design.covariance(one, other)
    usual = design.degrees_of_freedom(first.share + second.share)[0]
    unit = xp.minimum(xp.maximum(heaviest, skew), 0.5)
    single = are_single_pairs(first, second)
    changes = first.positive_share - second.positive_share
    changes = xp.where((first.positives > 0) != (second.positives > 0), xp.abs(changes), 0)
    typical = quotient((changes**2).sum(axis=-1), changes.sum(axis=-1), unit)
    typical = xp.where(single, xp.minimum(typical, unit), unit)
    few = ~single & (squares**2 <= _FEWEST_DIFFERING * fourths)
    return Pairing(covariance, usual, df, unit, typical, 1 + 0 * unit), flag(
        few, Status.FEW_CLUSTERS
    )


def are_single_pairs(first: Totals, second: Totals) -> Array:
    """True for 1:1 matched pairs, where no cluster has two people of the same group."""
    one, other = (
        (x.share > 0).sum(axis=-1, dtype=x.tested.dtype) >= x.tested for x in (first, second)
    )
    return one & other
