"""Two labelled surveys that share their units: two models' answers to the same prompts, say."""

from collections.abc import Callable
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model.levels import Levels
from .._numerics.arrays import quotient, stretched
from .._numerics.trees import pytree
from .._samples.cumulants import Cumulants
from .._samples.labels import Partition
from .._samples.prediction import fit_of
from .labelled import Analysed, Survey, analysed, mean_predictions
from .predicted import Predicted
from .question import Melding, OnePrevalence, Quantity


@pytree
class JointCumulants:
    """What two `Predicted` need besides their own cumulants, to give those of a contrast.

    With z1 and z2 for a cluster's influence on the two estimates, `thirds` sums z1^2 z2 and
    z1 z2^2. `fall` and `rise` are what one more pair of labels could do to their difference.
    """

    covariance: Array  # for the standard error
    degrees_of_freedom: Array
    corrected: Array  # the covariance, corrected for leverage
    thirds: tuple[Array, Array]
    fall: Array
    rise: Array

    def at_level(self, levels: Levels) -> Self:
        return self

    def melding(
        self,
        one: OnePrevalence,
        other: OnePrevalence,
        matching: Callable[[Array, Array], Array],
        quantity: Quantity,
    ) -> Melding:
        """Test a value by the sign of first - matching(second, value), as in Fieller's method."""
        first, second = cast(Predicted, one), cast(Predicted, other)
        inflation = jnp.maximum(first.inflation, second.inflation)

        def beyond(value: Array, upper: Array) -> Array:
            centres = second.centres[::-1]
            matched, slopes = jax.jvp(
                lambda x: matching(x, value), (centres,), (jnp.ones_like(centres),)
            )
            # Dividing by 1 + slope keeps a large ratio's cube from overflowing.
            a, b = 1 / (1 + slopes[0]), slopes[0] / (1 + slopes[0])
            cumulants = self._of_gap(first.cumulants, second.cumulants, a, b).inflated(inflation)
            gap = cumulants.distributions(a * (first.centres - matched))
            return gap.tail_function()(jnp.zeros_like(value), upper)

        def tail(value: Array, upper: Array) -> Array:
            # If a ratio's denominator may be 0, the tail grows again far from the estimate.
            edge = jnp.where(upper, quantity.highest, jnp.full_like(value, quantity.lowest))
            values = jnp.stack([value, quantity.inside(edge)])
            return jax.vmap(beyond, (0, None))(values, upper).max()

        return Melding(tail)

    def _of_gap(self, first: Cumulants, second: Cumulants, a: Array, b: Array) -> Cumulants:
        """The cumulants of a * first - b * second.

        The largest unit is convex in (a, b), so interpolating it can only lengthen the interval.
        """
        variance = a**2 * first.variance - 2 * a * b * self.corrected + b**2 * second.variance
        third = a**3 * first.third - b**3 * second.third
        third += 3 * a * b * (b * self.thirds[1] - a * self.thirds[0])
        both = jnp.minimum(a, b)
        fall = both * self.fall + (a - both) * first.fall + (b - both) * second.rise
        rise = both * self.rise + (a - both) * first.rise + (b - both) * second.fall
        return Cumulants(jnp.maximum(variance, 0), third, fall, rise)


def predicted_pair(one: Survey, other: Survey) -> tuple[Analysed, Analysed, JointCumulants]:
    """Estimate both prevalences, each with the help of the other's judge.

    Fitted apart, each estimate would carry its own judge's noise into their difference, which can
    be more than the judges save. Fitted on the same predictors, the difference of the estimates is
    the regression estimate of the difference.
    """
    units = _pairs(one, other)
    first, first_fit = one.split_by(_partner_groups(units[0], other, units[1])).fitted()
    second, second_fit = other.split_by(_partner_groups(units[1], one, units[0])).fitted()
    means = (
        mean_predictions(first.rows, first_fit, units[0]),
        mean_predictions(second.rows, second_fit, units[1]),
    )

    def refitted(survey: Survey, unit: Partition, own: Array, partner: Array) -> Analysed:
        # Without clusters a row's own mean is its prediction, which the model already has.
        scores = [partner] if survey.design is None else [own, partner]
        survey = survey.with_scores(list(map(unit.each, scores)), survey.are_labelled_whole(unit))
        return analysed(survey, fit_of(survey.rows))

    sides = [refitted(first, units[0], *means), refitted(second, units[1], *means[::-1])]
    gaps = abs(means[0] + first_fit.estimate - means[1] - second_fit.estimate)
    apart = (gaps * units[0].sums(first.rows.share)).sum(axis=-1)
    return sides[0], sides[1], _joint([first, second], sides, units, apart)


def _pairs(first: Survey, second: Survey) -> list[Partition]:
    """Each row's unit of pairing: its cluster, or else its position.

    Position is used if the two have the same cluster and the same labelling in every row, and the
    labels are scattered within clusters. That does not happen by accident.
    """
    one, other = first.clusters, second.clusters
    if one.of_row is None or other.of_row is None or one.of_row.shape != other.of_row.shape:
        return [one, other]
    xp, rows = first.rows.xp, one.of_row.shape[-1]
    alike = (first.rows.labels == second.rows.labels) & (
        stretched(one.of_row == other.of_row, first.rows.labels.shape)
    )
    by_position = alike.all(axis=-1, keepdims=True) & ~first.are_labelled_whole(one)
    positions = stretched(np.arange(rows, dtype=one.of_row.dtype), alike.shape)
    return [
        Partition(xp.where(by_position, positions, stretched(x, alike.shape)), max(one.size, rows))
        for x in (one.of_row, other.of_row)
    ]


def _partner_groups(own: Partition, other: Survey, theirs: Partition) -> Partition:
    """The group of each row's partner, with one more for rows that have none, or several."""
    groups, people = other.rows.groups, other.rows.people
    if theirs.of_row is None:
        return groups
    numbers = theirs.sums(
        people * (stretched(groups.of_row, people.shape) + 1).astype(people.dtype)
    )
    numbers = other.rows.xp.where(theirs.sums(people) == 1, numbers, 0)
    return Partition(own.each(numbers).round().astype(np.int32), groups.size + 1)


def _joint(
    surveys: list[Survey], sides: list[Analysed], units: list[Partition], apart: Array
) -> JointCumulants:
    """`apart` is the mean distance between the two predictions for a unit."""
    survey, (first, second) = surveys[0], sides
    xp, one, other = survey.rows.xp, first.corrected, second.corrected

    def largest(of_first: Array, of_second: Array) -> Array:
        """What one more pair of labels could do to the difference.

        One of them may surprise. Both do only if the pair is reversed, which counts in full where
        pairs mostly differ, as when a judge picks a winner.
        """
        means = [
            quotient(unit.sums(x * own.rows.people), unit.sums(own.rows.people))
            for x, unit, own in zip((of_first, of_second), units, surveys, strict=True)
        ]
        alone = xp.maximum(of_first.max(axis=-1), of_second.max(axis=-1))
        reversal = xp.maximum((means[0] + means[1]).max(axis=-1) - alone, 0)
        return alone + reversal * xp.minimum(2 * apart, 1)

    fall, rise = largest(first.falls, second.rises), largest(first.rises, second.falls)
    df = first.question.survey.design.degrees_of_freedom
    if survey.design is not None:
        shares = (x.clusters.sums(x.rows.share) for x in surveys)
        df = survey.design.degrees_of_freedom(next(shares) + next(shares))[0]
        cluster = survey.telling_cluster(one - other)
        fall, rise = xp.maximum(fall, cluster), xp.maximum(rise, cluster)
    return JointCumulants(
        survey.covariance(first.influence, second.influence),
        df,
        survey.covariance(one, other),
        (survey.third_moment(one, one, other), survey.third_moment(one, other, other)),
        fall,
        rise,
    )
