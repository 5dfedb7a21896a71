"""A survey's prevalence, from true labels on some rows and what predicts them on all."""

from dataclasses import replace
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.levels import Levels
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, safe_sqrt
from .._numerics.arrays import dot, quotient, total
from .._numerics.trees import pytree
from .._samples.cluster_design import ClusterDesign
from .._samples.clusters import DRAWN, student_discount
from .._samples.concentration import Events, too_few
from .._samples.counts import RANDOM
from .._samples.cumulants import Cumulants
from .._samples.labelled import LabelledRows
from .._samples.labels import Partition
from .._samples.people import WEIGHTED
from .._samples.prediction import Fit, design_effect, fit_of, influences, one_more_label
from .._samples.rate import Checked, DesignSummary, Rate
from .._samples.uneven_labels import are_chosen_by_score, split_if_uneven
from .question import Melding, OnePrevalence

_AT_RANDOM = "The labelled rows were drawn at random{}, and their truth is certain."
_BY_STRATUM = Assumption(
    "labelled by stratum",
    "Strata are taken to have been labelled at one rate, unless their shares differ beyond chance.",
)
_WHOLE = 0.9  # clusters count as labelled whole if this share of their rows is
_FEWEST_FOR_MEANS = 10  # labelled clusters; with fewer, another slope costs more than it gains


@pytree
class Estimate(Rate):
    """An estimated prevalence as a rate out of 1, with the variance of the whole estimate."""

    design: DesignSummary
    labels: Array


@pytree
class DesignEstimate(Estimate):
    """The same for a survey with weights, clusters or strata."""

    adjusted_df: Array  # the degrees of freedom that the interval uses
    weighted = clustered = True


@pytree
class Predicted(OnePrevalence):
    """The regression estimate of `_samples/prediction.py`, with one more label at each end."""

    survey: Estimate
    cumulants: Cumulants
    unlabelled: Array  # the share of the survey in groups that have no label
    inflation: (
        Array  # of the variance, for having few labelled clusters; 1 until `at_level` sets it
    )

    @property
    def informative(self) -> Array:
        return self.survey.labels > 0

    @property
    def raw_estimate(self) -> Array:
        return jnp.where(self._has_estimate, self.survey.count, jnp.nan)

    @property
    def standard_error(self) -> Array:
        return jnp.where(self._has_estimate, safe_sqrt(self.survey.design.variance), jnp.nan)

    @property
    def flags(self) -> Flags:
        outside = (self.raw_estimate < -1e-6) | (self.raw_estimate > 1 + 1e-6)
        return flag(self.unlabelled > 0, Status.UNVERIFIED) | flag(outside, Status.CLIPPED)

    @property
    def effective_size(self) -> Array:
        """The size of a fully labelled random sample that has the same variance."""
        variance = jnp.where(self._bernoulli > 0, self.survey.design.variance, 0)
        size = divide(self._bernoulli, variance, self.survey.labels)
        return jnp.where(self._has_estimate, size, jnp.nan)

    @property
    def variances(self) -> tuple[Array, Array]:
        variance = jnp.where(self._has_estimate, self.survey.design.variance, jnp.nan)
        return variance, self._bernoulli / self.survey.design.tested

    @property
    def comparable(self) -> Array:
        return self.informative

    @property
    def spread(self) -> Array:
        return safe_sqrt(self.cumulants.variance + self._unit**2)

    @property
    def centres(self) -> Array:
        """The estimate if the groups with no label held no case, and if they held only cases."""
        estimate, fall, rise = self._clipped, self.cumulants.fall, self.cumulants.rise
        # One more label already allows for as much as its own weight.
        down = jnp.maximum(self.unlabelled * estimate - fall, 0)
        up = jnp.maximum(self.unlabelled * (1 - estimate) - rise, 0)
        return jnp.stack([estimate - down, estimate + up])

    @property
    def _clipped(self) -> Array:
        return self.quantity.clip(self.survey.count)

    @property
    def _bernoulli(self) -> Array:
        return self._clipped * (1 - self._clipped)

    @property
    def _has_estimate(self) -> Array:
        variance = self.survey.design.variance
        return self.informative & is_negligible(self.unlabelled, variance, self._unit)

    @property
    def _unit(self) -> Array:
        return jnp.maximum(self.cumulants.fall, self.cumulants.rise)

    def at_level(self, levels: Levels) -> Self:
        if not isinstance(self.survey, DesignEstimate):
            return self
        discount = student_discount(self.survey.labels, self.survey.adjusted_df, levels)
        return replace(self, inflation=1 / jnp.minimum(discount, 1))

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = (0, 0)) -> Melding:
        cumulants = self.cumulants.inflated(self.inflation)
        return Melding(cumulants.distributions(self.centres).tail_function())


def is_negligible(unlabelled: Array, variance: Array, unit: Array) -> Array:
    """Whether rows with no labelled peer are too few to move the estimate by 2 standard errors."""
    return unlabelled**2 <= 4 * (variance + unit**2)


class Survey(NamedTuple):
    """A survey's rows within its design. Without one, `clusters` has a part for each row."""

    rows: LabelledRows
    design: ClusterDesign | None
    clusters: Partition

    def split_by(self, parts: Partition) -> Self:
        """Split the groups by these parts if they were labelled unevenly, and flag that."""
        rows, uneven = split_if_uneven(self.rows, parts, self.clusters)
        flags = rows.flags | flag(uneven, Status.SPLIT_GROUPS)
        return self._replace(rows=rows._replace(flags=flags))

    def covariance(self, first: Array, second: Array) -> Array:
        """The covariance of two estimates, from their clusters' influences."""
        if self.design is None:
            return dot(first, second)[..., 0]
        return self.design.covariance(self.design.centred(first), self.design.centred(second))

    def third_moment(self, *influences: Array) -> Array:
        """The sum over clusters of the product of three influences."""
        if self.design is None:
            return dot(influences[0] * influences[1], influences[2])[..., 0]
        # Two centred values are equal and opposite, so they could never show a skew.
        a, b, c = (self.design.centred(x, fewest=3) for x in influences)
        return self.design.total(a * b * c)

    def telling_cluster(self, influence: Array) -> Array:
        """The size of an influence where few clusters have any, and 0 where they look normal.

        It is the root of the fourth cumulant over the second, among the labelled clusters.
        """
        xp, largest = self.rows.xp, abs(influence).max(axis=-1, keepdims=True)
        squares = quotient(influence, largest) ** 2
        labelled = (self.clusters.sums(self.rows.labels) > 0).sum(axis=-1, dtype=squares.dtype)
        second, fourth = squares.sum(axis=-1), (squares**2).sum(axis=-1)
        excess = quotient(fourth, second) - 3 * quotient(second, labelled)
        return xp.where(excess > 0, xp.where(excess > 0, excess, 1) ** 0.5, 0) * largest[..., 0]

    def are_labelled_whole(self, units: Partition) -> Array:
        """Whether labels went to many whole units, and not to rows scattered over all of them."""
        labels, people = units.sums(self.rows.labels), units.sums(self.rows.people)
        has_labels = (labels > 0).astype(labels.dtype)
        are_whole = total(labels) >= _WHOLE * total(people * has_labels)
        return are_whole & (total(has_labels) >= _FEWEST_FOR_MEANS)

    def with_scores(self, scores: list[Array], wanted: Array) -> Self:
        """Add scores to the model. Where they are not `wanted` they are 0, and drop out."""
        added = (self.rows.xp.where(wanted, x, 0) for x in scores)
        return self._replace(rows=self.rows._replace(scores=(*self.rows.scores, *added)))


def survey_of(rows: LabelledRows, design: ClusterDesign | None, cluster: Array | None) -> Survey:
    """Place rows in their design, and split their groups by stratum if the labels call for that."""
    if design is None:
        return Survey(rows, None, Partition(None, rows.share.shape[-1]))
    survey = Survey(rows, design, Partition(cluster, design.size))
    return survey.split_by(design.strata_of(cluster)) if design.nest.strata > 1 else survey


def mean_predictions(rows: LabelledRows, fit: Fit, units: Partition) -> Array:
    """Each unit's mean prediction, minus the estimate; 0 for a unit with no rows."""
    return quotient(units.sums(rows.share * (fit.fitted - fit.estimate)), units.sums(rows.share))


def predicted_alone(survey: Survey) -> tuple[Predicted, Checked]:
    """The question about one survey, and its part of the batch.

    Where whole clusters are labelled, a cluster's mean prediction is one more score. Without it, a
    judge who errs on whole clusters could lengthen the interval.
    """
    fit, clusters = fit_of(survey.rows), survey.clusters
    part = checked_part(survey, fit)
    if survey.design is not None:
        means = clusters.each(mean_predictions(survey.rows, fit, clusters))
        survey = survey.with_scores([means], survey.are_labelled_whole(clusters))
        fit = fit_of(survey.rows)
    return analysed(survey, fit, part)[:2]


class Analysed(NamedTuple):
    """A survey's question and its part, with the arrays that a paired comparison needs."""

    question: Predicted
    part: Checked
    influence: Array  # of each cluster
    corrected: Array  # the same, corrected for leverage
    falls: Array  # of each row, from `one_more_label`
    rises: Array


def checked_part(survey: Survey, fit: Fit) -> Checked:
    """The flags and assumptions that follow from the caller's own groups and scores."""
    rows, design = survey.rows, survey.design
    flags = rows.flags | flag(are_chosen_by_score(rows, fit, survey.clusters), Status.UNEVEN_LABELS)
    how = " within each group" if rows.grouped else ""
    how += ", with the probabilities given" if rows.probabilities is not None else ""
    assumed = [Assumption("verified", _AT_RANDOM.format(how))]
    if design is None:
        assumed.insert(0, WEIGHTED if rows.weighted else RANDOM)
    else:
        assumed[:0] = DRAWN, *design.assumptions
        assumed += [_BY_STRATUM] if design.nest.strata > 1 and rows.probabilities is None else []
    return Checked(None, rows.valid, flags, tuple(assumed))


def analysed(survey: Survey, fit: Fit, part: Checked) -> Analysed:
    """Reduce a fitted survey to the few numbers that its question holds."""
    (rows, design, clusters), xp = survey, survey.rows.xp
    influence, corrected, of_residuals = influences(rows, fit, clusters)
    falls, rises = one_more_label(rows, fit)
    fall, rise = falls.max(axis=-1), rises.max(axis=-1)
    variance = survey.covariance(corrected, corrected)
    people, labels, rate = rows.people.sum(axis=-1), rows.labels.sum(axis=-1), fit.estimate[..., 0]
    summary = DesignSummary(people, survey.covariance(influence, influence), people - 1)
    estimate = Estimate(rate, 1 - rate, summary, labels)
    if design is not None:
        usual, df, estimable = design.degrees_of_freedom(clusters.sums(rows.share))
        held, labelled = clusters.sums(rows.people), clusters.sums(rows.labels)
        held, count = ((x > 0).sum(axis=-1, dtype=usual.dtype) for x in (held, labelled))
        # Only clusters with labels count. They are taken as spread evenly over the strata.
        df = xp.clip(xp.minimum(df, count - 1), 1, usual * quotient(count, held) + 1)
        summary = summary._replace(degrees_of_freedom=usual)
        estimate = DesignEstimate(rate, 1 - rate, summary, labels, df)
        amounts = fit.weight * rows.truth, rows.labels * rows.truth, fit.weight, rows.labels
        cases = Events(*map(clusters.sums, amounts))
        flags = part.flags | flag(too_few(cases) | too_few(cases.others()), Status.FEW_CLUSTERS)
        part = part._replace(valid=part.valid & estimable, flags=flags)
        effect = xp.maximum(design_effect(rows, fit, of_residuals), 1)
        fall, rise = fall * effect, rise * effect
    elif rows.weighted:
        estimate = DesignEstimate(rate, 1 - rate, summary, labels, xp.maximum(labels - 1, 1))
    third = survey.third_moment(corrected, corrected, corrected)
    unlabelled = fit.unlabelled[..., 0]
    question = Predicted(estimate, Cumulants(variance, third, fall, rise), unlabelled, 1 + 0 * rate)
    return Analysed(question, part._replace(rate=estimate), influence, corrected, falls, rises)
