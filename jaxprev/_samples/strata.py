"""A survey that is random within strata of known size."""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import items, require
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from .._numerics.variables import Variable
from . import weights as weighting
from .argument import Argument, Sampling
from .cumulants import Cumulants
from .rate import Checked, DesignSummary, Form, Numbers

STRATIFIED = Assumption(
    "stratified", "Individuals are drawn independently, at random within strata, not in clusters."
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
        >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='auto').estimate:.0%}")
        30%
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers


@pytree
class Strata(weighting.WeightedRate):
    """The paper treats the strata's counts as Poisson, so the variance is r / effective size."""

    curvature = 0


@pytree
class PearsonStrata(Strata):
    """Strata whose confidence distributions have the design's own variance."""

    cumulants: Cumulants

    def distributions(self, poisson: bool) -> Variable:
        return self.cumulants.distributions(self.rate)


def as_survey(
    argument: Argument, survey: Stratified, cells: np.ndarray | None = None, item: str = "stratum"
) -> Checked:
    """Give each person the weight of their stratum, divided by the number tested in it.

    With `cells`, the strata were formed after the draw, from one random sample.
    """
    positives, tested, weights = items(item, **survey._asdict())
    tested, untested = weighting.with_stand_ins(positives, tested)
    weights, valid = weighting.relative_weights(weights, item)
    possible, flags = weighting.checked_rows(argument, positives, tested, item)
    valid &= possible & require(
        (tested > 0) | (weights == 0),
        "None were tested{at}, which has a weight. Merge it with a similar stratum, or give it "
        "weight 0 to leave its population out.",
        item=item,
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
    if argument.method.uses_cumulants:
        cumulants = _cumulants(each, positives, negatives, shares)
        strata = PearsonStrata(**vars(strata), cumulants=cumulants)
    return Checked(strata, valid, flags | untested | shares.flags(argument), (STRATIFIED,))


def _cumulants(
    each: Array, positives: Array, negatives: Array, shares: weighting.Shares
) -> Cumulants:
    """From the share of the weight that `each` person of a stratum has."""
    xp, tested = namespace(each, positives, negatives), positives + negatives
    rate, complement = quotient(positives, tested), quotient(negatives, tested)
    # A stratum of one person has no variance of its own, so it is centred on the survey's rate.
    correction = quotient(tested, tested - 1, 1) ** 0.5
    up = each * xp.where(tested > 1, complement * correction, shares.negative[..., None])
    down = each * xp.where(tested > 1, rate * correction, shares.positive[..., None])
    variance, third = (positives * up**k + negatives * (-down) ** k for k in (2, 3))
    one_more = each * tested / (tested + 1)
    fall, rise = ((one_more * x).max(axis=-1) for x in (rate, complement))
    return Cumulants(variance.sum(axis=-1), third.sum(axis=-1), fall, rise)


FORM = Form(Stratified, as_survey, Sampling.STRATIFIED)
