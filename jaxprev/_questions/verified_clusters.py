"""A verified subsample whose rows come in clusters, or have weights."""

from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._model.checks import require
from .._model.levels import Levels
from .._model.status import Status, flag
from .._numerics.arithmetic import divide
from .._numerics.arrays import namespace, quotient
from .._numerics.trees import pytree
from .._samples.cluster_design import ClusterDesign, Totals, too_few
from .._samples.clusters import DRAWN, KornGraubard, student_discount
from .._samples.counts import Binomial
from .._samples.rate import Checked, Design
from .verified import GROUPS, Verified, require_room


@pytree
class ClusteredVerified(Verified):
    """The survey's `design` has the variance of the estimate, and not of its own rate."""

    survey: KornGraubard

    @property
    def sampling_variance(self) -> Array:
        return self.survey.design.variance

    def at_level(self, levels: Levels) -> Self:
        """All six counts are divided by the design effect, allowing for few clusters."""
        verified = self.positives.total + self.negatives.total
        discount = jnp.minimum(student_discount(verified, self.survey.freedom, levels), 1)
        return self.scaled(divide(self.sampling_variance, self.variance, 1.0) / discount)

    def scaled(self, variance_scale: Array) -> Self:
        """Only ever wider."""
        effect = jnp.maximum(variance_scale, 1)
        divided = {
            name: replace(rate, count=rate.count / effect, rest=rate.rest / effect)
            for name, rate in vars(self).items()
        }
        return replace(self, **divided)


def of_clusters(
    design: ClusterDesign, whole: Totals, positives: Totals, negatives: Totals
) -> tuple[ClusteredVerified, dict[str, Checked], Totals]:
    """The question, its parts, and the survey's totals with the estimate's residuals.

    A cluster's influence on r u + (1 - r) v is the sum of its influences through r, u and v.
    """
    xp, groups = namespace(whole, positives, negatives), (positives, negatives)
    r, u, v = (x.found.sum(axis=-1, keepdims=True) for x in (whole, *groups))
    residuals = (u - v) * whole.residuals + r * positives.residuals + (1 - r) * negatives.residuals
    cases = r * positives.found + (1 - r) * negatives.found
    others = r * positives.missed + (1 - r) * negatives.missed
    usual, freedom, estimable = design.freedom(whole.held)
    labelled = ((cases + others) > 0).sum(axis=-1, dtype=usual.dtype)
    # Verified clusters are as thin within the strata as they are overall.
    share = quotient(labelled, (whole.held > 0).sum(axis=-1, dtype=usual.dtype))
    freedom = xp.clip(xp.minimum(freedom, labelled - 1), 1, xp.maximum(usual * share + 1, 1))
    centred = design.centred(residuals)
    of_estimate = Design(whole.tested, design.covariance(centred, centred), usual)
    few = too_few(cases, cases + others) | too_few(others, cases + others)
    survey = KornGraubard(*_kish_counts(whole), of_estimate, freedom)
    flags, assumed = whole.flags | flag(few, Status.FEW_CLUSTERS), (DRAWN, *design.assumptions)
    parts = {"survey": Checked(survey, whole.valid & estimable, flags, assumed)}
    sizes = whole.positives, whole.tested - whole.positives
    for name, group, size in zip(GROUPS, groups, sizes, strict=True):
        fits = require_room(name, group.tested, size) & require(
            ((group.held == 0) | (whole.held > 0)).all(axis=-1),
            f"{name} has a cluster that the survey lacks{{at}}. All three need the same labels.",
        )
        parts[name] = Checked(Binomial(*_kish_counts(group)), group.valid & fits, group.flags)
    question = ClusteredVerified(survey, *(parts[name].rate for name in GROUPS))
    return question, parts, whole._replace(residuals=residuals)


def _kish_counts(totals: Totals) -> tuple[Any, Any]:
    """As if the rows were independent."""
    return tuple(x.sum(axis=-1) * totals.kish_size for x in (totals.found, totals.missed))
