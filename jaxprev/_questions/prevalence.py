"""One survey's prevalence: pi = (r - f) / (p - f), for sensitivity p and false positive rate f."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, epsilon, mix, safe_sqrt
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._samples.rate import Rate
from .question import Melding, OnePrevalence

NODES = 48, 48  # of the quadrature, for the second and the third widest rate


@pytree
class Prevalence(OnePrevalence):
    """The positives in the survey (d of D), among cases (m of M) and non-cases (N - n of N)."""

    survey: Rate
    cases: Rate
    non_cases: Rate

    @property
    def youden(self) -> Array:
        """Youden's index, p - f: sensitivity + specificity - 1."""
        return excess(self.cases, self.non_cases)

    @property
    def surplus(self) -> Array:
        """r - f: the rate of positives beyond the false ones."""
        return excess(self.survey, self.non_cases)

    @property
    def informative(self) -> Array:
        return self.youden > 0

    @property
    def raw_estimate(self) -> Array:
        """Rogan and Gladen's estimate, (r - f) / (p - f)."""
        return divide(self.surplus, self.youden, jnp.nan)

    @property
    def standard_error(self) -> Array:
        return self.error_given(self.survey.design.variance)

    def error_given(self, of_rate: Array) -> Array:
        """The standard error of Rogan and Gladen's estimate, if r has this variance."""
        variance = self._propagated(of_rate, *(x.design.variance for x in self.rates[1:]))
        return divide(safe_sqrt(variance), jnp.abs(self.youden), jnp.nan)

    @property
    def variance_inflation(self) -> Array:
        return self.design_effect if self.survey.clustered else super().variance_inflation

    @property
    def sampling_slope(self) -> Array:
        return divide(1, self.youden)

    def scaled(self, variance_scale: Array) -> Self:
        """The same question with its clustered survey's variance multiplied by this factor."""
        survey: Any = self.survey
        return replace(self, survey=replace(survey, variance_scale=variance_scale))

    @property
    def flags(self) -> Flags:
        clipped = (self.surplus < 0) | (excess(self.survey, self.cases) > 0)
        return jnp.where(self.informative, flag(clipped, Status.CLIPPED), int(Status.UNINFORMATIVE))

    @property
    def residual_variance(self) -> Array:
        """The paper's estimate of the variance of `residual`."""
        of_rate = self.survey.variance_at(self.survey.rate, self.survey.complement)
        return self._propagated(of_rate, self.cases.variance, self.non_cases.variance)

    def _propagated(self, of_rate: Array, of_cases: Array, of_non_cases: Array) -> Array:
        """Var(r) + pi^2 Var(p) + (1 - pi)^2 Var(f), with pi at its unclipped estimate."""
        estimate = divide(self.surplus, self.youden)
        return of_rate + estimate**2 * of_cases + (1 - estimate) ** 2 * of_non_cases

    def residual(self, prevalence: Array) -> Array:
        """r - (pi p + (1 - pi) f) at pi = `prevalence`; exactly 0 if within rounding of 0."""
        cases, non_cases = self.cases, self.non_cases
        predicted = mix(prevalence, cases.rate, non_cases.rate)
        negatives = mix(prevalence, cases.complement, non_cases.complement)
        gap = jnp.where(
            predicted < 0.5, self.survey.rate - predicted, negatives - self.survey.complement
        )
        rounding = 2 * epsilon(gap) * jnp.minimum(predicted, negatives)
        return jnp.where(jnp.abs(gap) <= rounding, 0, gap)

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = NODES) -> Melding:
        """Meld (r - f) / (p - f), which is taken as 0 where p <= f."""
        quadrature = Quadrature([rate.distributions(poisson) for rate in self.rates], nodes, depth)
        return Melding(partial(_tail, quadrature))

    def tail_given(
        self, poisson: bool, depth: Array, nodes: tuple[int, int]
    ) -> Callable[[Rate, Array, Array], Array]:
        """`Melding.tail` with the survey as a first argument, for a law that depends on pi."""
        estimated = 2 - self.cases.known - self.non_cases.known
        sizes = tuple(size if k < estimated else 1 for k, size in enumerate(nodes))
        quadrature = Quadrature([rate.distributions(poisson) for rate in self.rates], sizes, depth)

        def tail(survey: Rate, prevalence: Array, upper: Array) -> Array:
            own = quadrature.with_first(survey.distributions(poisson), upper)
            return _tail(own, prevalence, upper)

        return tail


def _tail(quadrature: Quadrature, prevalence: Array, upper: Array) -> Array:
    raised = jnp.stack([upper, ~upper, ~upper])
    centres, deviations = quadrature.moments(raised)
    # Where p and f overlap, the condition p > f is a step in the integrand. Integrating one of them
    # exactly removes the step, so the survey's rate is then ranked lower.
    overlap = centres[1] - centres[2] < 4 * (deviations[1] + deviations[2])
    of_rate = jnp.where(overlap, 0.15, jnp.ones_like(prevalence))
    ranks = quadrature.ranks(raised, jnp.stack([of_rate, prevalence, 1 - prevalence]))
    above = [lambda r, p, f: r - mix(prevalence, p, f), lambda r, p, f: p - f]
    return quadrature.probability(raised, ranks, above, negated=~upper)
