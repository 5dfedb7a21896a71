"""A survey that is random within strata of known size."""

from typing import NamedTuple

import numpy as np

from .._model.assumptions import Assumption
from .._model.checks import items, require
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from . import weights as weighting
from .argument import Argument, Sampling
from .rate import Checked, DesignSummary, Form, Numbers

_DRAWN = Assumption(
    "stratified", "People are independent and drawn at random within strata, not in clusters."
)


class Stratified(NamedTuple):
    """A survey that is a random sample within each stratum.

    Attributes:
        positives: the positive results in each stratum, of shape `(..., strata)`.
        tested: how many were tested in each; likewise, or one number for all.
        weights: each stratum's share of the population, on any scale; likewise.

    See Also:
        `confidence_interval`, `Weighted`, `Clustered`

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> survey = Stratified(positives=[9, 5], tested=[90, 10], weights=[1000, 1000])
        >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='melded-beta').estimate:.0%}")
        30%
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers


@pytree
class Strata(weighting.WeightedRate):
    """The paper treats the strata's counts as Poisson, so the variance is r / effective size."""

    curvature = 0


def _as_survey(argument: Argument, survey: Stratified, cells: np.ndarray | None = None) -> Checked:
    """Give each person the weight of their stratum, divided by the number tested in it.

    With `cells`, the strata were formed after the draw, from one random sample.
    """
    positives, tested, weights = items("stratum", **survey._asdict())
    tested, untested = weighting.with_stand_ins(positives, tested)
    weights, valid = weighting.relative_weights(weights, "stratum")
    possible, flags = weighting.checked_rows(argument, positives, tested, "stratum")
    valid &= possible & require(
        (tested > 0) | (weights == 0),
        "No one was tested{at}, which has a weight. Merge it with a similar stratum, or give it "
        "weight 0 to leave its population out.",
        item="stratum",
    )
    xp, negatives = namespace(positives, tested, weights), tested - positives
    each = quotient(weights, tested * weights.sum(axis=-1, keepdims=True))
    shares, counted = weighting.Shares.of(each, positives, negatives), xp.where(each > 0, tested, 0)
    divisor = tested if cells is not None else xp.maximum(tested - 1, 1)
    # A stratum of one person has no variance of its own, so it is centred on the survey's rate.
    rate, complement = shares.positive[..., None], shares.negative[..., None]
    alone = positives * complement**2 + negatives * rate**2
    squares = xp.where(tested > 1, quotient(positives * negatives, divisor), alone)
    df = xp.maximum(counted - 1, 0) if cells is None else counted - 1 / tested.shape[-1]
    design = DesignSummary(*(x.sum(axis=-1) for x in (counted, each**2 * squares, df)))
    strata = Strata(*weighting.effective_counts(shares, shares.of_positives), design, shares)
    return Checked(strata, valid, flags | untested | shares.flags(argument), (_DRAWN,))


FORM = Form(Stratified, _as_survey, Sampling.STRATIFIED)
