"""A verified subsample whose rows come in clusters, or have weights."""

from typing import Self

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
from .._samples.rate import Checked, DesignSummary
from .verified import GROUPS, Verified, require_room


@pytree
class ClusteredVerified(Verified):
    """Here `survey.design` holds the variance of the whole estimate, not that of the rate r."""

    survey: KornGraubard

    @property
    def sampling_variance(self) -> Array:
        return self.survey.design.variance

    def at_level(self, levels: Levels) -> Self:
        """Divide all six counts by the design effect, inflated to allow for few clusters."""
        verified = self.positives.total + self.negatives.total
        discount = jnp.minimum(student_discount(verified, self.survey.adjusted_df, levels), 1)
        return self.scaled(divide(self.sampling_variance, self.variance, 1.0) / discount)


def of_clusters(
    design: ClusterDesign, whole: Totals, positives: Totals, negatives: Totals
) -> tuple[ClusteredVerified, dict[str, Checked], Totals]:
    """The question, its parts, and the survey's totals with the estimate's residuals.

    A cluster's influence on r u + (1 - r) v is the sum of its influences through r, u and v.
    """
    xp, groups = namespace(whole, positives, negatives), (positives, negatives)
    r, u, v = (x.positive_share.sum(axis=-1, keepdims=True) for x in (whole, *groups))
    residuals = (u - v) * whole.residuals + r * positives.residuals + (1 - r) * negatives.residuals
    cases = r * positives.positive_share + (1 - r) * negatives.positive_share
    others = r * positives.negative_share + (1 - r) * negatives.negative_share
    usual, df, estimable = design.degrees_of_freedom(whole.share)
    labelled = ((cases + others) > 0).sum(axis=-1, dtype=usual.dtype)
    # Only clusters with verified rows count. They are taken as spread evenly over the strata.
    share = quotient(labelled, (whole.share > 0).sum(axis=-1, dtype=usual.dtype))
    df = xp.clip(xp.minimum(df, labelled - 1), 1, xp.maximum(usual * share + 1, 1))
    centred = design.centred(residuals)
    of_estimate = DesignSummary(whole.tested, design.covariance(centred, centred), usual)
    few = too_few(cases, cases + others) | too_few(others, cases + others)
    survey = KornGraubard(*_kish_counts(whole), of_estimate, df)
    flags, assumed = whole.flags | flag(few, Status.FEW_CLUSTERS), (DRAWN, *design.assumptions)
    parts = {"survey": Checked(survey, whole.valid & estimable, flags, assumed)}
    sizes = whole.positives, whole.tested - whole.positives
    for name, group, size in zip(GROUPS, groups, sizes, strict=True):
        fits = require_room(name, group.tested, size) & require(
            ((group.share == 0) | (whole.share > 0)).all(axis=-1),
            f"{name} has a cluster that the survey lacks{{at}}. All three need the same labels.",
        )
        parts[name] = Checked(Binomial(*_kish_counts(group)), group.valid & fits, group.flags)
    question = ClusteredVerified(survey, *(parts[name].rate for name in GROUPS))
    return question, parts, whole._replace(residuals=residuals)


def _kish_counts(totals: Totals) -> tuple[Array, Array]:
    """Positives and negatives out of Kish's effective size, which allows for weights alone."""
    positive, negative = totals.positive_share.sum(axis=-1), totals.negative_share.sum(axis=-1)
    return positive * totals.kish_size, negative * totals.kish_size
