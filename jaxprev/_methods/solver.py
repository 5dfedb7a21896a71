"""What every method provides, and what they all do alike."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.recipe import Recipe
from .._model.status import Status, flag
from .._numerics.arithmetic import epsilon
from .._numerics.loops import chunked_map, only_if


class Solver(ABC):
    """One method, set up for one informative study. `draws` are its random numbers, if any."""

    smooth: ClassVar[bool] = False  # whether its ends have a gradient

    def __init__(self, study: Any, levels: Levels, draws: Array | None, recipe: Recipe):
        self.study, self.levels, self.draws, self.recipe = study, levels, draws, recipe

    @abstractmethod
    def ends(self) -> tuple[Array, Array]:
        """The interval. An end that the alternative leaves open may be anything."""

    @abstractmethod
    def pvalue(self, value: Array) -> Array:
        """The p-value of one hypothesised value."""

    def ends_near(self, found: Array) -> Array:
        """If `smooth`: a function of the study with the derivatives of the ends that were found."""
        return jnp.zeros_like(found)

    def interval(self) -> tuple[Array, Array, Array]:
        """The ends, and the flags that they earn."""
        return self.checked(*self.ends())

    def curve(self, values: Array) -> Array:
        """The p-values; anything for a value out of range, such as padding."""

        def pvalue(value: Array) -> Array:
            wanted = self.study.quantity.holds(value)
            return only_if(wanted, lambda: self.pvalue(value), value, like=self.study)

        return chunked_map(pvalue, values, self.recipe.tiling.at_once)

    @property
    def accepts_one_value(self) -> Array | bool:
        """Whether an interval without width is an answer, and not a sign that nothing fits."""
        return False

    def checked(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        low, high = self.one_sided(low, high)
        # Among 10^8 people, both ends may round to the estimate. That is no sign of a misfit.
        unit, quantity = epsilon(high) * jnp.abs(high), self.study.quantity
        rounded = (high == low) & (jnp.abs(self.study.raw_estimate - high) <= unit)
        low = jnp.where(rounded, quantity.clip(low - unit), low)
        high = jnp.where(rounded, quantity.clip(high + unit), high)
        empty = ~((high > low) | ((high == low) & self.accepts_one_value))
        low, high = (jnp.where(empty, jnp.nan, end) for end in (low, high))
        return low, high, flag(empty, Status.INCOMPATIBLE)

    def one_sided(self, low: Array, high: Array) -> tuple[Array, Array]:
        quantity, alternative = self.study.quantity, self.recipe.options.alternative
        return (
            jnp.full_like(low, quantity.lowest) if alternative == "less" else low,
            jnp.full_like(high, quantity.highest) if alternative == "greater" else high,
        )

    def sided(self, less: Array, greater: Array) -> Array:
        """`less` is small when the value tested is too high, `greater` when too low."""
        tails = {"less": less, "greater": greater, "two-sided": 2 * jnp.minimum(less, greater)}
        return jnp.clip(tails[self.recipe.options.alternative], 0, 1)
