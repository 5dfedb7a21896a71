"""A survey's prevalence, from true labels on some rows and what predicts them on all."""

from dataclasses import replace
from typing import Self

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, safe_sqrt
from .._numerics.trees import pytree
from .._samples.clusters import student_discount
from .._samples.cumulants import Cumulants
from .._samples.rate import DesignSummary, Rate
from .question import Melding, OnePrevalence


@pytree
class Estimate(Rate):
    """An estimated prevalence as a rate out of 1, with the variance of the whole estimate."""

    design: DesignSummary
    labels: Array


@pytree
class DesignEstimate(Estimate):
    """The same for a survey with weights, clusters or strata."""

    adjusted_df: Array  # the degrees of freedom that the interval uses
    weighted = clustered = True


@pytree
class Predicted(OnePrevalence):
    """The regression estimate of `_samples/prediction.py`, with one more label at each end."""

    survey: Estimate
    cumulants: Cumulants
    unlabelled: Array  # the share of the survey in groups that have no label
    inflation: Array  # of the variance, for having few clusters; 1 until `at_level` sets it

    @property
    def informative(self) -> Array:
        return self.survey.labels > 0

    @property
    def raw_estimate(self) -> Array:
        return jnp.where(self._has_estimate, self.survey.count, jnp.nan)

    @property
    def standard_error(self) -> Array:
        return jnp.where(self._has_estimate, safe_sqrt(self.survey.design.variance), jnp.nan)

    @property
    def flags(self) -> Flags:
        outside = (self.raw_estimate < -1e-6) | (self.raw_estimate > 1 + 1e-6)
        return flag(self.unlabelled > 0, Status.UNVERIFIED) | flag(outside, Status.CLIPPED)

    @property
    def effective_size(self) -> Array:
        """The size of a fully labelled random sample that has the same variance."""
        variance = jnp.where(self._bernoulli > 0, self.survey.design.variance, 0)
        size = divide(self._bernoulli, variance, self.survey.labels)
        return jnp.where(self._has_estimate, size, jnp.nan)

    @property
    def variances(self) -> tuple[Array, Array]:
        variance = jnp.where(self._has_estimate, self.survey.design.variance, jnp.nan)
        return variance, self._bernoulli / self.survey.design.tested

    @property
    def comparable(self) -> Array:
        return self.informative

    @property
    def spread(self) -> Array:
        return safe_sqrt(self.cumulants.variance + self._unit**2)

    @property
    def centres(self) -> Array:
        """The estimate, moved as if the groups with no label held no case, and only cases."""
        estimate, fall, rise = self._clipped, self.cumulants.fall, self.cumulants.rise
        # One more label already allows for as much as its own weight.
        down = jnp.maximum(self.unlabelled * estimate - fall, 0)
        up = jnp.maximum(self.unlabelled * (1 - estimate) - rise, 0)
        return jnp.stack([estimate - down, estimate + up])

    @property
    def _clipped(self) -> Array:
        return self.quantity.clip(self.survey.count)

    @property
    def _bernoulli(self) -> Array:
        return self._clipped * (1 - self._clipped)

    @property
    def _has_estimate(self) -> Array:
        variance = self.survey.design.variance
        return self.informative & is_negligible(self.unlabelled, variance, self._unit)

    @property
    def _unit(self) -> Array:
        return jnp.maximum(self.cumulants.fall, self.cumulants.rise)

    def at_level(self, levels: Levels) -> Self:
        if not isinstance(self.survey, DesignEstimate):
            return self
        discount = student_discount(self.survey.labels, self.survey.adjusted_df, levels)
        return replace(self, inflation=1 / jnp.minimum(discount, 1))

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = (0, 0)) -> Melding:
        cumulants = self.cumulants.inflated(self.inflation)
        return Melding(cumulants.distributions(self.centres).tail_function())


def is_negligible(unlabelled: Array, variance: Array, unit: Array) -> Array:
    """Whether rows with no labelled peer are too few to move the estimate by 2 standard errors."""
    return unlabelled**2 <= 4 * (variance + unit**2)
