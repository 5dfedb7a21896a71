"""What can be asked besides one survey's prevalence. Each has a `Study`'s summary properties."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.arithmetic import divide, root
from .._numerics.binomial import Sample
from .study import Law, Study, excess, mix


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Difference:
    """Two independent surveys under one test: pi1 - pi2 = (r1 - r2) / (p + q - 1)."""

    first: Study
    second: Study
    doubts: Array
    valid: Array

    lowest = -1

    @property
    def samples(self) -> tuple[Sample, Sample, Sample]:
        return self.first.samples

    @property
    def law(self) -> Law:
        """The more elaborate of the two."""
        return max(self.first.law, self.second.law, key=list(Law).index)

    @property
    def informative(self) -> Array:
        return self.first.informative

    @property
    def raw_estimate(self) -> Array:
        return divide(excess(self.first.survey, self.second.survey), self.first.youden, jnp.nan)

    @property
    def clipped(self) -> Array:
        return jnp.abs(self.raw_estimate) > 1

    @property
    def standard_error(self) -> Array:
        first, second = self.first, self.second
        estimate = divide(excess(first.survey, second.survey), first.youden)
        of_panels = estimate**2 * (first.cases.variance + first.non_cases.variance)
        variance = first.rate_variance + second.rate_variance + of_panels
        return divide(root(variance), jnp.abs(first.youden), jnp.nan)

    @property
    def effective_size(self) -> Array:
        return self.first.effective_size + self.second.effective_size

    @property
    def variance_inflation(self) -> Array:
        return (self.first.tested + self.second.tested) / self.effective_size


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Verified:
    """A random sample with the truth known for some of it: pi = r u + (1 - r) v.

    u and v are the shares of true cases among the verified positives and the verified negatives.
    Either sample may be empty.
    """

    survey: Sample
    positives: Sample
    negatives: Sample
    doubts: Array
    valid: Array

    lowest = 0
    law = Law.BINOMIAL

    @property
    def samples(self) -> tuple[Sample, Sample, Sample]:
        return self.survey, self.positives, self.negatives

    @property
    def informative(self) -> Array:
        return jnp.ones_like(self.valid)

    @property
    def clipped(self) -> Array:
        return jnp.zeros_like(self.valid)

    @property
    def shares(self) -> tuple[Array, Array]:
        """u and v; 0 for an empty sample."""
        u, v = (divide(group.count, group.total) for group in (self.positives, self.negatives))
        return u, v

    @property
    def weights(self) -> tuple[Array, Array]:
        """The share of the survey that one verified positive, and one negative, stands for."""
        survey = self.survey
        return (
            divide(survey.rate, self.positives.total),
            divide(survey.complement, self.negatives.total),
        )

    @property
    def unverified(self) -> Array:
        """Whether the survey has a group in which no one was verified."""
        no_positives = (self.positives.total == 0) & (self.survey.count > 0)
        return no_positives | ((self.negatives.total == 0) & (self.survey.rest > 0))

    @property
    def raw_estimate(self) -> Array:
        return jnp.where(self.unverified, jnp.nan, mix(self.survey.rate, *self.shares))

    @property
    def standard_error(self) -> Array:
        (u, v), (of_positive, of_negative) = self.shares, self.weights
        within = mix(self.survey.rate, of_positive * u * (1 - u), of_negative * v * (1 - v))
        variance = within + (u - v) ** 2 * self.survey.variance
        return jnp.where(self.unverified, jnp.nan, root(variance))

    @property
    def effective_size(self) -> Array:
        return self.survey.total

    @property
    def variance_inflation(self) -> Array:
        return jnp.ones_like(self.survey.count)


Question = Study | Difference | Verified
