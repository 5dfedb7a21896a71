"""Where a smooth, rising function crosses 0."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .arithmetic import epsilon
from .loops import while_loop

_MOST_STEPS = 100


class _Bracket(NamedTuple):
    trial: Array
    low: Array
    high: Array
    at_low: Array
    at_high: Array
    done: Array
    steps: Array


def crossing(function: Callable[[Array], Array], low: Array, high: Array, small: float) -> Array:
    """A point of [low, high] where |function| < `small` or it jumps; an end if it never crosses.

    Bisection runs until both ends' values are within 1 of 0, then false position. `low` is
    tried first.
    """

    def narrow(state: _Bracket) -> _Bracket:
        value = function(state.trial)
        below = value < 0
        low, at_low = (
            jnp.where(below, state.trial, state.low),
            jnp.where(below, value, state.at_low),
        )
        high = jnp.where(below, state.high, state.trial)
        at_high = jnp.where(below, state.at_high, value)
        share = jnp.where((at_low > -1) & (at_high < 1), at_low / (at_low - at_high), 0.5)
        done = (jnp.abs(value) < small) | (high - low <= 2 * epsilon(low) * (1 + jnp.abs(low)))
        trial = jnp.where(done, state.trial, low + (high - low) * share)
        return _Bracket(trial, low, high, at_low, at_high, done, state.steps + 1)

    unknown = jnp.full_like(low, jnp.inf)
    start = _Bracket(low, low, high, -unknown, unknown, jnp.bool_(False), jnp.int32(0))
    return while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), narrow, start, like=low).trial
