"""What the comparisons of two prevalences share."""

from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.options import Method, Options
from .._numerics.arithmetic import root, take
from .._numerics.quadrature import Quadrature
from .._numerics.tabulated import Spacing, Tabulated, at_most
from .._numerics.trees import pytree, static
from .._samples.forms import read_survey
from .._samples.rate import Rate
from .prevalence import read_assay
from .question import Melding, Question
from .studies import Inputs, batched

_ONE_TEST = "The two surveys are independent, and the test errs alike in both."
_TWO_TESTS = "The two surveys are independent, and so are their tests' validation samples."
_COARSE_NODES = 24, 12  # enough for a table that is then interpolated


@pytree
class Comparison(Question):
    """Two questions, of which each gives a prevalence. Under `one_test` they share their panels."""

    first: Any
    second: Any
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
    def standard_error(self) -> Array:
        one, other = (jnp.nan_to_num(x.raw_estimate) for x in self._both)
        by_first, by_second = (
            jax.jvp(self.of, (one, other), (0 * one + k, 0 * one + 1 - k))[1] for k in (1, 0)
        )
        if self.one_test:
            # An error in a panel moves both prevalences, and so partly cancels.
            by_cases = by_first * one + by_second * other
            slopes = by_first, by_second, by_cases, by_first + by_second - by_cases
            rates = *self.surveys, self.first.cases, self.first.non_cases
            terms = [x**2 * rate.design.variance for x, rate in zip(slopes, rates, strict=True)]
            error = root(sum(terms[1:], terms[0])) / jnp.abs(self.first.youden)
        else:
            first, second = (jnp.nan_to_num(x.standard_error) for x in self._both)
            error = root((by_first * first) ** 2 + (by_second * second) ** 2)
        return jnp.where(jnp.isfinite(self.raw_estimate), error, jnp.nan)

    @property
    def _both(self) -> tuple[Any, Any]:
        return self.first, self.second

    def melding(self, method: Method, depth: Array) -> Melding:
        if not self.one_test:
            return self._of_tables(method, depth)
        rates = *self.surveys, self.first.cases, self.first.non_cases
        quadrature = Quadrature([rate.distributions(method) for rate in rates], (40, 14, 10), depth)
        fit = quadrature.exceeds([0, 1, 2, 2], [3, 3, 0, 1]).min()
        return Melding(lambda value, upper: self.one_test_tail(quadrature, value, upper), fit)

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

    @classmethod
    def read(cls, surveys: Any, tests: dict[str, Any], options: Options) -> Inputs:
        """`tests` has a sensitivity and a specificity, and those of any second test."""
        own = {name: tests[name] for name in ("sensitivity", "specificity")}
        second = {f"second_{name}": tests.get(f"second_{name}") for name in own}
        one_test = all(x is None for x in second.values())
        if not one_test and any(x is None for x in second.values()):
            raise ValueError("A second test needs both second_sensitivity and second_specificity.")
        names = "first", "second"
        checked = [read_survey(*pair, options) for pair in zip(names, surveys, strict=True)]
        assay = read_assay(options, **own)
        other = assay if one_test else read_assay(options, **second)
        first, parts = assay.applied_to("first", checked[0])
        last, more = other.applied_to("second", checked[1])
        assumed = [*checked[0].assumptions, *checked[1].assumptions]
        assumed += [_ONE_TEST if one_test else _TWO_TESTS, *assay.assumptions, *other.assumptions]
        return batched(cls(first, last, one_test), parts | more, assumed)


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
