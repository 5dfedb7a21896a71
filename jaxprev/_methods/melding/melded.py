"""The melded interval: where each tail falls to its share of alpha."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from ..._model.levels import Levels
from ..._model.options import Options
from ..._model.questions import Question
from ..._numerics.roots import crossing
from ..sides import sided_pvalue
from .tails import tail_of

_LOGIT_RANGE = 30.0
_ACCURACY = 1e-4  # of the tail probability, relative


class Melded:
    """Quantiles under the lower and the upper confidence distributions.

    The search runs over *places*: a value's logit. For a difference, which has a sign, the places
    of the two signs lie end to end.
    """

    def __init__(self, question: Question, levels: Levels, options: Options):
        self._question, self._levels, self._alternative = question, levels, options.alternative
        self._tail = tail_of(question, options.method, 8 - jnp.log(levels.tail))
        self._signed = question.lowest < 0

    def ends(self) -> tuple[Array, Array]:
        low, high = jax.lax.map(self._end, jnp.array([False, True]))
        return low, high

    def pvalue(self, prevalence: Array) -> Array:
        greater, less = jax.lax.map(
            lambda upper: self._tail(self._inside(prevalence), upper), jnp.array([False, True])
        )
        return sided_pvalue(less, greater, self._alternative)

    def _end(self, upper: Array) -> Array:
        question, levels = self._question, self._levels
        # Measured inward from the end's own side, the tail only grows.
        inward = jnp.where(upper, -1, jnp.ones_like(levels.tail))

        def surplus(depth: Array) -> Array:
            tail = self._tail(self._inside(self._value(inward * depth)), upper)
            return jnp.log(jnp.maximum(tail, 0) / levels.tail)

        error = jnp.nan_to_num(question.standard_error)
        guess = jnp.nan_to_num(question.raw_estimate) - inward * levels.score * error
        first, second = self._place(jnp.stack([guess, guess - inward * error / 4]))
        stride = jnp.where(first == second, 2, jnp.clip(jnp.abs(second - first), 1e-4, 2))
        reach = _LOGIT_RANGE * (1 + self._signed)
        place = inward * crossing(surplus, inward * first, stride, reach, _ACCURACY)
        found = jnp.where(place > reach - 1, 1, self._value(place))
        return jnp.where(place < 1 - reach, question.lowest, found)

    def _value(self, place: Array) -> Array:
        if self._signed:
            return jnp.sign(place) * expit(jnp.abs(place) - _LOGIT_RANGE)
        return expit(place)

    def _place(self, value: Array) -> Array:
        size = jnp.clip(jnp.abs(value) if self._signed else value, 0, 1)
        place = jnp.clip(logit(size), -_LOGIT_RANGE, _LOGIT_RANGE)
        return jnp.sign(value) * (place + _LOGIT_RANGE) if self._signed else place

    def _inside(self, value: Array) -> Array:
        """At the range's ends a tail is its limit from inside, so clipped mass counts in both."""
        highest = 1 - float(jnp.finfo(value.dtype).epsneg)
        return jnp.clip(value, -highest if self._signed else 1e-13, highest)
