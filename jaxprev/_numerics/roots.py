"""Where a smooth, rising function crosses 0."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .arithmetic import epsilon
from .loops import choose, while_loop

_MOST_STEPS = 100


class _RootSearch(NamedTuple):
    trial: Array
    stride: Array
    low: Array
    high: Array
    at_low: Array  # NaN until that side has been tried
    at_high: Array
    done: Array
    steps: Array


def crossing(
    function: Callable[[Array], Array], guess: Array, stride: Array, bound: float, tolerance: float
) -> Array:
    """Where a rising function crosses 0 in [-bound, bound], or the nearer limit if it does not.

    Strides from `guess` double until they bracket the root. Bisection then runs until the values at
    both ends are within 1 of 0, and false position after that. The search stops when |function| <
    `tolerance`, or when the bracket closes on a jump.
    """

    def narrow(state: _RootSearch) -> _RootSearch:
        value = function(state.trial)
        below = value < 0
        low, at_low = choose(below, (state.trial, value), (state.low, state.at_low))
        high, at_high = choose(below, (state.high, state.at_high), (state.trial, value))
        share = jnp.where((at_low > -1) & (at_high < 1), at_low / (at_low - at_high), 0.5)
        onward = jnp.clip(state.trial + jnp.where(below, state.stride, -state.stride), low, high)
        trial = jnp.where(jnp.isnan(at_low - at_high), onward, low + (high - low) * share)
        done = (jnp.abs(value) < tolerance) | (high - low <= 2 * epsilon(low) * (1 + jnp.abs(low)))
        trial = jnp.where(done, state.trial, trial)
        return _RootSearch(
            trial, 2 * state.stride, low, high, at_low, at_high, done, state.steps + 1
        )

    end, untried = jnp.full_like(guess, bound), jnp.full_like(guess, jnp.nan)
    first = jnp.clip(guess, -end, end)
    start = _RootSearch(first, stride, -end, end, untried, untried, jnp.bool_(False), jnp.int32(0))
    return while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), narrow, start, like=guess).trial
