"""A survey or a panel that comes in clusters, at Korn and Graubard's (1998) effective size."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.levels import Levels
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, safe_sqrt
from .._numerics.arrays import Mask, namespace, quotient
from .._numerics.beta import log_student_square
from .._numerics.loops import choose
from .._numerics.trees import pytree
from .._numerics.variables import Variable, gamma_shares
from .argument import Argument, Sampling
from .cluster_design import ClusterDesign, Domain, Totals, shared_design
from .concentration import concentration, too_few
from .cumulants import Cumulants
from .rate import Checked, DesignSummary, Form, Numbers, Rate
from .weights import Standardised

DRAWN = Assumption("clustered", "Clusters are independent and drawn at random, within any strata.")
_LARGEST_SIZE = 1e6  # the effective size when the variance is 0, as a multiple of the number tested


class Clustered(NamedTuple):
    """A survey that drew clusters: villages, herds, households.

    Each field has the shape `(..., rows)`. A row is `tested` people who share a cluster, and each
    has the row's weight. To analyse a subgroup within the whole design, give the other rows weight
    0. As a sensitivity or a specificity, measured in several labs or on several tasks, its
    `positives` are the correct results.

    Attributes:
        positives: how many of the row's people tested positive.
        tested: how many people the row holds; a single 1 if each row is a person.
        weights: on any scale; by default equal.
        clusters: labels, which need only differ within a stratum; by default each row is a cluster.
            Traced labels must be integers; concrete ones may be strings.
        strata: labels of the strata within which clusters were drawn; by default there is one.
            A stratum with one cluster is an error, unless the call has `single_cluster="adjust"`.

    See Also:
        `confidence_interval`, `difference`, `Stratified`, `Weighted`

    References:
        Korn and Graubard (1998), for the effective sample size.

    Examples:
        >>> villages = Clustered([32, 32, 2, 2, 2, 2, 2, 2, 2, 2], tested=40)
        >>> result = jaxprev.confidence_interval(villages, (154, 181), (322, 326))
        >>> print(f"({result.low:.0%}, {result.high:.0%})", round(float(result.design_effect)))
        (2%, 61%) 25
        >>> people = Clustered([1, 0, 0, 1, 0, 0], 1, [2, 2, 1, 1, 1, 1], clusters=list("aabbcc"))
        >>> print(f"{jaxprev.confidence_interval(people, 1, 1).estimate:.1%}")
        37.5%
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers | None = None
    clusters: Numbers | None = None
    strata: Numbers | None = None


@pytree
class KornGraubard(Rate):
    """A rate r with variance v, as counts out of r (1 - r) / v. `at_level` reduces that size."""

    design: DesignSummary
    adjusted_df: Array  # the degrees of freedom that the interval uses; at most the design's
    weighted = clustered = True

    def at_level(self, levels: Levels) -> Self:
        """Use the size n* = r (1 - r) / v * (t(n - 1) / t(df))^2, but at most n."""
        tested = self.design.tested
        size = jnp.minimum(self.total * student_discount(tested, self.adjusted_df, levels), tested)
        return replace(self, count=self.rate * size, rest=self.complement * size)


@pytree
class Clusters(KornGraubard):
    """A clustered survey's rate. Its limits also allow for an extreme cluster that was missed."""

    largest_share: Array  # the largest share of the weight that one person has
    farthest: tuple[Array, Array]  # the sizes of the lowest and the highest centred residual
    imbalance: Array  # the sum of the clusters' squared shares, minus that of equal clusters
    variance_scale: Array  # 1, unless a paired comparison sets it to allow for the covariance

    def distributions(self, poisson: bool) -> Variable:
        unit = self.unit * self.variance_scale
        squares = self.rate * unit, self.complement * unit
        extra = jnp.maximum(self.largest_share, self._unseen_cluster())
        return gamma_shares((self.rate, self.complement), squares, extra)

    def _unseen_cluster(self) -> Array:
        """The weight of the observation added at each limit: 1 / n*, or more for a skewed survey.

        Korn and Graubard's interval misses when the most extreme clusters were not drawn. So each
        limit allows for one more cluster like the farthest on its side. The two additions share a
        budget of 0.25 to 0.55 standard errors, which grows with the clusters' imbalance.
        docs/evidence.md shows what that gains and costs.
        """
        farthest = jnp.stack(self.farthest)
        cubes = divide(farthest, farthest.max()) ** 3
        budget = jnp.minimum(0.25 + 9 * self.imbalance, 0.55) * safe_sqrt(self.variance)
        as_weight = divide(farthest, jnp.stack([self.rate, self.complement]))
        return jnp.clip(as_weight, self.unit, self.unit + budget * divide(cubes, cubes.sum()))


@pytree
class PearsonClusters(Clusters):
    """If each cluster is one person, the design is just strata, and its variance can be trusted.

    Korn and Graubard's effective size is at most the number tested, which would lose their gain.
    """

    cumulants: Cumulants
    are_people: Array  # 1 or 0

    def distributions(self, poisson: bool) -> Variable:
        of_people = self.cumulants.distributions(self.rate)
        return choose(self.are_people > 0, of_people, super().distributions(poisson))


def student_discount(tested: Array, df: Array, levels: Levels) -> Array:
    """(t(tested - 1) / t(df))^2, where t is Student's quantile at the interval's level."""
    both = jnp.stack([jnp.maximum(tested - 1, 1), df])
    random, clustered = jax.vmap(log_student_square, (0, None))(both, levels.tail)
    return jnp.exp(random - clustered)


def as_survey(argument: Argument, survey: Clustered, cells: np.ndarray | None = None) -> Checked:
    design, (totals,) = shared_design({argument: Standardised(survey, cells)})
    checked = of_totals(totals, design)
    if not argument.method.uses_cumulants or survey.strata is None:
        return checked
    centred, skewed = (design.centred(totals.residuals, fewest) for fewest in (2, 3))
    tested = namespace(totals).where(totals.people > 0, centred, 0)
    cumulants = Cumulants(
        checked.rate.design.variance * totals.correction.inflation,
        design.total(skewed**3),
        fall=(totals.positive_share - tested).max(axis=-1),
        rise=(totals.negative_share + tested).max(axis=-1),
    )
    are_people = (totals.people <= 1).all(axis=-1).astype(centred.dtype)
    rate = PearsonClusters(**vars(checked.rate), cumulants=cumulants, are_people=are_people)
    return checked._replace(rate=rate)


def _as_panel(argument: Argument, panel: Clustered) -> Checked:
    """A sensitivity or specificity that was measured in several labs, or on repeated tasks."""
    design, (totals,) = shared_design({argument: panel})
    rate, valid, _ = _effective(totals, design)
    # A good test has only a few errors in a whole panel, so two are taken as enough to judge by.
    few = too_few(totals.events, too_few_to_tell=1)
    few |= too_few(totals.events.others(), too_few_to_tell=1)
    sentence = f"The {argument.name.replace('_', ' ')} is the mean over independent clusters, "
    sentence += "weighted by their sizes, and not that of one new cluster."
    assumed = Assumption("clustered panel", sentence), *design.assumptions
    return Checked(rate, valid, totals.flags | flag(few, Status.FEW_CLUSTERS), assumed)


def of_totals(totals: Totals, design: ClusterDesign) -> Checked:
    """A survey's rate, from the sums over its clusters."""
    rate, valid, centred = _effective(totals, design)
    clusters = Clusters(
        **vars(rate),
        largest_share=totals.largest_share,
        farthest=(-centred.min(axis=-1), centred.max(axis=-1)),
        imbalance=concentration(totals.share, totals.share)[1],
        variance_scale=namespace(rate).ones_like(rate.count),
    )
    assumed, few = (DRAWN, *design.assumptions), partial(_few_clusters, totals)
    return Checked(clusters, valid, totals.flags, assumed, flags_given_accuracy=few)


def _effective(totals: Totals, design: ClusterDesign) -> tuple[KornGraubard, Mask, Array]:
    """The rate at its effective size, whether it is valid, and the clusters' centred residuals."""
    xp, centred = namespace(totals), design.centred(totals.residuals)
    rate, complement = totals.positive_share.sum(axis=-1), totals.negative_share.sum(axis=-1)
    variance = design.covariance(centred, centred)
    usual_df, df, estimable = design.degrees_of_freedom(totals.share)
    bernoulli, most = rate * complement, _LARGEST_SIZE * xp.maximum(totals.tested, 1)
    corrected = variance * totals.correction.inflation
    size = quotient(bernoulli, xp.where(corrected * most > bernoulli, corrected, 0), most)
    summary = DesignSummary(totals.tested, variance, usual_df)
    df = xp.minimum(df, totals.correction.df)
    effective = KornGraubard(rate * size, complement * size, summary, df)
    return effective, totals.valid & estimable, centred


def _few_clusters(totals: Totals, cases: Rate, non_cases: Rate) -> Flags:
    """FEW_CLUSTERS, if the true cases or the true non-cases lie in too few clusters."""
    false_positives = quotient(non_cases.count, non_cases.total)
    false_negatives = quotient(cases.rest, cases.total)
    events = totals.events
    few = too_few(events, false_positives) | too_few(events.others(), false_negatives)
    return flag(few, Status.FEW_CLUSTERS)


FORM = Form((Clustered, Domain), as_survey, Sampling.CLUSTERED, _as_panel, Sampling.CLUSTERED_PANEL)
