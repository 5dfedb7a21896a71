"""The one summary that every survey form reduces to, and its point estimate."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.arithmetic import divide, epsilon, root
from .._numerics.binomial import Sample


class Law(enum.Enum):
    """How the survey's rate of positives varies from sample to sample."""

    BINOMIAL = "a random sample"
    STRATA = "normal, with variance r / effective size"
    PEOPLE = "normal, with variance r (1 - r) / effective size"
    CLUSTERS = "the variance that the design's clusters show"

    @property
    def curvature(self) -> int:
        """k in the variance r (1 - k r) / size."""
        return 0 if self is Law.STRATA else 1


class Clustering(NamedTuple):
    """What a survey's clusters show about its rate."""

    variance: Array
    freedom: Array  # degrees of freedom: clusters minus strata
    farthest_below: Array  # the most that one cluster lowers the rate
    farthest_above: Array
    imbalance: Array  # the sum of the clusters' squared shares, minus that of equal ones


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Study:
    """A survey and its two validation panels.

    Attributes:
        survey: positives and negatives (d, D - d); for a weighted survey, effective counts.
        cases: the same among known cases, the sensitivity panel (m, M - m).
        non_cases: the same among known non-cases, the specificity panel (N - n, n).
        tested: how many people with a weight above 0 were tested.
        largest_share: the largest share of the total weight that one person has.
        negative_squares: with weights, the sum of the negatives' squared shares.
        clustering: with clusters, what they show.
        doubts: `Status` flags that the input itself earned, as a float.
        valid: false where traced input was bad. The runtime needs it to be the last leaf.
    """

    survey: Sample
    cases: Sample
    non_cases: Sample
    tested: Array
    largest_share: Array
    negative_squares: Array | None
    clustering: Clustering | None
    doubts: Array
    valid: Array
    law: Law = field(metadata={"static": True})

    lowest = 0  # the least value that the estimate can take

    @property
    def samples(self) -> tuple[Sample, Sample, Sample]:
        return self.survey, self.cases, self.non_cases

    @property
    def youden(self) -> Array:
        """Sensitivity + specificity - 1."""
        return excess(self.cases, self.non_cases)

    @property
    def informative(self) -> Array:
        return self.youden > 0

    @property
    def raw_estimate(self) -> Array:
        """The Rogan-Gladen estimate, unclipped."""
        return divide(excess(self.survey, self.non_cases), self.youden, jnp.nan)

    @property
    def residual_variance(self) -> Array:
        """The estimated variance of `residual` at the estimate."""
        estimate = divide(excess(self.survey, self.non_cases), self.youden)
        return (
            self.rate_variance
            + estimate**2 * self.cases.variance
            + (1 - estimate) ** 2 * self.non_cases.variance
        )

    @property
    def standard_error(self) -> Array:
        """The delta method's standard error of the estimate."""
        return divide(root(self.residual_variance), jnp.abs(self.youden), jnp.nan)

    @property
    def rate_variance(self) -> Array:
        """The estimated variance of the survey's rate."""
        if self.clustering is not None:
            return self.clustering.variance
        return self.survey_variance(self.survey.rate, self.survey.complement)

    @property
    def effective_size(self) -> Array:
        return self.survey.total

    @property
    def variance_inflation(self) -> Array:
        """The rate's variance over a random sample's: the design effect."""
        if self.clustering is None:
            return self.tested / self.survey.total
        unclustered = self.survey.rate * self.survey.complement / self.tested
        return divide(self.clustering.variance, unclustered, 1.0)

    @property
    def clipped(self) -> Array:
        """Whether the raw estimate is outside [0, 1]."""
        return (excess(self.survey, self.non_cases) < 0) | (excess(self.survey, self.cases) > 0)

    def survey_variance(self, rate: Array, complement: Array) -> Array:
        """The variance of the observed rate when the true one is `rate`."""
        return rate * (complement if self.law.curvature else 1) / self.survey.total

    def residual(self, prevalence: Array) -> Array:
        """The observed rate minus the one that `prevalence` and the panels predict."""
        cases, non_cases = self.cases, self.non_cases
        predicted = mix(prevalence, cases.rate, non_cases.rate)
        negatives = mix(prevalence, cases.complement, non_cases.complement)
        gap = jnp.where(
            predicted < 0.5, self.survey.rate - predicted, negatives - self.survey.complement
        )
        rounding = 2 * epsilon(gap) * jnp.minimum(predicted, negatives)
        return jnp.where(jnp.abs(gap) <= rounding, 0, gap)


def mix(prevalence: Array, among_cases: Array, among_others: Array) -> Array:
    """A rate in the whole population, from its values with and without the condition."""
    return prevalence * among_cases + (1 - prevalence) * among_others


def excess(first: Sample, second: Sample) -> Array:
    """The first rate minus the second: exactly 0 where only rounding separates them."""
    gap = first.rate - second.rate
    rounding = jnp.where(jnp.abs(gap) <= 2 * epsilon(gap) * first.rate, gap, 0)
    return gap - jax.lax.stop_gradient(rounding)
