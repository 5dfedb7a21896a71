"""The survey's tail probabilities, as a smooth function of its true rate.

Every net point has its own true rate, but all lie in the box, a few standard errors wide. So
tails are computed at a few dozen rates and interpolated, once the panels are summed out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._model.study import Law, Study
from ..._numerics.arithmetic import divide, normal_tail, root, spread, take
from ..._numerics.binomial import window
from .box import Range

_STENCIL = 8
_BEND = 1.5  # within this many standard errors of 0 or 1, a normal law's nodes turn geometric
_CLOSEST = 0.01


class _Scale(NamedTuple):
    """A coordinate for the true rate, in which every tail changes at about the same speed."""

    study: Study

    def place(self, shift: Array) -> Array:
        rate, complement = self.study.survey.rate, self.study.survey.complement
        across = root((rate + shift) * complement) + root(rate * (complement - shift))
        angle = jnp.arcsin(jnp.clip(divide(shift, across), -1, 1))
        if self.study.law is Law.BINOMIAL:
            return angle
        stretch, below, above = self._room()
        at = jnp.clip(angle * stretch, _CLOSEST - below, above - _CLOSEST)
        return at + jnp.log(jnp.expm1(-below - at) / jnp.expm1(at - above))

    def shift(self, place: Array) -> Array:
        rate, complement = self.study.survey.rate, self.study.survey.complement
        angle = place
        if self.study.law is not Law.BINOMIAL:
            stretch, below, above = self._room()
            bend = jax.nn.softplus(-below - place) - jax.nn.softplus(place - above)
            angle = (place + bend) / stretch
        sine = jnp.sin(angle)
        return sine * (2 * root(rate * complement) * jnp.cos(angle) + (complement - rate) * sine)

    def _room(self) -> tuple[Array, Array, Array]:
        survey = self.study.survey
        stretch = 2 * jnp.sqrt(survey.total) / _BEND
        count, rest = jnp.sqrt(survey.count), jnp.sqrt(survey.rest)
        return stretch, stretch * jnp.arctan2(count, rest), stretch * jnp.arctan2(rest, count)


class SurveyTail:
    """P(sign * offset of the survey's count >= edge) at each of `nodes` true rates."""

    def __init__(self, study: Study, rates: Range, depth: Array, nodes: int, capacity: int):
        self.study, self.nodes, self.capacity = study, nodes, capacity
        self._scale = _Scale(study)
        self._first, self._last = self._scale.place(jnp.stack(rates))
        self._shifts = self._scale.shift(spread(self._first, self._last, nodes))
        self.fits = jnp.ones((), bool)
        if study.law is Law.BINOMIAL:
            counts = window(study.survey, *rates, depth, capacity)
            pmf = counts.pmf(self._shifts).T
            # Each tail is summed from its own end, so that small ones keep their precision.
            upward = jnp.pad(jnp.stack([pmf, pmf[::-1]]), ((0, 0), (0, 1), (0, 0)))
            self._tails = jax.lax.cumsum(upward, axis=1, reverse=True)
            self._lowest, self.fits = counts.offsets[0], counts.fits

    def locate(self, sign: Array, edge: Array) -> Array:
        """Put edges in the form that `at` takes. Equal results have equal tails."""
        if self.study.law is not Law.BINOMIAL:
            return edge
        lowest = jnp.where(sign > 0, self._lowest, 1 - self.capacity - self._lowest)
        return jnp.clip(edge - lowest, 0, self.capacity).astype(jnp.int32)

    def table(self, sign: Array) -> Array:
        """A binomial survey's tails, by located edge and node."""
        return take(self._tails, (sign < 0).astype(jnp.int32))

    def at(self, sign: Array, located: Array) -> Array:
        """The tails beyond located edges, with the nodes on a new last axis."""
        if self.study.law is Law.BINOMIAL:
            start = jnp.where(sign > 0, 0, self.capacity + 1).astype(jnp.int32)
            return take(self._tails.reshape(-1, self.nodes), start + located)
        mean, deviation = (x[None, None, :] for x in self.moments(self._shifts))
        return normal_tail((located[..., None] - sign * mean) * (1 / deviation))

    def moments(self, shifts: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the count's offset at true rates `rate + shifts`."""
        survey = self.study.survey
        variance = self.study.survey_variance(survey.rate + shifts, survey.complement - shifts)
        return survey.total * shifts, jnp.maximum(survey.total * root(variance), _CLOSEST / 2)

    def stencil(self, shifts: Array) -> tuple[Array, Array]:
        """The nodes around each true rate and their Lagrange weights, on a new first axis."""
        share = divide(self._scale.place(shifts) - self._first, self._last - self._first)
        at = jnp.clip(share, 0, 1)[None] * (self.nodes - 1)
        first = jnp.clip(at.astype(jnp.int32) - (_STENCIL // 2 - 1), 0, self.nodes - _STENCIL)
        at -= first.astype(at.dtype)
        own = np.arange(_STENCIL, dtype=np.int32).reshape(-1, *[1] * shifts.ndim)
        weights = jnp.ones_like(at)
        for step in range(1, _STENCIL):
            other = ((own + step) % _STENCIL).astype(at.dtype)
            weights *= (at - other) * (1 / (own - other)).astype(at.dtype)
        return first + own, weights
