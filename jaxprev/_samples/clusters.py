"""A survey or a panel that comes in clusters, at Korn and Graubard's (1998) effective size."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._model.checks import OptionError
from .._model.levels import Levels
from .._model.options import Method, Options
from .._model.status import Status, flag
from .._numerics.arithmetic import divide, root
from .._numerics.arrays import namespace, quotient
from .._numerics.beta import log_student_square
from .._numerics.trees import pytree
from .._numerics.variables import Variable, gamma_shares
from .cluster_design import ClusterDesign, Domain, Totals, concentration, shared_design, too_few
from .rate import Checked, Design, Form, Numbers, Rate
from .weights import Standardised

DRAWN = "Clusters are independent and drawn at random, within any strata."
_NEEDS_MELDING = (
    "method={!r} cannot honour clusters, and its interval would be too short. Leave the method "
    "out, or use 'melded-beta'."
)
_DISCOUNTED = 0.5  # of the false results; all of them would flag many more sound surveys
_LARGEST_SIZE = 1e6  # times the number tested; it stands for a variance of 0


class Clustered(NamedTuple):
    """A survey that drew clusters: villages, herds, households. The last axis is rows.

    A row is `tested` people who share a cluster, and each has the row's weight. To analyse a
    subgroup within the whole design, give the other rows weight 0. As a sensitivity or a
    specificity, from several labs or tasks, `positives` are the correct results.

    Attributes:
        positives: how many of the row's people tested positive.
        tested: how many people the row holds; a single 1 if each row is a person.
        weights: on any scale; by default equal.
        clusters: labels, which need only differ within a stratum; by default each row is a
            cluster. Traced labels must be integers; concrete ones may be strings.
        strata: labels of the strata within which clusters were drawn; by default there is one.

    >>> villages = Clustered([32, 32, 2, 2, 2, 2, 2, 2, 2, 2], tested=40)
    >>> result = jaxprev.confidence_interval(villages, (154, 181), (322, 326))
    >>> print(f"({result.low:.0%}, {result.high:.0%}), design effect {result.design_effect:.0f}")
    (2%, 61%), design effect 25
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers | None = None
    clusters: Numbers | None = None
    strata: Numbers | None = None


@pytree
class KornGraubard(Rate):
    """Counts out of r (1 - r) / v, until `at_level` allows for how few the clusters are."""

    design: Design
    freedom: Array  # the degrees of freedom that the interval counts on
    weighted = clustered = True

    def at_level(self, levels: Levels) -> Self:
        """n* = r (1 - r) / v * (t(n - 1) / t(df))^2, at most n."""
        tested = self.design.tested
        size = jnp.minimum(self.total * student_discount(tested, self.freedom, levels), tested)
        return replace(self, count=self.rate * size, rest=self.complement * size)


@pytree
class Clusters(KornGraubard):
    """A survey, whose ends also allow for a cluster that was not drawn."""

    largest_share: Array  # of the weight, that one person has
    farthest: tuple[Array, Array]  # the most that one cluster lowers the rate, and raises it
    imbalance: Array  # the sum of the clusters' squared shares, minus that of equal ones
    variance_scale: Array  # 1, unless it is compared with a survey of the same clusters

    def distributions(self, method: Method) -> Variable:
        unit = self.unit * self.variance_scale
        squares = self.rate * unit, self.complement * unit
        extra = jnp.maximum(self.largest_share, self._unseen_cluster())
        return gamma_shares((self.rate, self.complement), squares, extra)

    def _unseen_cluster(self) -> Array:
        """The extra weight at each end: 1 / n*, or more for a skewed survey.

        Korn and Graubard's interval misses when the heaviest clusters were not drawn. So each end
        allows for one more like the farthest on its side, within a budget in standard errors that
        grows with the clusters' imbalance. docs/evidence.md shows what that gains and costs.
        """
        farthest = jnp.stack(self.farthest)
        cubes = divide(farthest, farthest.max()) ** 3
        budget = jnp.minimum(0.25 + 9 * self.imbalance, 0.55) * root(self.variance)
        as_weight = divide(farthest, jnp.stack([self.rate, self.complement]))
        return jnp.clip(as_weight, self.unit, self.unit + budget * divide(cubes, cubes.sum()))


def student_discount(tested: Array, freedom: Array, levels: Levels) -> Array:
    """(t(n - 1) / t(df))^2."""
    freedoms = jnp.stack([jnp.maximum(tested - 1, 1), freedom])
    random, clustered = jax.vmap(log_student_square, (0, None))(freedoms, levels.tail)
    return jnp.exp(random - clustered)


def _as_survey(name: str, survey: Clustered, options: Options, cells: Any = None) -> Checked:
    design, (totals,) = shared_design({name: Standardised(survey, cells)}, options)
    return of_totals(totals, design, options)


def _as_panel(name: str, panel: Clustered, options: Options) -> Checked:
    """Several labs, or repeated tasks."""
    if not options.method.melds:
        raise ValueError(_NEEDS_MELDING.format(options.method))
    design, (totals,) = shared_design({name: panel}, options)
    rate, valid, _ = _effective(totals, design)
    few = too_few(totals.found, totals.held) | too_few(totals.missed, totals.held)
    assumed = f"The {name.replace('_', ' ')} is the mean over independent clusters, "
    assumed += "weighted by their sizes, and not that of one new cluster."
    return Checked(
        rate, valid, totals.flags | flag(few, Status.FEW_CLUSTERS), (assumed, *design.assumptions)
    )


def of_totals(totals: Totals, design: ClusterDesign, options: Options) -> Checked:
    """A survey, from the sums over its clusters."""
    if not options.method.any_rate:
        raise OptionError(_NEEDS_MELDING.format(options.method))
    rate, valid, centred = _effective(totals, design)
    clusters = Clusters(
        **vars(rate),
        largest_share=totals.largest_share,
        farthest=(-centred.min(axis=-1), centred.max(axis=-1)),
        imbalance=concentration(totals.held, totals.held)[1],
        variance_scale=namespace(rate).ones_like(rate.count),
    )
    assumed, few = (DRAWN, *design.assumptions), partial(_few_clusters, totals)
    return Checked(clusters, valid, totals.flags, assumed, flags_under_test=few)


def _effective(totals: Totals, design: ClusterDesign) -> tuple[KornGraubard, Any, Any]:
    """The rate, whether it is valid, and the clusters' centred residuals."""
    xp, centred = namespace(totals), design.centred(totals.residuals)
    rate, complement = totals.found.sum(axis=-1), totals.missed.sum(axis=-1)
    variance = design.covariance(centred, centred)
    usual, freedom, estimable = design.freedom(totals.held)
    spread, most = rate * complement, _LARGEST_SIZE * xp.maximum(totals.tested, 1)
    seen = variance * totals.cells.inflation
    size = quotient(spread, xp.where(seen * most > spread, seen, 0), most)
    freedom = xp.minimum(freedom, totals.cells.freedom)
    found = KornGraubard(
        rate * size, complement * size, Design(totals.tested, variance, usual), freedom
    )
    return found, totals.valid & estimable, centred


def _few_clusters(totals: Totals, cases: Rate, non_cases: Rate) -> Any:
    """Whether the clusters cannot show how the true cases, or the true non-cases, are spread.

    False results fall evenly on all clusters and hide that, so part of them is taken off first.
    """
    xp, few = namespace(totals, cases, non_cases), False
    for shares, errors in ((totals.found, non_cases), (totals.missed, cases.flipped())):
        false_rate = quotient(errors.count, errors.total)[..., None]
        false_rate, seen, held = xp.broadcast_arrays(false_rate, shares, totals.held)
        few = too_few(xp.maximum(seen - _DISCOUNTED * false_rate * held, 0), held) | few
    return flag(few, Status.FEW_CLUSTERS)


FORM = Form((Clustered, Domain), _as_survey, _as_panel, melding="melded-beta", needs_melding=True)
