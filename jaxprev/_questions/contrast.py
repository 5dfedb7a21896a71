"""What a difference and a ratio of two prevalences have in common.

r1 and r2 are the two surveys' rates, p is the sensitivity, and f is the false positive rate.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import partial, reduce
from typing import Self, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.levels import Levels
from .._model.status import Flags
from .._numerics.arithmetic import safe_sqrt, take
from .._numerics.quadrature import Quadrature
from .._numerics.tabulated import Spacing, Tabulated, at_most
from .._numerics.trees import pytree, static
from .._samples.rate import Rate
from .labelled_pairs import JointCumulants
from .pairing import Pairing
from .prevalence import Prevalence
from .question import Melding, OnePrevalence, Question

# The most influential of the four rates is integrated exactly. The others get this many nodes.
NODES = 40, 14, 10
_COARSE_NODES = 24, 12  # enough for a table that is then interpolated


@pytree
class Contrast(Question):
    """A function of two prevalences. Under `one_test`, both use the same validation panels."""

    first: OnePrevalence
    second: OnePrevalence
    pairing: Pairing | JointCumulants | None  # None unless the surveys share clusters
    one_test: bool = static()

    @staticmethod
    @abstractmethod
    def of(first: Array, second: Array) -> Array:
        """The quantity, from two prevalences."""

    @staticmethod
    @abstractmethod
    def matching(second: Array, value: Array) -> Array:
        """The first prevalence at which the quantity is `value`, given the second."""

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
        return self.first.comparable & self.second.comparable

    @property
    def raw_estimate(self) -> Array:
        return self.of(self.first.raw_estimate, self.second.raw_estimate)

    @property
    def estimate(self) -> Array:
        return self.of(self.first.estimate, self.second.estimate)

    @property
    def flags(self) -> Flags:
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
            terms = [x**2 * y.design.variance for x, y in zip(slopes, self._four, strict=True)]
        else:
            errors = [jnp.nan_to_num(x.standard_error) for x in self._both]
            terms = [(by_first * errors[0]) ** 2, (by_second * errors[1]) ** 2]
        if self.pairing:
            terms.append(2 * by_surveys[0] * by_surveys[1] * self.pairing.covariance)
        error = safe_sqrt(reduce(jnp.add, terms))
        return jnp.where(jnp.isfinite(self.raw_estimate), error, jnp.nan)

    def _slopes(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The quantity's derivatives in the two prevalences."""
        zero, one, at = jnp.zeros_like(first), jnp.ones_like(first), (first, second)
        return jax.jvp(self.of, at, (one, zero))[1], jax.jvp(self.of, at, (zero, one))[1]

    @property
    def _both(self) -> tuple[OnePrevalence, OnePrevalence]:
        return self.first, self.second

    @property
    def test(self) -> Prevalence:
        """Under `one_test`, a question whose panels are those of both surveys."""
        return cast(Prevalence, self.first)

    @property
    def _four(self) -> tuple[Rate, ...]:
        """r1, r2, p and f, under `one_test`."""
        return *self.surveys, self.test.cases, self.test.non_cases

    def at_level(self, levels: Levels) -> Self:
        first, second = (x.at_level(levels) for x in self._both)
        pairing = self.pairing and self.pairing.at_level(levels)
        return replace(self, first=first, second=second, pairing=pairing)

    def melding(self, poisson: bool, depth: Array) -> Melding:
        if isinstance(self.pairing, Pairing):
            return self.as_independent(self.variance_scale(self.pairing)).melding(poisson, depth)
        if self.pairing:
            return self.pairing.melding(self.first, self.second, self.matching, self.quantity)
        if not self.one_test:
            return self._of_tables(poisson, depth)
        quadrature = Quadrature([rate.distributions(poisson) for rate in self._four], NODES, depth)
        fit = quadrature.exceeds([0, 1, 2, 2], [3, 3, 0, 1]).min()
        return Melding(lambda value, upper: self.one_test_tail(quadrature, value, upper), fit)

    def variance_scale(self, pairing: Pairing) -> Array:
        """The contrast's variance, as a multiple of what it would be if no clusters were shared.

        The gradient is evaluated at least one standard error above 0, where a ratio's is finite.
        """
        point = (jnp.maximum(x.estimate, x.standard_error + pairing.unit) for x in self._both)
        a, b = self._slopes(*point)
        slopes = a * self.first.sampling_slope, b * self.second.sampling_slope
        return pairing.variance_scale(slopes, (self.first.variances[0], self.second.variances[0]))

    def as_independent(self, variance_scale: Array) -> Self:
        """Drop the pairing, and multiply both surveys' variances by this factor in its place."""
        first, second = (cast(Prevalence, x).scaled(variance_scale) for x in self._both)
        return replace(self, first=first, second=second, pairing=None)

    def _of_tables(self, poisson: bool, depth: Array) -> Melding:
        """Meld two prevalences that have separate tests, by tabulating the distributions of each.

        For the lower limit, the first's lower distribution is compared with the second's upper one.
        For the upper limit, the surveys are swapped.
        """
        first, second = (_tables(question, poisson, depth) for question in self._both)
        lower = jax.tree.map(lambda *pair: jnp.stack([x[0] for x in pair]), first, second)
        higher = jax.tree.map(lambda *pair: jnp.stack([x[1] for x in pair]), second, first)
        bins = jax.vmap(Tabulated.bins)(higher)

        def tail(value: Array, upper: Array) -> Array:
            value = jnp.where(upper, self.swapped(value), value)
            side = upper.astype(jnp.int32)
            x, y, y_bins = jax.tree.map(lambda leaf: take(leaf, side), (lower, higher, bins))
            rising = partial(self.matching, value=value)
            inverse = partial(self.matching, value=self.swapped(value))
            return at_most(x, y, y_bins, rising, inverse)

        return Melding(tail, jnp.minimum(lower.below[:, -1], 1 - higher.below[:, 0]).min())


def _tables(question: OnePrevalence, poisson: bool, depth: Array) -> Tabulated:
    """Tabulate a prevalence's lower and upper melded distributions, along a leading axis."""
    centres, scale = lax.stop_gradient((question.centres, 2 * question.spread))
    tail = question.melding(poisson, depth, _COARSE_NODES).tail

    def table(upper: Array) -> Tabulated:
        spacing = Spacing(jnp.where(upper, centres[1], centres[0]), scale)
        beyond = jax.vmap(tail, (0, None))(question.quantity.inside(spacing.points()), upper)
        return Tabulated(spacing, jnp.where(upper, 1 - beyond, beyond))

    return lax.map(table, jnp.array([False, True]))
