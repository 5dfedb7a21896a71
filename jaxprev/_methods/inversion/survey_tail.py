"""The survey's tail probabilities, as a smooth function of its true rate.

Every net point has its own true rate, but all lie in the box, a few standard errors wide. So tails
are computed at a few dozen rates, the *nodes*, and interpolated once the panels are summed out. A
true rate is given by its *shift* from the observed rate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._numerics.arithmetic import divide, evenly_spaced, normal_tail, safe_sqrt, sums_to_end, take
from ..._numerics.binomial import Tilt, Window, window
from ..._numerics.loops import over_blocks
from ..._samples.rate import Rate
from ..solver import Setup
from .box import Range

_STENCIL = 8  # nodes in each interpolation
_BLOCK = 64
_BEND = 1.5  # within this many standard errors of 0 or 1, a normal tail's nodes crowd together
_CLOSEST = 0.01  # how near to 0 or 1 they come, in the same unit

Lookup = Callable[[Array], Array]  # from located edges to tails, with true rates on a new last axis
Sampler = Callable[[Array, Array], Callable[[Array], Array]]


class Stencil(NamedTuple):
    """Lagrange interpolation to some true rates, each from the nodes nearest to it."""

    first: Array  # the first of each rate's nodes
    at: Array  # the rate's distance from that node, in nodes

    def combine(self, at_nodes: Callable[[Array], Array]) -> Array:
        """Interpolate values that `at_nodes` gives for one node at each rate."""
        total: Any = 0
        for own in range(_STENCIL):
            others = [other for other in range(_STENCIL) if other != own]
            weight = math.prod(self.at - k for k in others) / math.prod(own - k for k in others)
            total += weight * at_nodes(self.first + own)
        return total


def _binomial_tails(counts: Window, tilt: Tilt, wide: bool) -> Array:
    """Unnormalised upper and lower binomial tails, by (edge, side, node).

    Each side is summed from its own far end, so that small tails keep their precision.
    """
    size, last = len(counts.offsets), counts.length - 1
    block = size if wide else _BLOCK
    final = last - lax.rem(last, np.int32(block))

    def add_block(done: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        later, tails = state
        edges = final - done + jnp.arange(block, dtype=jnp.int32)
        index = jnp.stack([edges, jnp.maximum(last - edges, 0)], axis=1)
        log_shape = jnp.where((edges <= last)[:, None], take(counts.log_shape, index), -jnp.inf)
        terms = tilt.weights(take(counts.offsets, index).ravel(), log_shape.ravel())
        sums = later[None] + sums_to_end(terms.reshape(block, -1), wide).reshape(
            block, *later.shape
        )
        return sums[0], lax.dynamic_update_slice_in_dim(tails, sums, final - done, axis=0)

    blank = jnp.zeros((size + 1, 2, len(tilt.slope)), tilt.slope.dtype)
    return over_blocks(counts.length, size, block, add_block, (blank[0], blank))[1]


class SurveyTail(ABC):
    """P(sign * x >= edge), where x is the survey's count minus the observed one."""

    discrete: ClassVar[bool]  # whether x is a whole number, so that ties matter

    def __init__(self, survey: Rate, rates: Range, setup: Setup):
        self.survey, self.nodes, self.fits = survey, setup.capacity.nodes, jnp.ones((), bool)
        self._first, self._last = self._coordinate(jnp.stack(rates))
        self._shifts = self._shift(evenly_spaced(self._first, self._last, self.nodes))

    @abstractmethod
    def locate(self, sign: Array, edge: Array) -> Array:
        """Put edges in the form that a `Lookup` takes."""

    @abstractmethod
    def at_nodes(self, sign: Array) -> Lookup:
        """The tails at the nodes, still to be multiplied by their `normaliser`."""

    @abstractmethod
    def normaliser(self, sign: Array) -> Array:
        """The factor that turns each node's tails into probabilities."""

    @abstractmethod
    def at_rates(self, sign: Array, shifts: Array) -> Lookup:
        """The tails at a few given true rates."""

    @abstractmethod
    def sampler(self, sign: Array) -> Sampler:
        """`sampler(shifts, draws)(edges)` is whether each replicate's count passes its edge.

        The edges and the result have the shape (true rate, replicate).
        """

    def stencil(self, shifts: Array) -> Stencil:
        """The interpolation from the nodes to these true rates."""
        share = divide(self._coordinate(shifts) - self._first, self._last - self._first)
        at = jnp.clip(share, 0, 1) * (self.nodes - 1)
        first = jnp.clip(jnp.floor(at) - (_STENCIL // 2 - 1), 0, self.nodes - _STENCIL)
        return Stencil(first.astype(jnp.int32), at - first)

    def _coordinate(self, shift: Array) -> Array:
        """The scale on which the nodes are evenly spaced, chosen to stabilise the variance.

        It is 2 tan(a / 2), where a is the change in arcsin(sqrt(rate)) from the estimate. That is
        close to a itself, and needs no trigonometry.
        """
        rate, complement = self.survey.rate, self.survey.complement
        moved, left = rate + shift, complement - shift
        sine = divide(shift, safe_sqrt(moved * complement) + safe_sqrt(rate * left))
        return 2 * sine / (1 + safe_sqrt(moved * rate) + safe_sqrt(left * complement))

    def _shift(self, coordinate: Array) -> Array:
        """The inverse of `_coordinate`."""
        rate, complement, square = self.survey.rate, self.survey.complement, coordinate**2
        sine, cosine = 4 * coordinate / (4 + square), (4 - square) / (4 + square)
        return sine * (2 * safe_sqrt(rate * complement) * cosine + (complement - rate) * sine)


class BinomialTail(SurveyTail):
    """A random sample's tails, tabulated for every likely count at every node."""

    discrete = True

    def __init__(self, survey: Rate, rates: Range, setup: Setup):
        super().__init__(survey, rates, setup)
        counts = window(survey, *rates, setup.levels.window_depth, setup.capacity.survey)
        self._lowest, self._length, self.fits = counts.offsets[0], counts.length, counts.fits
        self._wide = setup.tiling.wide
        self._tails = _binomial_tails(counts, counts.tilt(self._shifts), self._wide)

    def locate(self, sign: Array, edge: Array) -> Array:
        """An edge's row in the table."""
        mirrored = (1 - self._length).astype(edge.dtype) - self._lowest
        lowest = jnp.where(sign > 0, self._lowest, mirrored)
        return jnp.clip(edge - lowest, 0, self._length.astype(edge.dtype)).astype(jnp.int32)

    def at_nodes(self, sign: Array) -> Lookup:
        side = (sign < 0).astype(jnp.int32)
        return lambda located: take(self._tails.reshape(-1, self.nodes), 2 * located + side)

    def normaliser(self, sign: Array) -> Array:
        return 1 / jnp.where(sign > 0, self._tails[0, 0], self._tails[0, 1])

    def at_rates(self, sign: Array, shifts: Array) -> Lookup:
        nodes = jnp.arange(self.nodes, dtype=jnp.int32)[:, None]
        weights = self.stencil(shifts[None]).combine(lambda k: (k == nodes).astype(sign.dtype))
        weights = lax.optimization_barrier(weights * self.normaliser(sign)[:, None])
        size, side = len(self._tails), (sign < 0).astype(jnp.int32)
        block, zero = size if self._wide else min(_BLOCK, size), jnp.int32(0)

        def fill(start: Array, table: Array) -> Array:
            part = lax.dynamic_slice(self._tails, (start, side, zero), (block, 1, self.nodes))
            part = (part[:, 0, :, None] * weights[None]).sum(axis=1)
            return lax.dynamic_update_slice_in_dim(table, part, start, axis=0)

        blank = jnp.zeros((size, len(shifts)), sign.dtype)
        return partial(take, over_blocks(self._length + 1, size, block, fill, blank))

    def sampler(self, sign: Array) -> Sampler:
        """A count drawn by inverse CDF passes an edge exactly if its uniform is in the tail."""
        one_side = jnp.where(sign > 0, self._tails[:, 0], self._tails[:, 1])
        by_node = (one_side * self.normaliser(sign)[None]).T

        def drawn(shifts: Array, uniforms: Array) -> Callable[[Array], Array]:
            tails = self.stencil(shifts[:, None]).combine(lambda node: take(by_node, node[:, 0]))
            tails = lax.optimization_barrier(tails)
            starts = jnp.arange(len(shifts), dtype=jnp.int32)[:, None] * tails.shape[1]
            threshold = jnp.where(sign > 0, 1 - uniforms, uniforms)[None, :]
            return lambda edge: take(tails.ravel(), starts + edge) > threshold

        return drawn


class NormalTail(SurveyTail):
    """A weighted survey's tails, from the paper's normal approximation. They need no table."""

    discrete = False

    def locate(self, sign: Array, edge: Array) -> Array:
        return edge

    def at_nodes(self, sign: Array) -> Lookup:
        return self.at_rates(sign, self._shifts)

    def normaliser(self, sign: Array) -> Array:
        return jnp.ones_like(self._shifts)

    def at_rates(self, sign: Array, shifts: Array) -> Lookup:
        mean, deviation = (x[None, None, :] for x in self._moments(shifts))
        return lambda located: normal_tail((located[..., None] - sign * mean) * (1 / deviation))

    def sampler(self, sign: Array) -> Sampler:
        def drawn(shifts: Array, normals: Array) -> Callable[[Array], Array]:
            mean, deviation = (moment[:, None] for moment in self._moments(shifts))
            return lambda edge: sign * (mean + deviation * normals[None, :]) >= edge

        return drawn

    def _moments(self, shifts: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of x at these true rates."""
        survey = self.survey
        variance = survey.variance_at(survey.rate + shifts, survey.complement - shifts)
        return survey.total * shifts, jnp.maximum(survey.total * safe_sqrt(variance), _CLOSEST / 2)

    def _coordinate(self, shift: Array) -> Array:
        """Near 0 and 1 the variance vanishes and tails change fast, so the scale turns to a log."""
        stretch, below, above = self._room()
        at = jnp.clip(super()._coordinate(shift) * stretch, _CLOSEST - below, above - _CLOSEST)
        return at + jnp.log(jnp.expm1(-below - at) / jnp.expm1(at - above))

    def _shift(self, coordinate: Array) -> Array:
        stretch, below, above = self._room()
        bend = jax.nn.softplus(-below - coordinate) - jax.nn.softplus(coordinate - above)
        return super()._shift((coordinate + bend) / stretch)

    def _room(self) -> tuple[Array, Array, Array]:
        """The factor to units of `_BEND` standard errors, and in those the distances to 0 and 1."""
        stretch = 2 * jnp.sqrt(self.survey.total) / _BEND
        rate, rest = jnp.sqrt(self.survey.rate), jnp.sqrt(self.survey.complement)
        return stretch, 2 * stretch * rate / (1 + rest), 2 * stretch * rest / (1 + rate)
