"""From labelled rows and their design to the few numbers that a `Predicted` holds."""

from typing import Any, NamedTuple, Self

from jax import Array

from .._model.assumptions import Assumption
from .._model.status import Status, flag
from .._numerics.arrays import Mask, dot, quotient, total
from .._samples.cluster_design import ClusterDesign
from .._samples.clusters import DRAWN
from .._samples.concentration import Events, too_few
from .._samples.counts import RANDOM
from .._samples.cumulants import Cumulants
from .._samples.labelled import LabelledRows
from .._samples.labels import Partition
from .._samples.people import WEIGHTED
from .._samples.prediction import Fit, design_effect, fit_of, influences, one_more_label
from .._samples.rate import Checked, DesignSummary
from .._samples.strata import STRATIFIED
from .._samples.uneven_labels import are_chosen_unevenly, split_if_uneven
from .predicted import DesignEstimate, Estimate, Predicted

_AT_RANDOM = "The labelled rows were drawn at random{}, and their truth is certain."
_BY_STRATUM = Assumption(
    "labelled by stratum",
    "Strata with few labels are taken to have been labelled at one rate, unless their shares "
    "differ beyond chance.",
)
_WHOLE = 0.9  # clusters count as labelled whole if this share of their rows is
_FEWEST_FOR_MEANS = 10  # labelled clusters; with fewer, another slope costs more than it gains


class Survey(NamedTuple):
    """A survey's rows within its design. Without one, `clusters` has a part for each row."""

    rows: LabelledRows
    design: ClusterDesign | None
    clusters: Partition

    def split_by(self, parts: Partition, by_design: bool = False) -> Self:
        """Split the groups by these parts if they were labelled unevenly, and flag that."""
        rows, uneven = split_if_uneven(self.rows, parts, self.clusters, by_design)
        return self._replace(rows=rows).flagged(uneven, Status.SPLIT_GROUPS)

    def fitted(self) -> tuple[Self, Fit]:
        """Fit the caller's own groups and scores, and flag labels that were not drawn at random."""
        fit = fit_of(self.rows)
        uneven = are_chosen_unevenly(self.rows, fit, self.clusters)
        return self.flagged(uneven, Status.UNEVEN_LABELS), fit

    def flagged(self, condition: Mask, status: Status) -> Self:
        flags = self.rows.flags | flag(condition, status)
        return self._replace(rows=self.rows._replace(flags=flags))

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


def survey_of(rows: LabelledRows, design: ClusterDesign | None, cluster: Any) -> Survey:
    """Place rows in their design, and split their groups by stratum if the labels call for that."""
    if design is None:
        return Survey(rows, None, Partition(None, rows.share.shape[-1]))
    survey = Survey(rows, design, Partition(cluster, design.size))
    if design.nest.strata == 1:
        return survey
    return survey.split_by(design.strata_of(cluster), by_design=True)


def mean_predictions(rows: LabelledRows, fit: Fit, units: Partition) -> Array:
    """Each unit's mean prediction, minus the estimate; 0 for a unit with no rows."""
    return quotient(units.sums(rows.share * (fit.fitted - fit.estimate)), units.sums(rows.share))


def predicted_alone(survey: Survey) -> tuple[Predicted, Checked]:
    """The question about one survey, and its part of the batch.

    Where whole clusters are labelled, a cluster's mean prediction is one more score. Without it, a
    judge who errs on whole clusters could lengthen the interval.
    """
    (survey, fit), clusters = survey.fitted(), survey.clusters
    if survey.design is not None:
        means = clusters.each(mean_predictions(survey.rows, fit, clusters))
        survey = survey.with_scores([means], survey.are_labelled_whole(clusters))
        fit = fit_of(survey.rows)
    return analysed(survey, fit)[:2]


class Analysed(NamedTuple):
    """A survey's question and its part, with the arrays that a paired comparison needs."""

    question: Predicted
    part: Checked
    influence: Array  # of each cluster
    corrected: Array  # the same, corrected for leverage
    falls: Array  # of each row, from `one_more_label`
    rises: Array


def _assumptions(survey: Survey) -> tuple[Assumption, ...]:
    rows, design, _ = survey
    how = " within each group" if rows.grouped else ""
    how += ", with the probabilities given" if rows.probabilities is not None else ""
    labels = Assumption("verified", _AT_RANDOM.format(how))
    if design is None:
        return WEIGHTED if rows.weighted else RANDOM, labels
    by_stratum = [_BY_STRATUM] if design.nest.strata > 1 and rows.probabilities is None else []
    return DRAWN if rows.clustered else STRATIFIED, *design.assumptions, labels, *by_stratum


def analysed(survey: Survey, fit: Fit) -> Analysed:
    """Reduce a fitted survey."""
    (rows, design, clusters), xp = survey, survey.rows.xp
    influence, corrected, of_residuals = influences(rows, fit, clusters)
    falls, rises = one_more_label(rows, fit)
    fall, rise = falls.max(axis=-1), rises.max(axis=-1)
    people, labels, rate = rows.people.sum(axis=-1), rows.labels.sum(axis=-1), fit.estimate[..., 0]
    summary = DesignSummary(people, survey.covariance(influence, influence), people - 1)
    estimate, valid, flags = Estimate(rate, 1 - rate, summary, labels), rows.valid, rows.flags
    if design is not None:
        usual, df, estimable = _degrees_of_freedom(rows, design, clusters)
        summary = summary._replace(degrees_of_freedom=usual)
        estimate, valid = DesignEstimate(rate, 1 - rate, summary, labels, df), valid & estimable
        amounts = fit.weight * rows.truth, rows.labels * rows.truth, fit.weight, rows.labels
        cases = Events(*map(clusters.sums, amounts))
        flags = flags | flag(too_few(cases) | too_few(cases.others()), Status.FEW_CLUSTERS)
        # The label that is added stands for as many as cluster together.
        effect = xp.maximum(design_effect(rows, fit, of_residuals), 1)
        fall, rise = fall * effect, rise * effect
    elif rows.weighted:
        estimate = DesignEstimate(rate, 1 - rate, summary, labels, xp.maximum(labels - 1, 1))
    variance = survey.covariance(corrected, corrected)
    cumulants = Cumulants(variance, survey.third_moment(*[corrected] * 3), fall, rise)
    question = Predicted(estimate, cumulants, fit.unlabelled[..., 0], inflation=1 + 0 * rate)
    part = Checked(estimate, valid, flags, _assumptions(survey))
    return Analysed(question, part, influence, corrected, falls, rises)


def _degrees_of_freedom(
    rows: LabelledRows, design: ClusterDesign, clusters: Partition
) -> tuple[Array, Array, Mask]:
    """As the design's own, but the interval counts only the clusters that have labels.

    Those are taken as spread evenly over the strata.
    """
    usual, df, estimable = design.degrees_of_freedom(clusters.sums(rows.share))
    drawn, labelled = (
        (clusters.sums(x) > 0).sum(axis=-1, dtype=usual.dtype) for x in (rows.people, rows.labels)
    )
    df = rows.xp.clip(rows.xp.minimum(df, labelled - 1), 1, usual * quotient(labelled, drawn) + 1)
    return usual, df, estimable
