"""Predicting every row's truth from the labelled rows, by weighted least squares.

The model has an intercept for each group and a slope for each score. The estimate is the mean
prediction over all rows, which is the survey's regression estimator. The model need not be true: a
poor one only gains less. With groups alone, the estimate is the post-stratified mean.
"""

from typing import NamedTuple

from jax import Array

from .._numerics.arithmetic import epsilon
from .._numerics.arrays import dot, quotient, total
from .labelled import LabelledRows
from .labels import Partition

_COLLINEAR = 1e-6  # a score is left out if the others explain all but this share of its variance
_ROUNDING = 100  # a score is constant if it varies by fewer units in the last place than this
_MOST_LEVERAGE = 0.75  # a residual with more says little of its group's variance
_NONE_SEEN = 3.69  # the upper 95% limit for a Poisson count of 0
# With no case among n labels, a unit of 1 / (n + 1.8) gives Clopper and Pearson's 95% limit.
_PRIOR_LABELS = 1.8


class Fit(NamedTuple):
    """The fitted model. Arrays have an entry for each row, or one that all rows share.

    Attributes:
        estimate: the mean of `fitted`.
        fitted: the predicted truth. A group with no label gets the others' mean.
        weight: the weight of the row's labels. In each group these sum to `group_share`.
        one_label: the weight that one label has, or would have, in this row.
        calibration: the factor on `weight` that makes the estimate a weighted mean of the labels.
        group_share: the share of the survey in the row's group; 0 if that group has no label.
        unlabelled: the share of the survey in all such groups.
        basis: the scores, centred within groups and made orthonormal under `weight`.
    """

    estimate: Array
    fitted: Array
    weight: Array
    one_label: Array
    calibration: Array
    group_share: Array
    unlabelled: Array
    basis: list[Array]


def fit_of(rows: LabelledRows) -> Fit:
    """Fit by Gram and Schmidt's process, which drops a collinear score and suits NumPy and JAX."""
    groups, xp, drawn = rows.groups, rows.xp, rows.label_weight * rows.labels
    of_labels, all_shares = groups.sums(drawn), groups.sums(rows.share)
    shares = xp.where(of_labels > 0, all_shares, 0)
    one_label = rows.label_weight * groups.each(quotient(shares, of_labels))
    weight, group_share = one_label * rows.labels, groups.each(shares)
    cases, per_share = weight * rows.truth, quotient(1, shares)
    estimate = quotient(total(cases), total(shares))
    fitted = groups.each(xp.where(shares > 0, groups.sums(cases) * per_share, estimate))

    calibration, basis = xp.ones_like(estimate), list[Array]()
    for score in rows.scores:
        score = _near_labelled(rows, score)
        mean = dot(rows.share, score)
        score, rounding = score - mean, _ROUNDING * epsilon(mean) * mean
        negligible = _COLLINEAR * dot(rows.share * score, score) + rounding**2
        score = score - groups.each(groups.sums(weight * score) * per_share)
        score = score if groups.size == 1 else xp.where(group_share > 0, score, 0)
        for earlier in basis:
            score = score - earlier * dot(weight * earlier, score)
        variance = dot(weight * score, score)
        is_new = variance > negligible
        score = score * xp.where(is_new, xp.where(is_new, variance, 1) ** -0.5, 0)
        slope, gap = dot(cases, score), dot(rows.share, score)
        estimate, fitted = estimate + slope * gap, fitted + slope * score
        calibration = calibration + gap * score
        basis.append(score)
    unlabelled = total(all_shares - shares)
    return Fit(estimate, fitted, weight, one_label, calibration, group_share, unlabelled, basis)


def _near_labelled(rows: LabelledRows, score: Array) -> Array:
    """Clip a score to twice the range that it has among the labelled rows.

    Otherwise one wild score, such as -999 for missing, would be extrapolated to a wild prediction.
    """
    xp, seen = rows.xp, rows.labels > 0
    seen_or_mean = xp.where(seen, score, quotient(dot(rows.labels, score), total(rows.labels)))
    low, high = seen_or_mean.min(axis=-1, keepdims=True), seen_or_mean.max(axis=-1, keepdims=True)
    margin = (high - low) / 2
    return xp.minimum(xp.maximum(score, low - margin), high + margin)


class Influences(NamedTuple):
    """Each cluster's contribution to the estimate's error."""

    plain: Array
    corrected: Array  # for leverage
    of_residuals: Array  # the part of `plain` that comes from the labels


def influences(rows: LabelledRows, fit: Fit, clusters: Partition) -> Influences:
    """A row contributes its prediction, and its weighted residual too if it is labelled.

    Fitting shrinks a residual's variance by 1 - leverage, which for n equal labels is (n - 1) / n.
    A group's only label has no residual, so it is centred on the whole estimate.
    """
    xp, weight = rows.xp, fit.weight
    leverage = quotient(clusters.crossed(rows.groups).totals(weight), fit.group_share)
    for score in fit.basis:
        if clusters.of_row is None:
            leverage = leverage + weight * score * score
        else:
            along = quotient(clusters.sums(weight * score) ** 2, clusters.sums(weight))
            leverage = leverage + clusters.each(along)
    residuals = rows.truth - fit.fitted
    corrected = xp.where(
        leverage < _MOST_LEVERAGE,
        residuals / xp.sqrt(1 - xp.minimum(leverage, _MOST_LEVERAGE)),
        rows.truth - fit.estimate,
    )
    weight = weight * fit.calibration
    of_rows, plain, corrected = map(
        clusters.sums,
        (rows.share * (fit.fitted - fit.estimate), weight * residuals, weight * corrected),
    )
    return Influences(of_rows + plain, of_rows + corrected, plain)


def one_more_label(rows: LabelledRows, fit: Fit) -> tuple[Array, Array]:
    """How far the estimate would fall if one more row like each were a non-case, or rise if a case.

    A labelled row counts at its own weight, and the others at no more than a typical label's, or
    else one outlying weight would decide the interval's length. But if the rows heavier than every
    labelled one hold much of the survey, they count for enough to move a 95% limit by their share.
    """
    xp, groups = rows.xp, rows.groups
    weight = fit.one_label * fit.group_share
    weight = quotient(weight, _PRIOR_LABELS * fit.one_label + fit.group_share)
    if rows.weighted or rows.probabilities is not None:
        weight = xp.where(rows.people + rows.labels > 0, weight, 0)
        own = xp.where(rows.labels > 0, weight, 0)
        heavier = total(xp.where(weight > 1.001 * own.max(axis=-1, keepdims=True), rows.share, 0))
        typical = quotient(dot(fit.weight, own), total(fit.weight))
        weight = xp.maximum(own, xp.minimum(weight, xp.maximum(typical, heavier / _NONE_SEEN)))
    labelled = rows.probabilities
    if labelled is None:
        labelled = groups.each(quotient(groups.sums(rows.labels), groups.sums(rows.people)))
    # The new row adds its prediction too, which offsets its residual where most rows are labelled.
    centre = fit.fitted + labelled * (fit.estimate - fit.fitted)
    falls = weight * xp.minimum(xp.maximum(centre, 0), 1)
    return falls, weight - falls


def design_effect(rows: LabelledRows, fit: Fit, of_residuals: Array) -> Array:
    """The residuals' variance, over what it would be if a cluster's people were independent."""
    squares = rows.truth * (1 - fit.fitted) ** 2 + (1 - rows.truth) * fit.fitted**2
    independent = (fit.weight * fit.one_label * fit.calibration**2 * squares).sum(axis=-1)
    # A perfect fit leaves only rounding errors, whose ratio means nothing.
    negligible = 1e-6 * (fit.weight * fit.one_label).max(axis=-1)
    return quotient((of_residuals**2).sum(axis=-1), independent + negligible)
