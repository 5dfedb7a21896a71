"""Tests of whether rows were labelled at random, where the caller gave no probabilities."""

from .._numerics.arrays import Mask, dot, quotient, stretched, total
from .concentration import beyond_chance
from .labelled import LabelledRows
from .labels import Partition
from .prediction import Fit

# Both are in standard errors. A needless split costs little, so it needs less evidence than a flag.
_UNEVEN_SCORES = 3.5
_UNEVEN_SHARES = 2.0


def are_chosen_by_score(rows: LabelledRows, fit: Fit, clusters: Partition) -> Mask:
    """Whether the labelled rows' mean of some score differs from all rows' beyond chance."""
    uneven: Mask = False
    if rows.probabilities is None and rows.scores:
        # This variance of a mean takes a cluster's scores as all alike, and so is never too small.
        weights = clusters.sums(fit.weight)
        by_chance = _UNEVEN_SCORES**2 * dot(weights, weights)
        for imbalance in fit.imbalances:
            uneven = uneven | (imbalance > by_chance)[..., 0]
    return uneven


def split_if_uneven(
    rows: LabelledRows, by: Partition, clusters: Partition
) -> tuple[LabelledRows, Mask]:
    """Split the groups `by` something, if their labelled shares differ by it beyond chance.

    The test is Pearson's chi-square, divided by the design effect of labelling whole clusters.
    """
    if rows.probabilities is not None:
        return rows, False
    groups, cells, xp = rows.groups, rows.groups.crossed(by), rows.xp
    in_group, in_cell = groups.totals(rows.people), cells.totals(rows.people)
    expected = quotient(groups.totals(rows.labels), in_group)
    seen = quotient(cells.totals(rows.labels), in_cell)
    precision = quotient(1, expected * (1 - expected))
    people = xp.where(precision > 0, rows.people, 0)
    statistic = total(people * precision * (seen - expected) ** 2)
    df = xp.round(total(quotient(people, in_cell) - quotient(people, in_group)))
    if clusters.of_row is not None:
        parts, surplus = clusters.crossed(cells), rows.labels - seen * rows.people
        by_chance = total(people * (1 - quotient(parts.totals(rows.people), in_cell)))
        effect = quotient(total(precision * surplus * parts.totals(surplus)), xp.round(by_chance))
        statistic = statistic / xp.maximum(effect, 1)
    uneven = beyond_chance(statistic, df, _UNEVEN_SHARES)
    of_row = xp.where(uneven, stretched(by.of_row, rows.share.shape), 0)
    return rows._replace(groups=groups.crossed(Partition(of_row, by.size))), uneven[..., 0]
