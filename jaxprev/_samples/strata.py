"""A survey that is random within strata of known size."""

from typing import Any, NamedTuple

from .._model.checks import items, require
from .._model.options import Options
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from .rate import Checked, Design, Form, Numbers
from .weights import (
    Shares,
    WeightedRate,
    assumed_of_weights,
    checked_rows,
    effective_counts,
    relative_weights,
    with_stand_ins,
)

_DRAWN = "People are independent and drawn at random within strata, not in clusters."


class Stratified(NamedTuple):
    """A survey that is random within each stratum. The last axis is strata.

    `weights` are the strata's shares of the population, on any scale.

    >>> survey = Stratified(positives=[9, 5], tested=[90, 10], weights=[1000, 1000])
    >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='melded-beta').estimate:.0%}")
    30%
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers


@pytree
class Strata(WeightedRate):
    curvature = 0


def _as_survey(name: str, survey: Stratified, options: Options, cells: Any = None) -> Checked:
    """Each person has their stratum's weight over its number tested.

    With `cells`, the strata were formed after the draw, from one random sample.
    """
    assumed = assumed_of_weights(_DRAWN, not options.method.any_rate, options)
    positives, tested, weights = items("stratum", **survey._asdict())
    tested, untested = with_stand_ins(positives, tested)
    weights, valid = relative_weights(weights, "stratum")
    possible, flags = checked_rows(name, positives, tested, options, "stratum")
    valid &= possible & require(
        (tested > 0) | (weights == 0),
        "No one was tested{at}, which has a weight. Merge it with a similar stratum, or give it "
        "weight 0 to leave its population out.",
        item="stratum",
    )
    xp, negatives = namespace(positives, tested, weights), tested - positives
    each = quotient(weights, tested * weights.sum(axis=-1, keepdims=True))
    shares, counted = Shares.of(each, positives, negatives), xp.where(each > 0, tested, 0)
    drawn = tested if cells is not None else xp.maximum(tested - 1, 1)
    # One person shows no spread, so theirs is taken about the whole survey's rate.
    rate, complement = shares.positive[..., None], shares.negative[..., None]
    alone = positives * complement**2 + negatives * rate**2
    squares = xp.where(tested > 1, quotient(positives * negatives, drawn), alone)
    freedom = xp.maximum(counted - 1, 0) if cells is None else counted - 1 / tested.shape[-1]
    design = Design(*(x.sum(axis=-1) for x in (counted, each**2 * squares, freedom)))
    strata = Strata(*effective_counts(shares, shares.of_positives), design, shares)
    return Checked(strata, valid, flags | untested | shares.flags(options.method), assumed)


FORM = Form(Stratified, _as_survey, melding="melded-beta")
