"""Step 5, many prevalences a round: the search for a few studies on an accelerator."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.loops import while_loop
from .grid import MOST_STEPS, Grid

_FIRST_SPAN = 1.5  # the first round reaches inward by this power of e, past most ends


class _Round(NamedTuple):
    first: Array  # this round's highest trial
    spacing: Array
    rejected: Array  # the lowest index reached from the top by safe steps alone
    accepted: Array  # the highest so far
    rounds: Array


def search_in_rounds(pvalue: Callable[[Array], Array], grid: Grid, trials: int) -> Array:
    """The top of the accepted set, rounded up, by evenly spaced trials that close in on it."""
    bottom, top = grid.limits()

    def advance(state: _Round) -> _Round:
        indices = state.first - state.spacing * jnp.arange(trials, dtype=jnp.int32)
        indices = jnp.maximum(indices, bottom)
        values = jax.vmap(pvalue)(grid.at(indices))
        accepted = jnp.where(values > grid.alpha, indices, state.accepted).max()
        accepted = jnp.maximum(accepted, state.accepted)
        safe_next = grid.step_from(indices, values)
        # A rejection is trusted only if no step down to it was longer than `step_from` allows.
        too_long = (indices > accepted) & (safe_next > indices - state.spacing)
        trusted = (indices > accepted) & (indices >= jnp.where(too_long, indices, bottom).max())
        rejected = jnp.where(trusted, indices, state.rejected).min()
        allowed = jnp.where(trusted & (indices == rejected), indices - safe_next, 0).max()
        allowed = jnp.where(trusted.any(), allowed, state.spacing)
        to_cover_gap = (rejected - accepted + trials - 1) // trials
        spacing = jnp.minimum(jnp.maximum(allowed // 3, jnp.minimum(allowed, 2)), to_cover_gap)
        return _Round(rejected - spacing, spacing, rejected, accepted, state.rounds + 1)

    start = _Round(
        first=top,
        spacing=jnp.int32(_FIRST_SPAN / grid.tolerance / trials),
        rejected=top + 1,
        accepted=jnp.where(grid.low > grid.high, top, bottom - 1),
        rounds=jnp.int32(0),
    )
    last = while_loop(
        lambda state: (state.rejected - state.accepted > 1) & (state.rounds < MOST_STEPS),
        advance,
        start,
        like=grid.high,
    )
    return grid.end(last.rejected, last.accepted, bottom)
