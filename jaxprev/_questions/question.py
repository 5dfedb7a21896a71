"""What every question provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.levels import Levels
from .._model.options import Method
from .._numerics.arithmetic import divide
from .._samples.rate import Rate


class Quantity:
    """What a question estimates: its wording, its range, and a scale on which to search it.

    This one is a proportion.
    """

    name = "prevalence"
    heading = "estimate"  # of its column in print
    lowest: float = 0
    highest: float = 1
    null: float | None = None  # its value when two groups are alike
    logarithmic = False  # if so it is shown as a plain number, and otherwise as a percentage
    reach = 30.0  # the search stays within this of 0, in `coordinate`

    def coordinate(self, value: Array) -> Array:
        return jnp.clip(logit(jnp.clip(value, 0, 1)), -Quantity.reach, Quantity.reach)

    def value(self, coordinate: Array) -> Array:
        return expit(coordinate)

    def holds(self, value: Array) -> Array:
        return (value >= self.lowest) & (value <= self.highest)

    def clip(self, value: Array) -> Array:
        below, above = value < self.lowest, value > self.highest
        return jnp.where(below, self.lowest, jnp.where(above, self.highest, value))

    def inside(self, value: Array) -> Array:
        """At the range's ends a tail is its limit from inside, so clipped mass counts in both."""
        short_of_one = 1 - float(jnp.finfo(value.dtype).epsneg)
        lowest = self.lowest * short_of_one or 1e-13
        return jnp.clip(value, lowest, min(self.highest * short_of_one, 1e13))


class Melding(NamedTuple):
    """What a question's confidence distributions say.

    Attributes:
        tail: of a value and whether it is for the upper end: the probability that the melded
            quantity lies beyond it. Each rate takes the distribution that moves that end outward.
        fit: the smallest one-sided p-value that a survey's rate is one that the test can give.
    """

    tail: Callable[[Array, Array], Array]
    fit: Array | float = 1.0


class Question(ABC):
    """A pytree of rates, and what is asked of them."""

    quantity: ClassVar[Quantity] = Quantity()

    @property
    @abstractmethod
    def surveys(self) -> tuple[Rate, ...]: ...

    @property
    @abstractmethod
    def informative(self) -> Array:
        """If not, the interval is the whole range."""

    @property
    @abstractmethod
    def raw_estimate(self) -> Array: ...

    @property
    @abstractmethod
    def standard_error(self) -> Array:
        """The delta method's, from each rate's design."""

    @property
    @abstractmethod
    def flags(self) -> Array:
        """Those that do not depend on the method."""

    @abstractmethod
    def melding(self, method: Method, depth: Array) -> Melding:
        """For one study. The quadrature leaves out mass under exp(-depth)."""

    @property
    def rates(self) -> list[Rate]:
        return [x for x in jax.tree.leaves(self, is_leaf=_is_rate) if _is_rate(x)]

    def at_level(self, levels: Levels) -> Self:
        """One study, with the effective counts that suit a confidence level."""
        return jax.tree.map(
            lambda x: x.at_level(levels) if _is_rate(x) else x, self, is_leaf=_is_rate
        )

    @property
    def depends_on_level(self) -> bool:
        return any(rate.clustered for rate in self.rates)

    @property
    def estimate(self) -> Array:
        return self.quantity.clip(self.raw_estimate)

    @property
    def effective_size(self) -> Array:
        return self._summed(lambda survey: survey.total)

    @property
    def variance_inflation(self) -> Array:
        """The paper's: tested / effective size."""
        inflated = self._summed(lambda survey: survey.design.tested)
        return inflated / self.effective_size

    @property
    def design_effect(self) -> Array:
        """The surveys' variance over that of random samples of as many people."""
        return divide(*self.variances, 1.0)

    @property
    def variances(self) -> tuple[Array, Array]:
        """The two sides of the design effect."""
        random = self._summed(lambda x: x.rate * x.complement / x.design.tested)
        return self._summed(lambda survey: survey.design.variance), random

    @property
    def degrees_of_freedom(self) -> Array:
        return self._summed(lambda survey: survey.design.degrees_of_freedom)

    def _summed(self, of_survey: Callable[[Rate], Array]) -> Array:
        first, *others = map(of_survey, self.surveys)
        return sum(others, first)


def _is_rate(node: object) -> bool:
    return isinstance(node, Rate)
