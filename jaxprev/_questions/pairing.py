"""Two estimates from the same clusters."""

from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.status import Status, flag
from .._numerics.arithmetic import divide
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from .._numerics.variables import Variable, betas
from .._samples.cluster_design import ClusterDesign, Totals
from .._samples.clusters import student_discount

ASSUMED = "A label means the same cluster in both groups, and their covariance is allowed for."
_FEWEST_DIFFERING = 1.5  # clusters' worth; under this, one cluster or none holds all the variance


@pytree
class Pairing:
    """What the shared clusters show of two rates, or of two verified estimates."""

    covariance: Array
    degrees_of_freedom: Array  # of both groups together
    freedom: Array  # those to count on: the fewer of the groups' own
    unit: Array  # how far one more person, or one more cluster of a skewed few, moves a difference
    discount: Array  # for few clusters; 1 until `at_level`

    def at_level(self, levels: Levels) -> Self:
        discount = student_discount(1 / self.unit, self.freedom, levels)
        return replace(self, discount=jnp.minimum(discount, 1))

    def variance_scale(self, slopes: tuple[Array, Array], variances: tuple[Array, Array]) -> Array:
        """A contrast's variance, over what it would be for independent groups.

        Where hardly any pair differs that is too small, so one more that does is allowed for.
        """
        a, b = slopes
        independent = a**2 * variances[0] + b**2 * variances[1]
        scale = 1 + divide(2 * a * b * self.covariance, independent)
        floor = divide((a**2 + b**2) * self.unit**2, independent, 1.0)
        return jnp.minimum(jnp.maximum(scale, 0) + floor, jnp.maximum(scale, 1))

    def discordant(self, gap: Array, variances: Array) -> tuple[Variable, Variable]:
        """The share of pairs that differ, and the share of those that favour the first.

        They are of as many pairs as `unit` allows, with the same difference and variance.
        """
        variance = jnp.maximum(variances - 2 * self.covariance, 0) * (1 - self.unit) / self.discount
        size = jnp.minimum(1 / self.unit, divide(1 - gap**2, variance, 1e15))
        differing = jnp.clip(size * variance + gap**2, jnp.abs(gap), 1) * size
        first, second = (differing + gap * size) / 2, (differing - gap * size) / 2
        return betas(differing, size - differing), betas(first, second)


def pairing_of(
    design: ClusterDesign, first: Totals, second: Totals, freedom: Any
) -> tuple[Pairing, Any]:
    """From each group's cluster residuals; and the flags that their differences earn."""
    xp = namespace(first, second)
    one, other = design.centred(first.residuals), design.centred(second.residuals)
    gaps = quotient(one - other, xp.abs(one - other).max(axis=-1, keepdims=True))
    squares, cubes, fourths = (design.total(gaps**power) for power in (2, 3, 4))
    heaviest = xp.maximum(first.largest_share, second.largest_share)
    skew = quotient(xp.abs(cubes), squares) * xp.abs(one - other).max(axis=-1)
    covariance, usual = design.covariance(one, other), design.freedom(first.held + second.held)[0]
    unit = xp.minimum(xp.maximum(heaviest, skew), 0.5)
    few = ~are_single_pairs(first, second) & (squares**2 <= _FEWEST_DIFFERING * fourths)
    return Pairing(covariance, usual, freedom, unit, 1 + 0 * unit), flag(few, Status.FEW_CLUSTERS)


def are_single_pairs(first: Totals, second: Totals) -> Any:
    """If no cluster has two people of a group, one more person is one more cluster."""
    one, other = (
        (x.held > 0).sum(axis=-1, dtype=x.tested.dtype) >= x.tested for x in (first, second)
    )
    return one & other
