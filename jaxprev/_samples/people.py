"""A survey in which each person has a weight."""

from typing import Any, NamedTuple

from .._model.checks import items, require
from .._model.options import Options
from .._numerics.arrays import namespace, quotient
from .rate import Checked, Design, Form, Numbers
from .weights import (
    Shares,
    WeightedRate,
    assumed_of_weights,
    cell_residuals,
    effective_counts,
    relative_weights,
)

_DRAWN = "People are independent and drawn at random given their weights, not in clusters."


class Weighted(NamedTuple):
    """One 0/1 result and one weight, on any scale, for each person. The last axis is people.

    >>> survey = Weighted(results=[1, 0, 0, 0], weights=[2, 1, 1, 4])
    >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='melded-beta').estimate:.0%}")
    25%
    """

    results: Numbers
    weights: Numbers


def _as_survey(name: str, survey: Weighted, options: Options, cells: Any = None) -> Checked:
    """The design's lambda is (1 - r) times the positives' plus r times the negatives'.

    The paper takes the positives' alone, which is right at a low rate. The larger is used.
    """
    method = options.method
    assumed = assumed_of_weights(_DRAWN, method.melds and not method.any_rate, options)
    results, weights = items("person", **survey._asdict())
    weights, valid = relative_weights(weights, "person")
    message = "Results must be 0 or 1; got {0}{at}."
    valid &= require((results == 0) | (results == 1), message, results, item="person")
    xp, shares = namespace(results, weights), Shares.of(weights, results, 1 - results)
    rate, complement = shares.positive, shares.negative
    unit = complement * shares.of_positives
    unit += rate * quotient(shares.negative_squares, complement, shares.largest)
    variance = rate * complement * unit
    if cells is not None:
        residuals = cell_residuals(weights * results, weights, cells)
        variance = (residuals**2).sum(axis=-1) * shares.largest**2
    tested = (weights > 0).sum(axis=-1, dtype=rate.dtype)
    counts = effective_counts(shares, xp.maximum(unit, shares.of_positives))
    people = WeightedRate(*counts, Design(tested, variance, tested - 1), shares)
    return Checked(people, valid, shares.flags(method), assumed)


FORM = Form(Weighted, _as_survey, melding="melded-beta")
