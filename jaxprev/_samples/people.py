"""A survey in which each person has a weight."""

from typing import NamedTuple

import numpy as np

from .._model.assumptions import Assumption
from .._model.checks import items, require
from .._numerics.arrays import namespace, quotient
from .argument import Argument, Sampling
from .rate import Checked, DesignSummary, Form, Numbers
from .weights import Shares, WeightedRate, cell_residuals, effective_counts, relative_weights

WEIGHTED = Assumption(
    "weighted",
    "Individuals are drawn independently, at random given their weights, not in clusters.",
)


class Weighted(NamedTuple):
    """A survey with one result and one sampling weight for each person.

    People must have been drawn independently. If they were drawn in groups, use `Clustered`.

    Attributes:
        results: 0/1 or booleans, of shape `(..., people)`.
        weights: on any scale, of shape `(..., people)`.

    See Also:
        `confidence_interval`, `Stratified`, `Clustered`

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> survey = Weighted(results=[1, 0, 0, 0], weights=[2, 1, 1, 4])
        >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='auto').estimate:.0%}")
        25%
    """

    results: Numbers
    weights: Numbers


def _as_survey(argument: Argument, survey: Weighted, cells: np.ndarray | None = None) -> Checked:
    """The rate r has the variance r (1 - r) lambda, for lambda = (1 - r) L+ + r L-.

    L+ is sum(a^2) / sum(a) over the positives' shares a of the weight, and L- is the same over the
    negatives. The paper takes lambda = L+, which suits a low rate. The effective size is 1 over the
    larger of the two lambdas.
    """
    results, weights = items("individual", **survey._asdict())
    weights, valid = relative_weights(weights, "individual")
    message = "Results must be 0 or 1; got {0}{at}."
    valid &= require((results == 0) | (results == 1), message, results, item="individual")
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
    people = WeightedRate(*counts, DesignSummary(tested, variance, tested - 1), shares)
    return Checked(people, valid, shares.flags(argument), (WEIGHTED,))


FORM = Form(Weighted, _as_survey, Sampling.WEIGHTED)
