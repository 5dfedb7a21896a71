"""What the comparisons of two prevalences share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.levels import Levels
from .._model.options import Method
from .._numerics.arithmetic import root, take
from .._numerics.quadrature import Quadrature
from .._numerics.tabulated import Spacing, Tabulated, at_most
from .._numerics.trees import pytree, static
from .._samples.rate import Rate
from .pairing import Pairing
from .question import Melding, Question

NODES = 40, 14, 10
_COARSE_NODES = 24, 12  # enough for a table that is then interpolated


@pytree
class Comparison(Question):
    """Two questions, of which each gives a prevalence. Under `one_test` they share their panels."""

    first: Any
    second: Any
    pairing: Pairing | None  # if they share clusters
    one_test: bool = static()

    @staticmethod
    @abstractmethod
    def of(first: Array, second: Array) -> Array:
        """The quantity, from two prevalences."""

    @staticmethod
    @abstractmethod
    def matching(second: Array, value: Array) -> Array:
        """The first prevalence at which the quantity is `value`."""

    @staticmethod
    @abstractmethod
    def swapped(value: Array) -> Array:
        """The quantity with the surveys in the other order."""

    @abstractmethod
    def one_test_tail(self, quadrature: Quadrature, value: Array, upper: Array) -> Array:
        """`Melding.tail`, from a quadrature over r1, r2, p and f."""

    @property
    def surveys(self) -> tuple[Rate, ...]:
        return *self.first.surveys, *self.second.surveys

    @property
    def informative(self) -> Array:
        first, second = (x.informative & ~jnp.isnan(x.raw_estimate) for x in self._both)
        return first & second

    @property
    def raw_estimate(self) -> Array:
        return self.of(self.first.raw_estimate, self.second.raw_estimate)

    @property
    def estimate(self) -> Array:
        return self.of(self.first.estimate, self.second.estimate)

    @property
    def flags(self) -> Array:
        return self.first.flags | self.second.flags

    @property
    def effective_size(self) -> Array:
        return self.first.effective_size + self.second.effective_size

    @property
    def variances(self) -> tuple[Array, Array]:
        first, second = self.first.variances, self.second.variances
        return first[0] + second[0], first[1] + second[1]

    @property
    def degrees_of_freedom(self) -> Array:
        return self.pairing.degrees_of_freedom if self.pairing else super().degrees_of_freedom

    @property
    def standard_error(self) -> Array:
        one, other = (jnp.nan_to_num(x.raw_estimate) for x in self._both)
        by_first, by_second = self._slopes(one, other)
        by_surveys = by_first * self.first.sampling_slope, by_second * self.second.sampling_slope
        if self.one_test:
            # An error in a panel moves both prevalences, and so partly cancels.
            by_cases = by_surveys[0] * one + by_surveys[1] * other
            slopes = *by_surveys, by_cases, by_surveys[0] + by_surveys[1] - by_cases
            terms = [
                x**2 * rate.design.variance for x, rate in zip(slopes, self._four, strict=True)
            ]
        else:
            errors = (jnp.nan_to_num(x.standard_error) for x in self._both)
            terms = [
                (x * error) ** 2 for x, error in zip((by_first, by_second), errors, strict=True)
            ]
        if self.pairing:
            terms.append(2 * by_surveys[0] * by_surveys[1] * self.pairing.covariance)
        return jnp.where(jnp.isfinite(self.raw_estimate), root(sum(terms[1:], terms[0])), jnp.nan)

    def _slopes(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The quantity's derivatives in the two prevalences."""
        zero, one, at = jnp.zeros_like(first), jnp.ones_like(first), (first, second)
        return jax.jvp(self.of, at, (one, zero))[1], jax.jvp(self.of, at, (zero, one))[1]

    @property
    def _both(self) -> tuple[Any, Any]:
        return self.first, self.second

    @property
    def _four(self) -> tuple[Rate, ...]:
        return *self.surveys, self.first.cases, self.first.non_cases

    def at_level(self, levels: Levels) -> Self:
        first, second = (x.at_level(levels) for x in self._both)
        pairing = self.pairing and self.pairing.at_level(levels)
        return replace(self, first=first, second=second, pairing=pairing)

    def melding(self, method: Method, depth: Array) -> Melding:
        if self.pairing:
            return self.as_independent(self.variance_scale(self.pairing)).melding(method, depth)
        if not self.one_test:
            return self._of_tables(method, depth)
        quadrature = Quadrature([rate.distributions(method) for rate in self._four], NODES, depth)
        fit = quadrature.exceeds([0, 1, 2, 2], [3, 3, 0, 1]).min()
        return Melding(lambda value, upper: self.one_test_tail(quadrature, value, upper), fit)

    def variance_scale(self, pairing: Pairing) -> Array:
        """What sharing clusters does to the variance. A prevalence near 0 may be its error away."""
        likely = (jnp.maximum(x.estimate, x.standard_error + pairing.unit) for x in self._both)
        a, b = self._slopes(*likely)
        slopes = a * self.first.sampling_slope, b * self.second.sampling_slope
        return pairing.variance_scale(slopes, (self.first.variances[0], self.second.variances[0]))

    def as_independent(self, variance_scale: Array) -> Self:
        first, second = (x.scaled(variance_scale) for x in self._both)
        return replace(self, first=first, second=second, pairing=None)

    def _of_tables(self, method: Method, depth: Array) -> Melding:
        """Nothing cancels, so each prevalence's two melded distributions are tabulated.

        The lower end sets the first's lower distribution against the second's upper. The upper end
        is the same with the surveys swapped.
        """
        first, second = (_tables(question, method, depth) for question in self._both)
        lower = jax.tree.map(lambda *pair: jnp.stack([x[0] for x in pair]), first, second)
        higher = jax.tree.map(lambda *pair: jnp.stack([x[1] for x in pair]), second, first)
        cells = jax.vmap(Tabulated.cells)(higher)

        def tail(value: Array, upper: Array) -> Array:
            value = jnp.where(upper, self.swapped(value), value)
            side = jax.tree.map(lambda x: take(x, upper.astype(jnp.int32)), (lower, higher, cells))
            return at_most(
                side[0],
                side[1],
                side[2],
                rising=lambda x: self.matching(x, value),
                inverse=lambda x: self.matching(x, self.swapped(value)),
            )

        return Melding(tail, jnp.minimum(lower.below[:, -1], 1 - higher.below[:, 0]).min())


def _tables(question: Any, method: Method, depth: Array) -> Tabulated:
    """A prevalence's lower melded distribution, then its upper."""
    scale = 2 * jnp.hypot(question.standard_error, 1 / question.effective_size)
    spacing = lax.stop_gradient(Spacing(question.estimate, scale))
    tail = question.melding(method, depth, _COARSE_NODES).tail
    values = question.quantity.inside(spacing.points())

    def table(upper: Array) -> Tabulated:
        beyond = jax.vmap(tail, (0, None))(values, upper)
        return Tabulated(spacing, jnp.where(upper, 1 - beyond, beyond))

    return lax.map(table, jnp.array([False, True]))
