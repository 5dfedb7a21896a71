"""The part of a method that runs inside a kernel, and what all methods do alike there."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.shapes import Capacity, Tiling
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import epsilon
from .._numerics.arrays import Mask
from .._numerics.loops import chunked_map, only_if
from .._questions.question import Asked


class Setup(NamedTuple):
    """What the solvers of all studies in a kernel share."""

    alternative: str
    levels: Levels
    draws: Array | None  # random numbers, by (sample, replicate)
    capacity: Capacity
    tiling: Tiling


class Solver(ABC, Generic[Asked]):
    """A method at work on one study, whose arrays are all scalars. The study is informative."""

    def __init__(self, study: Asked, setup: Setup):
        self.study, self.setup, self.levels = study, setup, setup.levels

    @abstractmethod
    def ends(self) -> tuple[Array, Array]:
        """The interval's two ends. An end that a one-sided alternative leaves open is ignored."""

    @abstractmethod
    def pvalue(self, value: Array) -> Array:
        """The p-value of one hypothesised value."""

    def ends_near(self, solved: Array) -> Array:
        """A function of the study that has the same derivatives as the `solved` ends.

        It is used only if the method is `differentiable`. This default suits a closed form.
        """
        return jnp.stack(self.interval()[:2])

    def interval(self) -> tuple[Array, Array, Flags]:
        """The final ends, and the flags that they raise."""
        return self.checked(*self.ends())

    def curve(self, values: Array) -> Array:
        """The p-value of each value. Values out of range, such as padding, are skipped."""

        def pvalue(value: Array) -> Array:
            wanted = self.study.quantity.holds(value)
            return only_if(wanted, lambda: self.pvalue(value), value, like=self.study)

        return chunked_map(pvalue, values, self.setup.tiling.at_once)

    @property
    def accepts_one_value(self) -> Mask:
        """Whether an interval without width is an answer, and not a sign that nothing fits."""
        return False

    @property
    def collapsed(self) -> Array:
        """Whether the interval is undefined or has no width. `WithFallback` then replaces it."""
        low, high = self.one_sided(*self.ends())
        return ~(high > low)

    def checked(self, low: Array, high: Array) -> tuple[Array, Array, Flags]:
        """Apply the alternative, and turn an empty interval into NaN with a flag."""
        low, high = self.one_sided(low, high)
        # With 10^8 people, both ends may round to the estimate. Widen that by one rounding unit.
        unit, quantity = epsilon(high) * jnp.abs(high), self.study.quantity
        rounded = (high == low) & (jnp.abs(self.study.raw_estimate - high) <= unit)
        low = jnp.where(rounded, quantity.clip(low - unit), low)
        high = jnp.where(rounded, quantity.clip(high + unit), high)
        empty = ~((high > low) | ((high == low) & self.accepts_one_value))
        low, high = (jnp.where(empty, jnp.nan, end) for end in (low, high))
        return low, high, flag(empty, Status.INCOMPATIBLE)

    def one_sided(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Move the end that the alternative leaves open to the edge of the range."""
        quantity, alternative = self.study.quantity, self.setup.alternative
        return (
            jnp.full_like(low, quantity.lowest) if alternative == "less" else low,
            jnp.full_like(high, quantity.highest) if alternative == "greater" else high,
        )

    def sided(self, less: Array, greater: Array) -> Array:
        """The alternative's p-value, from the two one-sided ones.

        `less` is small when the value tested is too high, and `greater` when it is too low.
        """
        tails = {"less": less, "greater": greater, "two-sided": 2 * jnp.minimum(less, greater)}
        return jnp.clip(tails[self.setup.alternative], 0, 1)
