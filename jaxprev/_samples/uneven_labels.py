"""Tests of whether rows were labelled at random, where the caller gave no probabilities."""

from jax import Array

from .._numerics.arrays import Mask, dot, quotient, stretched, total
from .concentration import beyond_chance
from .labelled import LabelledRows
from .labels import Partition
from .prediction import Fit

# Both are in standard errors. A needless split costs little, so it needs less evidence than a flag.
_UNEVEN_SCORES = 3.5
_UNEVEN_SHARES = 2.0
_FEWEST_FOR_OWN_RATE = 10  # labels a stratum; its own rate then adds under 10% to the variance


def are_chosen_unevenly(rows: LabelledRows, fit: Fit, clusters: Partition) -> Mask:
    """Whether the labelled rows differ from all rows beyond chance.

    They are compared in each score's mean and spread, and in the sizes of their clusters.
    """
    traits = list(rows.scores)
    if clusters.of_row is not None:
        traits.append(stretched(clusters.totals(rows.people), rows.share.shape))
    uneven: Mask = False
    if rows.probabilities is None and traits:
        # This variance of a mean takes a cluster's rows as all alike, and so is never too small.
        weights = clusters.sums(fit.weight)
        by_chance = _UNEVEN_SCORES**2 * dot(weights, weights)
        for trait in traits:
            centred = trait - dot(rows.share, trait)
            # The means of bounded values are nearly normal, however skewed the trait is.
            deviation = quotient(centred, dot(rows.share, abs(centred)))
            bounded = rows.xp.minimum(rows.xp.maximum(deviation, -2), 2)
            for values in (bounded, abs(bounded)):
                uneven = uneven | (_imbalance(rows, fit, values) > by_chance)[..., 0]
    return uneven


def _imbalance(rows: LabelledRows, fit: Fit, values: Array) -> Array:
    """The squared gap between the means over all and over labelled rows, over the variance."""
    gaps = values - quotient(rows.groups.totals(fit.weight * values), fit.group_share, values)
    return dot(rows.share, gaps) ** 2 / (dot(rows.share * gaps, gaps) + 1e-6)


def split_if_uneven(
    rows: LabelledRows, by: Partition, clusters: Partition, by_design: bool
) -> tuple[LabelledRows, Mask]:
    """Split the groups `by` something, if their labelled shares differ by it beyond chance.

    The test is Pearson's chi-square, divided by the design effect of labelling whole clusters.
    Strata are often given their own rates `by_design`, and a difference too small for the test can
    still bias the estimate. So unsplit strata with many labels are weighted by their own rates.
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
    df, effect = xp.round(total(quotient(people, in_cell) - quotient(people, in_group))), 1
    if clusters.of_row is not None:
        parts, surplus = clusters.crossed(cells), rows.labels - seen * rows.people
        by_chance = total(people * (1 - quotient(parts.totals(rows.people), in_cell)))
        observed = total(precision * surplus * parts.totals(surplus))
        effect = xp.maximum(quotient(observed, xp.round(by_chance)), 1)
    uneven = split = beyond_chance(statistic / effect, df, _UNEVEN_SHARES)
    if by_design:
        labels, due = by.totals(rows.labels), by.totals(expected * rows.people)
        strata = total(quotient(rows.people, by.totals(rows.people)))
        are_many = total(rows.labels) >= _FEWEST_FOR_OWN_RATE * effect * strata - 0.01
        # A split that leaves a cell with no label loses the estimate, which weights can keep.
        loses_cell = total(xp.where((seen == 0) & (expected > 0), rows.people, 0)) > 0
        loses_stratum = total(xp.where(labels == 0, rows.people, 0)) > 0
        split = uneven & (loses_stratum | ~loses_cell)
        factor = xp.where((are_many | uneven) & ~split, quotient(due, labels, 1), 1)
        rows = rows._replace(label_weight=rows.label_weight * factor)
    of_row = xp.where(split, stretched(by.of_row, rows.share.shape), 0)
    return rows._replace(groups=groups.crossed(Partition(of_row, by.size))), uneven[..., 0]
