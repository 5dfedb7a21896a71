"""Bayer, Fay and Graubard's (2023) interval: where each melded tail falls to its share of alpha."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.levels import Levels
from .._model.options import Method
from .._model.recipe import Recipe
from .._model.status import Status, flag
from .._numerics.loops import chunked_map
from .._numerics.roots import crossing
from .solver import Solver

_ACCURACY = 1e-4  # of the tail probability, relative
_SIDES = False, True  # whether for the upper end


class Melded(Solver):
    """Quantiles under the lower and the upper confidence distributions."""

    smooth = True

    def __init__(self, study: Any, levels: Levels, draws: Array | None, recipe: Recipe):
        super().__init__(study, levels, draws, recipe)
        self._melding = study.melding(recipe.options.method, 8 - jnp.log(levels.tail))

    def interval(self) -> tuple[Array, Array, Array]:
        low, high, status = super().interval()
        return low, high, status | flag(self._melding.fit < self.levels.tail, Status.INCOMPATIBLE)

    def ends(self) -> tuple[Array, Array]:
        low, high = chunked_map(self._end, jnp.array(_SIDES), self.recipe.tiling.at_once)
        return low, high

    def pvalue(self, value: Array) -> Array:
        greater, less = lax.map(lambda upper: self._tail(value, upper), jnp.array(_SIDES))
        return self.sided(less, greater)

    def ends_near(self, found: Array) -> Array:
        """One Newton step from each root, whose derivative is the implicit function theorem's.

        An end at the edge of the range, or where the tail jumps, does not move.
        """

        def step(end: Array, upper: Array) -> Array:
            tail, slope = jax.jvp(lambda x: self._tail(x, upper), (end,), (jnp.ones_like(end),))
            at_root = (jnp.abs(tail / self.levels.tail - 1) < 0.02) & (slope != 0)
            return jnp.where(at_root, (self.levels.tail - tail) / slope, 0)

        return lax.map(lambda pair: step(*pair), (found, jnp.array(_SIDES)))

    def _tail(self, value: Array, upper: Array) -> Array:
        return self._melding.tail(self.study.quantity.inside(value), upper)

    def _end(self, upper: Array) -> Array:
        study, levels, quantity = self.study, self.levels, self.study.quantity
        # Measured inward from the end's own side, the tail only grows.
        inward = jnp.where(upper, -1, jnp.ones_like(levels.tail))

        def surplus(depth: Array) -> Array:
            tail = self._tail(quantity.value(inward * depth), upper)
            return jnp.log(jnp.maximum(tail, 0) / levels.tail)

        error = jnp.nan_to_num(study.standard_error)
        guess = jnp.nan_to_num(study.raw_estimate) - inward * levels.score * error
        first, second = quantity.coordinate(jnp.stack([guess, guess - inward * error / 4]))
        stride = jnp.where(first == second, 2, jnp.clip(jnp.abs(second - first), 1e-4, 2))
        root = inward * crossing(surplus, inward * first, stride, quantity.reach, _ACCURACY)
        end = jnp.where(root > quantity.reach - 1, quantity.highest, quantity.value(root))
        return jnp.where(root < 1 - quantity.reach, quantity.lowest, end)


MELDED = Method("melded", Melded, ("single_cluster",), melds=True)
MELDED_BETA = Method("melded-beta", Melded, ("single_cluster",), melds=True, any_rate=True)
