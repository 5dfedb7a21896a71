"""Predicting every row's truth from the labelled rows, by weighted least squares.

The model has an intercept for each group and a slope for each score. The estimate is the mean
prediction over all rows, which is the survey's regression estimator. The model need not be true: a
poor one gains less. Groups alone give the post-stratified mean, and one score alone gives what
PPI++ estimates.
"""

from typing import NamedTuple

from jax import Array

from .._numerics.arrays import Mask, namespace, quotient, stretched
from .concentration import beyond_chance
from .labelled import LabelledRows
from .labels import Partition

_COLLINEAR = 1e-6  # a score is left out if the others explain all but this share of its variance
_ROUNDING = 1e-10  # float32 cannot tell a variance under this share of the squared mean from 0
_MOST_LEVERAGE = 0.75  # a residual with more says nothing of its group's variance
_NONE_SEEN = 3.69  # the upper 95% limit for a Poisson count of 0
# With no case among n labels, a unit of 1 / (n + 1.8) gives Clopper and Pearson's 95% limit.
_PRIOR_LABELS = 1.8
_UNEVEN_SCORES = 3.5  # standard errors
_UNEVEN_SHARES = 2.0  # standard errors, on one side


def total(values: Array) -> Array:
    """The sum over rows, with their axis kept."""
    return values.sum(axis=-1, keepdims=True)


class Fit(NamedTuple):
    """The fitted model. Arrays have an entry for each row, or one that all rows share.

    Attributes:
        estimate: the mean of `fitted`, with the rows' axis kept.
        fitted: the predicted truth. A group with no label gets the others' mean.
        weight: the weight of the row's labels. In each group these sum to `group_share`.
        one_label: the weight that one label has, or would have, in this row.
        calibration: the factor on `weight` that makes the estimate a weighted mean of the labels.
        group_share: the share of the survey in the row's group; 0 if that group has no label.
        basis: the scores, centred within groups and made orthonormal under `weight`.
    """

    estimate: Array
    fitted: Array
    weight: Array
    one_label: Array
    calibration: Array
    group_share: Array
    basis: list[Array]


def fit_of(rows: LabelledRows) -> Fit:
    """Fit by Gram and Schmidt's process, which drops a collinear score and suits NumPy and JAX."""
    groups, xp = rows.groups, namespace(rows)
    drawn = rows.label_weight * rows.labels
    of_labels, shares = groups.sums(drawn), groups.sums(rows.share)
    shares = xp.where(of_labels > 0, shares, 0)
    means = quotient(groups.sums(drawn * rows.truth), of_labels)
    means = xp.where(shares > 0, means, quotient(total(shares * means), total(shares)))
    estimate = total(groups.sums(rows.share) * means)
    one_label = rows.label_weight * groups.each(quotient(shares, of_labels))
    weight, group_share, fitted = one_label * rows.labels, groups.each(shares), groups.each(means)

    calibration, basis = xp.ones_like(estimate), list[Array]()
    for score in rows.scores:
        mean = total(rows.share * score)
        score = score - mean
        negligible = _COLLINEAR * total(rows.share * score**2) + _ROUNDING * mean**2
        centres = quotient(groups.sums(weight * score), shares)
        score = xp.where(group_share > 0, score - groups.each(centres), 0)
        for earlier in basis:
            score = score - earlier * total(weight * earlier * score)
        variance = total(weight * score**2)
        score = score * quotient(1, variance, 1) ** 0.5 * (variance > negligible).astype(mean.dtype)
        slope, imbalance = total(weight * rows.truth * score), total(rows.share * score)
        estimate, fitted = estimate + slope * imbalance, fitted + slope * score
        calibration = calibration + imbalance * score
        basis.append(score)
    return Fit(estimate, fitted, weight, one_label, calibration, group_share, basis)


class Influences(NamedTuple):
    """Each cluster's contributions to the estimate's error."""

    of_predictions: Array  # from all of its rows
    of_residuals: Array  # from its labelled rows
    of_corrected: Array  # the same, corrected for leverage

    @property
    def plain(self) -> Array:
        return self.of_predictions + self.of_residuals

    @property
    def corrected(self) -> Array:
        return self.of_predictions + self.of_corrected


def influences(rows: LabelledRows, fit: Fit, clusters: Partition) -> Influences:
    """Linearise the estimate.

    Fitting shrinks a residual's variance by 1 - leverage, which for n equal labels is (n - 1) / n.
    """
    xp, weight = namespace(rows, fit), fit.weight
    leverage = quotient(clusters.crossed(rows.groups).totals(weight), fit.group_share)
    if fit.basis:
        along = sum(clusters.sums(weight * score) ** 2 for score in fit.basis)
        leverage = leverage + clusters.each(quotient(along, clusters.sums(weight)))
    residuals = rows.truth - fit.fitted
    corrected = xp.where(
        leverage < _MOST_LEVERAGE,
        residuals / xp.sqrt(1 - xp.minimum(leverage, _MOST_LEVERAGE)),
        rows.truth - fit.estimate,
    )
    of_rows, weight = rows.share * (fit.fitted - fit.estimate), weight * fit.calibration
    return Influences(*map(clusters.sums, (of_rows, weight * residuals, weight * corrected)))


def one_more_label(rows: LabelledRows, fit: Fit) -> tuple[Array, Array]:
    """How far the estimate would fall if one more row like each were a non-case, or rise if a case.

    A labelled row counts at its own weight, and the others at no more than a typical label's, or
    else one outlying weight would decide the interval's length. But if the rows heavier than every
    labelled one hold much of the survey, they count for enough to move a 95% limit by their share.
    """
    xp = namespace(rows, fit)
    weight = quotient(fit.one_label * fit.group_share, _PRIOR_LABELS * fit.one_label + fit.group_share)
    weight = xp.where(rows.people + rows.labels > 0, weight, 0)
    own = xp.where(rows.labels > 0, weight, 0)
    heavier = total(xp.where(weight > 1.001 * own.max(axis=-1, keepdims=True), rows.share, 0))
    typical = quotient(total(fit.weight * own), total(fit.weight))
    weight = xp.maximum(own, xp.minimum(weight, xp.maximum(typical, heavier / _NONE_SEEN)))
    labelled = rows.probabilities
    if labelled is None:
        groups = rows.groups
        labelled = groups.each(quotient(groups.sums(rows.labels), groups.sums(rows.people)))
    # The new row adds its prediction too, which offsets its residual where most rows are labelled.
    centre = xp.clip(fit.fitted + labelled * (fit.estimate - fit.fitted), 0, 1)
    return weight * centre, weight * (1 - centre)


def are_chosen_by_score(rows: LabelledRows, fit: Fit, clusters: Partition) -> Mask:
    """Whether the labelled rows' mean of some score differs from all rows' beyond chance."""
    uneven: Mask = False
    if rows.probabilities is not None or not rows.scores:
        return uneven
    xp, share = namespace(rows, fit), rows.share * (fit.group_share > 0).astype(rows.share.dtype)
    unit = total(clusters.sums(fit.weight) ** 2)
    for score in rows.scores:
        score = score - total(share * score)
        centres = quotient(rows.groups.sums(fit.weight * score), rows.groups.sums(fit.weight))
        gaps = score - rows.groups.each(centres)
        variance = total(share * gaps**2) * unit
        variance = xp.maximum(variance, _ROUNDING * total(share * score**2))
        uneven |= (total(share * gaps) ** 2 > _UNEVEN_SCORES**2 * variance)[..., 0]
    return uneven


def split_if_uneven(
    rows: LabelledRows, by: Partition, clusters: Partition
) -> tuple[LabelledRows, Mask]:
    """Split the groups `by` something, if their labelled shares differ by it beyond chance.

    The test is Pearson's chi-square, divided by the design effect of labelling whole clusters.
    """
    if rows.probabilities is not None:
        return rows, False
    groups, cells, xp = rows.groups, rows.groups.crossed(by), namespace(rows, by, clusters)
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
