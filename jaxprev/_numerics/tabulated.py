"""Distributions on [0, 1] that are known by a table, and how two of them compare."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from .arithmetic import arcsinh, evenly_spaced, normal_tail, take

_NODES = 56
_BINS = 1024  # of Y, in the sum that gives P(X <= g(Y))
_RESOLVED = 3e-7  # float32 holds no probability nearer to 1


class Spacing(NamedTuple):
    """Points from 0 to 1: even within `scale` of `centre`, and geometric beyond."""

    centre: Array
    scale: Array

    def points(self, size: int = _NODES) -> Array:
        grown = jnp.exp(evenly_spaced(*self._limits(), size))
        return jnp.clip(self.centre + self.scale * (grown - 1 / grown) / 2, 0, 1)

    def position(self, value: Array) -> Array:
        """Where a value is among the nodes, which are numbered from 0."""
        first, last = self._limits()
        at = arcsinh((jnp.clip(value, 0, 1) - self.centre) / self.scale)
        return jnp.clip((at - first) / (last - first), 0, 1) * (_NODES - 1)

    def _limits(self) -> tuple[Array, Array]:
        return -arcsinh(self.centre / self.scale), arcsinh((1 - self.centre) / self.scale)


class Tabulated(NamedTuple):
    """A distribution function at the nodes.

    It may have point masses at 0 and at 1, of `below[0]` and `1 - below[-1]`.
    """

    spacing: Spacing
    below: Array

    def between(self, value: Array) -> Array:
        """The distribution function inside (0, 1), by cubic interpolation.

        Its probit is nearly linear, so the probit is interpolated wherever it is finite.
        """
        at = self.spacing.position(value)
        first = jnp.clip(at.astype(jnp.int32) - 1, 0, _NODES - 4)
        at -= first.astype(at.dtype)
        weights = [math.prod((at - j) / (k - j) for j in range(4) if j != k) for k in range(4)]
        normal_scores = ndtri(jnp.clip(self.below, _RESOLVED, 1 - _RESOLVED))
        plain, normal_score = (
            sum(weight * take(table, first + k) for k, weight in enumerate(weights))
            for table in (self.below, normal_scores)
        )
        lowest, highest = take(self.below, first), take(self.below, first + 3)
        finite = (lowest > _RESOLVED) & (highest < 1 - _RESOLVED)
        interpolated = jnp.where(finite, normal_tail(-jnp.asarray(normal_score)), plain)
        return jnp.clip(interpolated, lowest, highest)

    def at_least(self, value: Array) -> Array:
        return jnp.where(value <= 0, 1, jnp.where(value > 1, 0, 1 - self.between(value)))

    def bins(self) -> tuple[Array, Array]:
        """A discrete approximation: the bins' midpoints with 0 and 1, and their probabilities."""
        edges = self.spacing.points(_BINS - 1)
        values = jnp.pad((edges[1:] + edges[:-1]) / 2, 1, constant_values=(0, 1))
        return values, jnp.diff(jnp.pad(self.between(edges), 1, constant_values=(0, 1)))


def at_most(
    x: Tabulated,
    y: Tabulated,
    bins: tuple[Array, Array],
    rising: Callable[[Array], Array],
    inverse: Callable[[Array], Array],
) -> Array:
    """P(X <= rising(Y)) for independent X and Y, given Y's `bins` and the inverse of `rising`."""
    values, masses = bins
    at_ends = jnp.stack([x.below[0], 1 - x.below[-1]])
    of_ends = at_ends * y.at_least(inverse(jnp.arange(2, dtype=values.dtype)))
    return of_ends.sum() + (masses * (x.between(rising(values)) - x.below[0])).sum()
