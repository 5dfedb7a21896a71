"""Distributions on [0, 1] that are known by a table, and how two of them compare."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from .arithmetic import arcsinh, normal_tail, spread, take

_NODES = 56
_CELLS = 1024  # in the sum over one of two variables
_RESOLVED = 3e-7  # float32 holds no probability nearer to 1


class Spacing(NamedTuple):
    """Points from 0 to 1: even within `scale` of `centre`, and geometric beyond."""

    centre: Array
    scale: Array

    def points(self, size: int = _NODES) -> Array:
        grown = jnp.exp(spread(*self._limits(), size))
        return jnp.clip(self.centre + self.scale * (grown - 1 / grown) / 2, 0, 1)

    def position(self, value: Array) -> Array:
        """Where a value is among the nodes, which are numbered from 0."""
        first, last = self._limits()
        at = arcsinh((jnp.clip(value, 0, 1) - self.centre) / self.scale)
        return jnp.clip((at - first) / (last - first), 0, 1) * (_NODES - 1)

    def _limits(self) -> tuple[Array, Array]:
        return -arcsinh(self.centre / self.scale), arcsinh((1 - self.centre) / self.scale)


class Tabulated(NamedTuple):
    """A distribution function at the nodes. What it leaves at 0 and at 1 is mass there."""

    spacing: Spacing
    below: Array

    def between(self, value: Array) -> Array:
        """The distribution function without its two steps, by cubic interpolation.

        Its normal score is nearly straight, so that is interpolated wherever it is finite.
        """
        at = self.spacing.position(value)
        first = jnp.clip(at.astype(jnp.int32) - 1, 0, _NODES - 4)
        at -= first.astype(at.dtype)
        weights = [math.prod((at - j) / (k - j) for j in range(4) if j != k) for k in range(4)]
        scores = ndtri(jnp.clip(self.below, _RESOLVED, 1 - _RESOLVED))
        plain, score = (
            sum(weight * take(table, first + k) for k, weight in enumerate(weights))
            for table in (self.below, scores)
        )
        lowest, highest = take(self.below, first), take(self.below, first + 3)
        finite = (lowest > _RESOLVED) & (highest < 1 - _RESOLVED)
        return jnp.clip(jnp.where(finite, normal_tail(-jnp.asarray(score)), plain), lowest, highest)

    def at_least(self, value: Array) -> Array:
        return jnp.where(value <= 0, 1, jnp.where(value > 1, 0, 1 - self.between(value)))

    def cells(self) -> tuple[Array, Array]:
        """Values and their probabilities, the two ends included."""
        edges = self.spacing.points(_CELLS - 1)
        values = jnp.pad((edges[1:] + edges[:-1]) / 2, 1, constant_values=(0, 1))
        return values, jnp.diff(jnp.pad(self.between(edges), 1, constant_values=(0, 1)))


def at_most(
    x: Tabulated,
    y: Tabulated,
    cells: tuple[Array, Array],
    rising: Callable[[Array], Array],
    inverse: Callable[[Array], Array],
) -> Array:
    """P(X <= rising(Y)) for independent X and Y, whose `cells` are given."""
    values, masses = cells
    at_ends = jnp.stack([x.below[0], 1 - x.below[-1]])
    of_ends = at_ends * y.at_least(inverse(jnp.arange(2, dtype=values.dtype)))
    return of_ends.sum() + (masses * (x.between(rising(values)) - x.below[0])).sum()
