"""Where a smooth, rising function crosses 0."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .arithmetic import epsilon
from .loops import choose, while_loop

_MOST_STEPS = 100


class _Bracket(NamedTuple):
    trial: Array
    stride: Array
    low: Array
    high: Array
    at_low: Array  # NaN until that side has been tried
    at_high: Array
    done: Array
    steps: Array


def crossing(
    function: Callable[[Array], Array], guess: Array, stride: Array, reach: float, small: float
) -> Array:
    """A point within `reach` of 0 where |function| < `small` or it jumps; an end if none is.

    Strides from `guess` double until they bracket it. Bisection then runs until both ends'
    values are within 1 of 0, and false position after that.
    """

    def narrow(state: _Bracket) -> _Bracket:
        value = function(state.trial)
        below = value < 0
        low, at_low = choose(below, (state.trial, value), (state.low, state.at_low))
        high, at_high = choose(below, (state.high, state.at_high), (state.trial, value))
        share = jnp.where((at_low > -1) & (at_high < 1), at_low / (at_low - at_high), 0.5)
        onward = jnp.clip(state.trial + jnp.where(below, state.stride, -state.stride), low, high)
        trial = jnp.where(jnp.isnan(at_low - at_high), onward, low + (high - low) * share)
        done = (jnp.abs(value) < small) | (high - low <= 2 * epsilon(low) * (1 + jnp.abs(low)))
        trial = jnp.where(done, state.trial, trial)
        return _Bracket(trial, 2 * state.stride, low, high, at_low, at_high, done, state.steps + 1)

    end, untried = jnp.full_like(guess, reach), jnp.full_like(guess, jnp.nan)
    first = jnp.clip(guess, -end, end)
    start = _Bracket(first, stride, -end, end, untried, untried, jnp.bool_(False), jnp.int32(0))
    return while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), narrow, start, like=guess).trial
