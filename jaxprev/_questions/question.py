"""A *question* holds a study's rates and defines what is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.levels import Levels
from .._model.status import Flags
from .._numerics.arithmetic import divide
from .._samples.rate import Rate


class Quantity:
    """What a question estimates: its name, its range, and a scale on which to search for limits.

    This base class describes a proportion, and searches on the logit scale.
    """

    name = "prevalence"
    heading = "estimate"  # of its column in a printed table
    lowest: float = 0
    highest: float = 1
    null: float | None = None  # its value when two groups are alike
    logarithmic = False  # if so it is shown as a plain number, and otherwise as a percentage
    in_points = False  # whether that percentage is a number of percentage points
    search_bound = 30.0  # the search for an end stays within this distance of 0 in `coordinate`

    def coordinate(self, value: Array) -> Array:
        """A value on the search scale."""
        return jnp.clip(logit(jnp.clip(value, 0, 1)), -Quantity.search_bound, Quantity.search_bound)

    def value(self, coordinate: Array) -> Array:
        """The inverse of `coordinate`."""
        return expit(coordinate)

    def holds(self, value: Array) -> Array:
        """Whether a value is in the range."""
        return (value >= self.lowest) & (value <= self.highest)

    def clip(self, value: Array) -> Array:
        below, above = value < self.lowest, value > self.highest
        return jnp.where(below, self.lowest, jnp.where(above, self.highest, value))

    def inside(self, value: Array) -> Array:
        """Move a value at an end of the range just inside it.

        A melded distribution can have a point mass at that end, and a tail taken just inside
        includes it.
        """
        short_of_one = 1 - float(jnp.finfo(value.dtype).epsneg)
        lowest = self.lowest * short_of_one or 1e-13
        return jnp.clip(value, lowest, min(self.highest * short_of_one, 1e13))


class Melding(NamedTuple):
    """The melded confidence distributions of a question's quantity.

    Attributes:
        tail: `tail(value, upper)` is the probability that the quantity lies above the value if
            `upper`, and otherwise below it. Each rate takes whichever of its two confidence
            distributions makes that probability larger.
        fit: the smallest one-sided p-value for the hypothesis that a survey's true rate lies
            between the false positive rate and the sensitivity.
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
        """Whether the data bear on the quantity. If not, the interval is the whole range."""

    @property
    @abstractmethod
    def raw_estimate(self) -> Array:
        """The estimate before it is clipped to the range."""

    @property
    @abstractmethod
    def standard_error(self) -> Array:
        """The delta method's standard error, from each rate's design-based variance."""

    @property
    @abstractmethod
    def flags(self) -> Flags:
        """The `Status` flags that do not depend on the method."""

    @abstractmethod
    def melding(self, poisson: bool, depth: Array) -> Melding:
        """Meld one study's rates. The quadrature leaves out mass under exp(-depth).

        `poisson` is passed on to `Rate.distributions`.
        """

    @property
    def rates(self) -> list[Rate]:
        return [x for x in jax.tree.leaves(self, is_leaf=_is_rate) if _is_rate(x)]

    def at_level(self, levels: Levels) -> Self:
        """Adjust one study's effective counts to the confidence level, as clusters require."""
        return jax.tree.map(
            lambda x: x.at_level(levels) if _is_rate(x) else x, self, is_leaf=_is_rate
        )

    def settled(self, low: Array, high: Array, levels: Levels) -> tuple[Array, Array]:
        """The ends to report, given those that the method found."""
        return low, high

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
        """The paper's factor: the number tested over the effective size."""
        return self._summed(lambda survey: survey.design.tested) / self.effective_size

    @property
    def design_effect(self) -> Array:
        """The surveys' variance over that of random samples of as many people."""
        return divide(*self.variances, 1.0)

    @property
    def variances(self) -> tuple[Array, Array]:
        """The design effect's numerator and denominator."""
        random = self._summed(lambda x: x.rate * x.complement / x.design.tested)
        return self._summed(lambda survey: survey.design.variance), random

    @property
    def degrees_of_freedom(self) -> Array:
        return self._summed(lambda survey: survey.design.degrees_of_freedom)

    def _summed(self, of_survey: Callable[[Rate], Array]) -> Array:
        first, *others = map(of_survey, self.surveys)
        return sum(others, first)


class OnePrevalence(Question):
    """A question about one survey's prevalence. A `Contrast` compares two of these."""

    survey: Rate

    @property
    def surveys(self) -> tuple[Rate, ...]:
        return (self.survey,)

    @property
    def sampling_slope(self) -> Array:
        """The derivative of the estimate with respect to the survey's rate."""
        return jnp.ones_like(self.survey.count)

    @property
    def comparable(self) -> Array:
        """Whether its melded distributions can be compared with another's."""
        return self.informative & ~jnp.isnan(self.raw_estimate)

    @property
    def centres(self) -> Array:
        """Roughly where the lower and the upper melded distribution lie."""
        return jnp.stack([self.estimate] * 2)

    @property
    def spread(self) -> Array:
        """Roughly their standard deviation."""
        return jnp.hypot(self.standard_error, 1 / self.effective_size)

    @abstractmethod
    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = ...) -> Melding: ...


Asked = TypeVar("Asked", bound=Question)


def _is_rate(node: object) -> bool:
    return isinstance(node, Rate)
