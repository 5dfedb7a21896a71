"""The share of cases in a population of N, from n of its members drawn without replacement.

With K cases in all, the cases drawn are y ~ Hypergeometric(N, K, n), and the positives are
Bin(y, p) + Bin(n - y, f).
"""

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, broadcast, require
from .._numerics.arithmetic import divide, mix
from .._numerics.trees import pytree
from .._samples.rate import Checked, Rate
from .._samples.shifted import with_cumulants
from .prevalence import NODES, Prevalence
from .question import Melding

FINITE = Assumption(
    "finite", "The result is for this population's own members, from whom the sample was drawn."
)
_MARGIN = 1e-3  # on the logarithm of a tail, for the quadrature's error and the search's


@pytree
class FinitePrevalence(Prevalence):
    """K / N. `_methods/finite.py` sums over y where it can, and otherwise uses `melding`."""

    population: Array

    def flipped(self) -> "FinitePrevalence":
        """The same question about the non-cases, for which a negative result is the event."""
        survey, cases, non_cases = (rate.flipped() for rate in self.rates)
        return FinitePrevalence(survey, non_cases, cases, self.population)

    def cumulants(self, prevalence: Array) -> tuple[Array, Array, Array]:
        """The first three of the count of positives, at the test's estimated rates."""
        size, population, youden = self.survey.total, self.population, self.youden
        of_cases = size * prevalence * (1 - prevalence) * divide(population - size, population - 1)
        skew = (1 - 2 * prevalence) * divide(population - 2 * size, population - 2)
        panels = self.cases, self.non_cases
        noise = [x.rate * x.complement for x in panels]
        thirds = [v * (x.complement - x.rate) for x, v in zip(panels, noise, strict=True)]
        third = of_cases * youden * (youden**2 * skew + 3 * (noise[0] - noise[1]))
        return (
            size * mix(prevalence, self.cases.rate, self.non_cases.rate),
            size * mix(prevalence, *noise) + youden**2 * of_cases,
            size * mix(prevalence, *thirds) + third,
        )

    @property
    def standard_error(self) -> Array:
        variance = self.cumulants(jnp.nan_to_num(self.estimate))[1]
        return self.error_given(variance / self.survey.total**2)

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = NODES) -> Melding:
        """Take the count as a shifted binomial, and allow for the error in its fourth cumulant.

        With n* trials in place of n, that changes a tail t by a factor of at most about
        exp((log t)^2 (1 / n* - 1 / n)).
        """
        tail = self.tail_given(poisson, depth, nodes)

        def under_own_law(prevalence: Array, upper: Array) -> Array:
            survey = with_cumulants(self.survey, *self.cumulants(prevalence))
            logarithm = jnp.log(jnp.maximum(tail(survey, prevalence, upper), 1e-30))
            allowance = logarithm**2 * (1 / survey.trials - 1 / survey.total)
            # The cap keeps the tail falling, far from the estimate.
            return jnp.exp(logarithm + jnp.minimum(allowance, -logarithm / 4) + _MARGIN)

        return Melding(under_own_law)


def checked_population(given: object, survey: Rate) -> tuple[Array, Checked]:
    """The populations' sizes, and the part of the batch that has their shape and validity."""
    population = as_floats("population_size", given)
    valid = require(
        (population >= 1) & (population < 1e15) & (population % 1 == 0),
        "population_size must be a whole number from 1; got {0}{at}.",
        population,
    )
    tested, population = broadcast(survey=survey.total, population_size=population)
    message = "{0} were tested{at}, but population_size is only {1}."
    valid &= require(tested <= population, message, tested, population)
    return population, Checked(Rate(tested, population - tested), valid)
