"""Whether a sample's events, such as its positives, lie in too few clusters to trust its variance.

The constants were tuned by simulation. docs/evidence.md shows what they catch.
"""

from typing import NamedTuple

from jax import Array

from .._numerics.arrays import namespace, quotient

# Events are concentrated if they lie in fewer than 5 effective clusters, or if k / CV^2 is under
# 25, where CV is the coefficient of variation of the k clusters' weighted events.
_FEWEST_EFFECTIVE = 5
_FEWEST_FOR_SPREAD = 25
_CLUSTERED = 1.64  # standard errors, on one side
# The part of the expected false results that is subtracted before measuring concentration.
# Subtracting all of them would flag many more surveys whose intervals do cover.
_DISCOUNTED = 0.5


class Events(NamedTuple):
    """One kind of result. Arrays have the clusters on their last axis."""

    weight: Array  # of the events
    number: Array
    cluster_weight: Array  # of all of the cluster's people
    cluster_size: Array

    def others(self) -> "Events":
        """The people who had no such event."""
        weight, number = self.cluster_weight - self.weight, self.cluster_size - self.number
        return self._replace(weight=weight, number=number)


def too_few(events: Events, false_rate: Array | float = 0.0, too_few_to_tell: int = 2) -> Array:
    """Whether the events are concentrated, and chance does not clearly explain that.

    Either the clusters' rates differ beyond chance, or there are too few true events to tell. False
    results fall evenly on all clusters, and would hide a concentration of true ones.
    """
    weight, count, cluster_weight, size = events
    xp = namespace(events, false_rate)
    false_rate, count, size = xp.broadcast_arrays(xp.asarray(false_rate)[..., None], count, size)
    weight, cluster_weight, _ = xp.broadcast_arrays(weight, cluster_weight, count)
    true = xp.maximum(weight - _DISCOUNTED * false_rate * cluster_weight, 0)
    squares, excess = concentration(true, cluster_weight)
    concentrated = (squares * _FEWEST_EFFECTIVE > 1) | (excess * _FEWEST_FOR_SPREAD > 1)

    people, clusters = size.sum(axis=-1), (size > 0).sum(axis=-1, dtype=size.dtype)
    rate = quotient(count.sum(axis=-1), people)
    gaps = quotient((count - rate[..., None] * size) ** 2, size).sum(axis=-1)
    differ = beyond_chance(quotient(gaps, rate * (1 - rate)), clusters - 1, _CLUSTERED)
    cannot_tell = (count - false_rate * size).sum(axis=-1) < too_few_to_tell + 0.01
    return concentrated & (differ | cannot_tell) & (people > clusters)


def concentration(amounts: Array, share: Array) -> tuple[Array, Array]:
    """How unevenly `amounts` are spread over the k clusters that have a `share` of the weight.

    Returns:
        1 / c, where c = sum(amounts)^2 / sum(amounts^2) is the effective number of clusters; and
        1 / c - 1 / k, which equals CV^2 / k for the amounts' coefficient of variation.
    """
    xp, total = namespace(amounts, share), amounts.sum(axis=-1)
    squares = xp.where(total > 0, (quotient(amounts, total[..., None]) ** 2).sum(axis=-1), 1)
    return squares, squares - quotient(1, (share > 0).sum(axis=-1, dtype=share.dtype), 1)


def beyond_chance(chi_square: Array, df: Array, z: float) -> Array:
    """Whether a statistic passes the quantile that matches the normal `z` (Wilson and Hilferty)."""
    variance = quotient(2, 9 * df, 1)
    return (df > 0) & (chi_square > df * (1 - variance + z * variance**0.5) ** 3)
