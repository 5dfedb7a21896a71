"""Step 5, many prevalences a round: the search for a few studies on an accelerator."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.loops import while_loop
from .ladder import MOST_STEPS, Ladder

_FIRST_SPAN = 1.5  # the first round reaches inward by this power of e


class _Scan(NamedTuple):
    first: Array  # this round's highest trial
    spacing: Array
    rejected: Array  # the lowest rung reached from the top by safe steps alone
    accepted: Array  # the highest so far
    rounds: Array


def scan(pvalue: Callable[[Array], Array], ladder: Ladder, trials: int) -> Array:
    """The top of the accepted set, rounded up, by evenly spaced trials that close in on it."""
    bottom, top = ladder.limits()

    def advance(state: _Scan) -> _Scan:
        rungs = state.first - state.spacing * jnp.arange(trials, dtype=jnp.int32)
        rungs = jnp.maximum(rungs, bottom)
        values = jax.vmap(pvalue)(ladder.at(rungs))
        accepted = jnp.where(values > ladder.level, rungs, state.accepted).max()
        accepted = jnp.maximum(accepted, state.accepted)
        safe_next = ladder.step_from(rungs, values)
        # A trial counts if it was rejected, and each one before it allowed the step that followed.
        too_long = (rungs > accepted) & (safe_next > rungs - state.spacing)
        counts = (rungs > accepted) & (rungs >= jnp.where(too_long, rungs, bottom).max())
        rejected = jnp.where(counts, rungs, state.rejected).min()
        allowed = jnp.where(counts & (rungs == rejected), rungs - safe_next, 0).max()
        allowed = jnp.where(counts.any(), allowed, state.spacing)
        to_cover_gap = (rejected - accepted + trials - 1) // trials
        spacing = jnp.minimum(jnp.maximum(allowed // 3, jnp.minimum(allowed, 2)), to_cover_gap)
        return _Scan(rejected - spacing, spacing, rejected, accepted, state.rounds + 1)

    start = _Scan(
        first=top,
        spacing=jnp.int32(_FIRST_SPAN / ladder.tolerance / trials),
        rejected=top + 1,
        accepted=jnp.where(ladder.low > ladder.high, top, bottom - 1),
        rounds=jnp.int32(0),
    )
    last = while_loop(
        lambda state: (state.rejected - state.accepted > 1) & (state.rounds < MOST_STEPS),
        advance,
        start,
        like=ladder.high,
    )
    return ladder.end(last.rejected, last.accepted, bottom)
