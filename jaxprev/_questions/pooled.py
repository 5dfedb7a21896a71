"""The prevalence among specimens, from the results of their pools.

A pool of k holds a case with probability 1 - (1 - pi)^k. The mean of that over the pools, theta, is
an ordinary prevalence among pools, and it rises with pi. So an interval for theta gives one for pi.
"""

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, epsilon, mix, safe_sqrt
from .._numerics.binomial import excess
from .._numerics.trees import pytree
from .._samples.pool_sizes import bias_from_rows, gauss_rule, matching_hazard, most_likely_hazard
from .._samples.rate import Checked, Rate
from .._samples.shifted import with_cumulants
from .prevalence import NODES, Prevalence
from .question import Melding

_BEYOND_CHANCE = 1.64  # standard errors, on one side


@pytree
class PooledPrevalence(Prevalence):
    """The rates are those of pools. `sizes` and their `shares` stand for all the pools' sizes."""

    sizes: tuple[Array, ...]
    shares: tuple[Array, ...]
    hazard: Array  # -log(1 - pi) at the estimate
    bias: Array  # of theta, from rows that differ

    @property
    def of_pools(self) -> Prevalence:
        """The question about theta."""
        return Prevalence(self.survey, self.cases, self.non_cases)

    def among_pools(self, prevalence: Array) -> Array:
        """Theta, for a prevalence that has the study's shape."""
        return self._mean(self._holding(prevalence))

    def _holding(self, prevalence: Array) -> Array:
        """The chance that a pool of each size holds a case, on a last axis."""
        return -jnp.expm1(self._sizes * jnp.log1p(-prevalence)[..., None])

    @property
    def _sizes(self) -> Array:
        return jnp.stack(self.sizes, axis=-1)

    def _mean(self, by_size: Array) -> Array:
        return (jnp.stack(self.shares, axis=-1) * by_size).sum(axis=-1)

    @property
    def _saturated(self) -> Array:
        """Whether every pool seems to hold a case, which any high prevalence would explain."""
        is_pooled = self._mean(self._sizes) > 1.001
        return self.informative & (excess(self.survey, self.cases) >= 0) & is_pooled

    @property
    def raw_estimate(self) -> Array:
        is_certain = excess(self.survey, self.cases) >= 0
        estimate = jnp.where(self.surplus < 0, self.hazard, -jnp.expm1(-self.hazard))
        estimate = jnp.where(is_certain, self.of_pools.raw_estimate, estimate)
        return jnp.where(self._saturated | ~self.informative, jnp.nan, estimate)

    @property
    def _slope(self) -> Array:
        """The derivative of pi with respect to theta, at the estimate."""
        others = (self._sizes - 1) * jnp.maximum(self.hazard, 0)[..., None]
        return divide(1, self._mean(self._sizes * jnp.exp(-others)))

    @property
    def standard_error(self) -> Array:
        return jnp.where(self._saturated, jnp.nan, self._error_of_pools * self._slope)

    @property
    def _error_of_pools(self) -> Array:
        return self.of_pools.standard_error

    @property
    def sampling_slope(self) -> Array:
        return self.of_pools.sampling_slope * self._slope

    @property
    def spread(self) -> Array:
        return jnp.hypot(self.standard_error, self._slope / self.effective_size)

    @property
    def flags(self) -> Flags:
        flags = jnp.where(self._saturated, int(Status.ALL_POSITIVE), self.of_pools.flags)
        is_bunched = ~self._saturated & (3 * self.bias > self.of_pools.standard_error)
        is_bunched |= self.survey.clustered and self._is_bunched
        return flags | flag(is_bunched, Status.BUNCHED)

    @property
    def _is_bunched(self) -> Array:
        """Whether clusters differ enough to bias the estimate by a third of its standard error.

        If a cluster's pools have the correlation rho, theta is too low by about rho * theta / 2.
        """
        tested, _, df = self.survey.design
        surplus = self.design_effect - 1 - _BEYOND_CHANCE * safe_sqrt(divide(2, df))
        correlation = divide(surplus, tested / (df + 1) - 1)
        bias = correlation * self.of_pools.estimate / 2 * (1 - 1 / self._mean(self._sizes))
        return (tested > 1.5 * (df + 1)) & (3 * bias > self.of_pools.standard_error)

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = NODES) -> Melding:
        tail = self.of_pools.melding(poisson, depth, nodes).tail
        return Melding(lambda x, upper: tail(self.quantity.inside(self.among_pools(x)), upper))

    def settled(self, low: Array, high: Array, levels: Levels) -> tuple[Array, Array]:
        """Saturated pools have no upper limit, and always a lower one.

        If more are positive than the sensitivity allows, that takes the sensitivity as 100%. It
        only ever replaces an empty interval.
        """
        survey, false_rate = self.survey, self.non_cases.rate
        rate = survey.rate * levels.tail ** (1 / survey.total)
        rate -= levels.z * safe_sqrt(survey.variance)
        share = jnp.clip(divide(rate - false_rate, 1 - false_rate), 0, 1 - epsilon(low))
        bound = -jnp.expm1(jnp.log1p(-share) / self._mean(self._sizes))
        is_replaced = self._saturated & jnp.isnan(low)
        return jnp.where(is_replaced, bound, low), jnp.where(self._saturated, 1, high)


@pytree
class EqualPools(PooledPrevalence):
    """A random sample of pools of one size. Any method can answer it, by way of `of_pools`."""

    def among_specimens(self, share: Array) -> Array:
        """The inverse of `among_pools`."""
        inside = jnp.where(share < 1, share, 0)
        return jnp.where(share >= 1, 1, -jnp.expm1(jnp.log1p(-inside) / self.sizes[0]) + 0 * share)


@pytree
class UnequalPools(PooledPrevalence):
    """A random sample of pools of several sizes, whose count varies less than a binomial."""

    def _cumulants(self, prevalence: Array) -> list[Array]:
        """The first three of the count of positive pools, at the test's estimated rates."""
        sensitivity, false_rate = (x.rate[..., None] for x in (self.cases, self.non_cases))
        rate = mix(self._holding(prevalence), sensitivity, false_rate)
        terms = rate, rate * (1 - rate), rate * (1 - rate) * (1 - 2 * rate)
        return [self.survey.total * self._mean(x) for x in terms]

    @property
    def _error_of_pools(self) -> Array:
        variance = self._cumulants(-jnp.expm1(-jnp.maximum(self.hazard, 0)))[1]
        return self.error_given(variance / self.survey.total**2)

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = NODES) -> Melding:
        tail = self.tail_given(poisson, depth, nodes)

        def under_own_law(prevalence: Array, upper: Array) -> Array:
            survey = with_cumulants(self.survey, *self._cumulants(prevalence))
            return tail(survey, self.quantity.inside(self.among_pools(prevalence)), upper)

        return Melding(under_own_law)


def pooled_prevalence(survey: Checked, cases: Rate, non_cases: Rate) -> PooledPrevalence:
    """The estimate is the most likely one, or with a design the one that matches its rate."""
    rows, rates = survey.pools, (survey.rate, cases, non_cases)
    assert rows is not None
    hazard = matching_hazard(rows, *rates)
    bias = bias_from_rows(rows, hazard, *rates)
    if rows.are_equal:
        size = rows.size.max(axis=-1)
        return EqualPools(*rates, (size,), (1 + 0 * size,), hazard, bias)
    if survey.rate.weighted:
        return PooledPrevalence(*rates, *gauss_rule(rows), hazard, bias)
    return UnequalPools(*rates, *gauss_rule(rows), most_likely_hazard(rows, hazard, *rates), bias)
