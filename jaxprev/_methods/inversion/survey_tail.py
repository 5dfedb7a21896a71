"""The survey's tail probabilities, as a smooth function of its true rate.

Every net point has its own true rate, but all lie in the box, a few standard errors wide. So
tails are computed at a few dozen rates and interpolated, once the panels are summed out.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._model.recipe import Recipe
from ..._numerics.arithmetic import divide, normal_tail, root, spread, sums_to_end, take
from ..._numerics.binomial import Tilt, Window, window
from ..._numerics.loops import over_blocks
from ..._questions.prevalence import Prevalence
from .box import Range

_STENCIL = 8
_BLOCK = 64
_BEND = 1.5  # within this many standard errors of 0 or 1, a normal law's nodes turn geometric
_CLOSEST = 0.01

Lookup = Callable[[Array], Array]  # from located edges to tails, with true rates on a new last axis


class _Scale(NamedTuple):
    """A coordinate for the true rate, in which every tail changes at about the same speed.

    With a as the change in arcsin(sqrt(rate)) from the estimate, it is 2 tan(a / 2), which is
    close to a and needs no trigonometry.
    """

    study: Prevalence

    def coordinate(self, shift: Array) -> Array:
        rate, complement = self.study.survey.rate, self.study.survey.complement
        moved, left = rate + shift, complement - shift
        sine = divide(shift, root(moved * complement) + root(rate * left))
        angle = 2 * sine / (1 + root(moved * rate) + root(left * complement))
        if not self.study.survey.weighted:
            return angle
        stretch, below, above = self._room()
        at = jnp.clip(angle * stretch, _CLOSEST - below, above - _CLOSEST)
        return at + jnp.log(jnp.expm1(-below - at) / jnp.expm1(at - above))

    def shift(self, coordinate: Array) -> Array:
        rate, complement = self.study.survey.rate, self.study.survey.complement
        angle = coordinate
        if self.study.survey.weighted:
            stretch, below, above = self._room()
            bend = jax.nn.softplus(-below - coordinate) - jax.nn.softplus(coordinate - above)
            angle = (coordinate + bend) / stretch
        sine, cosine = 4 * angle / (4 + angle**2), (4 - angle**2) / (4 + angle**2)
        return sine * (2 * root(rate * complement) * cosine + (complement - rate) * sine)

    def _room(self) -> tuple[Array, Array, Array]:
        survey = self.study.survey
        stretch = 2 * jnp.sqrt(survey.total) / _BEND
        rate, rest = jnp.sqrt(survey.rate), jnp.sqrt(survey.complement)
        return stretch, 2 * stretch * rate / (1 + rest), 2 * stretch * rest / (1 + rate)


class Stencil(NamedTuple):
    """Lagrange interpolation to some true rates, each from the nodes nearest to it."""

    first: Array  # node
    at: Array  # the rate's distance from that node, in nodes

    def combine(self, at_nodes: Callable[[Array], Array]) -> Array:
        """Interpolate values that `at_nodes` gives for one node at each rate."""
        total: Any = 0
        for own in range(_STENCIL):
            others = [other for other in range(_STENCIL) if other != own]
            weight = math.prod(self.at - k for k in others) / math.prod(own - k for k in others)
            total += weight * at_nodes(self.first + own)
        return total


def _tails(counts: Window, tilt: Tilt, wide: bool) -> Array:
    """Unnormalised, by (edge, side, node). Each side is summed from its own end, for precision."""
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


class SurveyTail:
    """P(sign * offset of the survey's count >= edge), at `nodes` true rates and between them."""

    def __init__(self, study: Prevalence, rates: Range, depth: Array, recipe: Recipe):
        self.study, self.nodes, self.capacity = study, recipe.capacity.nodes, recipe.capacity.survey
        self._scale, self._wide = _Scale(study), recipe.tiling.wide
        self._first, self._last = self._scale.coordinate(jnp.stack(rates))
        self._shifts = self._scale.shift(spread(self._first, self._last, self.nodes))
        self.fits = jnp.ones((), bool)
        if not study.survey.weighted:
            counts = window(study.survey, *rates, depth, self.capacity)
            self._lowest, self._length, self.fits = counts.offsets[0], counts.length, counts.fits
            self._tails = _tails(counts, counts.tilt(self._shifts), self._wide)

    def locate(self, sign: Array, edge: Array) -> Array:
        """Put edges in the form that a `Lookup` takes."""
        if self.study.survey.weighted:
            return edge
        lowest = jnp.where(
            sign > 0, self._lowest, (1 - self._length).astype(edge.dtype) - self._lowest
        )
        return jnp.clip(edge - lowest, 0, self._length.astype(edge.dtype)).astype(jnp.int32)

    def table(self, sign: Array) -> Array:
        """A binomial survey's tails, by located edge and node."""
        return (
            jnp.where(sign > 0, self._tails[:, 0], self._tails[:, 1]) * self.normaliser(sign)[None]
        )

    def at_nodes(self, sign: Array) -> Lookup:
        """The tails at the nodes, before their `normaliser`."""
        if self.study.survey.weighted:
            return self.at_rates(sign, self._shifts)
        side = (sign < 0).astype(jnp.int32)
        return lambda located: take(self._tails.reshape(-1, self.nodes), 2 * located + side)

    def at_rates(self, sign: Array, shifts: Array) -> Lookup:
        """The tails at a few true rates, `rate + shifts`."""
        if not self.study.survey.weighted:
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
        mean, deviation = (x[None, None, :] for x in self.moments(shifts))
        return lambda located: normal_tail((located[..., None] - sign * mean) * (1 / deviation))

    def normaliser(self, sign: Array) -> Array:
        """The factor that makes each node's tails probabilities."""
        if self.study.survey.weighted:
            return jnp.ones_like(self._shifts)
        return 1 / jnp.where(sign > 0, self._tails[0, 0], self._tails[0, 1])

    def moments(self, shifts: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the count's offset at true rates `rate + shifts`."""
        survey = self.study.survey
        variance = self.study.survey.variance_at(survey.rate + shifts, survey.complement - shifts)
        return survey.total * shifts, jnp.maximum(survey.total * root(variance), _CLOSEST / 2)

    def stencil(self, shifts: Array) -> Stencil:
        """The interpolation to true rates `rate + shifts`."""
        share = divide(self._scale.coordinate(shifts) - self._first, self._last - self._first)
        at = jnp.clip(share, 0, 1) * (self.nodes - 1)
        first = jnp.clip(jnp.floor(at) - (_STENCIL // 2 - 1), 0, self.nodes - _STENCIL)
        return Stencil(first.astype(jnp.int32), at - first)
