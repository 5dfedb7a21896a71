"""Step 5, one prevalence at a time: the search for a CPU, and for a large batch.

The net's largest tail is nearly always at or near a corner of the polygon, so a few scouts lead
the march. What they accept is accepted. What they reject is checked on the whole net where they
came close: at the top of a tooth that nearly reached the level, and at the end itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._numerics.loops import choose, while_loop
from .ladder import MOST_STEPS, Ladder
from .summed import Scouts

_FAR = 0.55  # a scouts' p-value under this share of the level settles a rejection
_NEAR = 0.7  # a tooth that reaches this share of the level is checked
_CRAMPED = 0.25  # on a cramped ladder, the whole net leads from this share of the level
_DIP = 0.995  # a p-value under this share of the last one has passed a tooth
_ROUT = 1.2  # a whole net's p-value this far over the level discredits what the scouts settled
_ROUGH_PACE = 0.3  # at a slower pace than this, a narrow tooth can stand at any point of the net,
_ROUGH_SPACING = 12  # so near the level the whole net is also tried after this many rungs
_MOST_UPSETS = 4  # times that the whole net overrules the scouts before it takes over


class Verdict(NamedTuple):
    """A p-value, and the number of the net point at which it is attained."""

    pvalue: Array
    point: Array


class _Rejection(NamedTuple):
    rung: Array
    next_rung: Array  # the lowest that is safe to try after it


class _March(NamedTuple):
    trial: Array
    checking: Array  # whether this trial is for the whole net
    rejected: _Rejection  # the lowest so far, perhaps by the scouts alone
    settled: _Rejection  # the lowest that needs no check
    accepted: Array  # the highest so far
    last_pvalue: Array  # the scouts', at `rejected`
    rising: Array
    scouts: Array
    upsets: Array
    steps: Array


def march(
    test: Callable[[Array, Scouts | None], Verdict], ladder: Ladder, first_scouts: Array | None
) -> Array:
    """The top of the accepted set, rounded up. Without scouts, every trial is on the whole net."""
    bottom, top = ladder.limits()
    outside = _Rejection(top + 1, top)

    def advance(state: _March) -> _March:
        trial, checking = state.trial, state.checking
        near = state.last_pvalue > _NEAR * ladder.level
        due = near & (ladder.pace < _ROUGH_PACE) & (state.settled.rung - trial >= _ROUGH_SPACING)
        due |= ladder.is_cramped(trial) & (state.last_pvalue > _CRAMPED * ladder.level)
        whole_net = checking | due | (state.upsets >= _MOST_UPSETS)
        scouts = None if first_scouts is None else Scouts(state.scouts, whole_net)
        pvalue, point = test(ladder.at(trial), scouts)
        passed, share = pvalue > ladder.level, pvalue / ladder.level
        here = _Rejection(trial, ladder.step_from(trial, pvalue))

        # If the whole net overrules the scouts, they go back and try again with its best point.
        upset = checking & passed
        trusted = choose(upset & (share > _ROUT), outside, state.settled)
        rejected = choose(upset, trusted, choose(passed | checking, state.rejected, here))
        accepted = jnp.where(passed, trial, state.accepted)
        dipped = ~whole_net & ~passed & (pvalue < _DIP * state.last_pvalue)
        tooth = dipped & state.rising & near & (state.rejected.rung < state.settled.rung)
        at_end = rejected.rung - accepted <= 1
        settles = ~passed & (whole_net | ((share < _FAR) & ~tooth & ~at_end))
        settled = choose(settles, here, trusted)
        learns = whole_net & (state.scouts != point).all()
        newest_first = jnp.concatenate([point[None], state.scouts[:1], state.scouts[2:]])

        halfway = jnp.where(accepted < bottom, bottom, (rejected.rung + accepted) >> 1)
        onward = jnp.maximum(rejected.next_rung, halfway)
        marching = ~passed & ~checking
        return _March(
            trial=jnp.where(tooth, state.rejected.rung, jnp.where(at_end, rejected.rung, onward)),
            checking=tooth | at_end,
            rejected=rejected,
            settled=settled,
            accepted=accepted,
            last_pvalue=jnp.where(upset, 0, jnp.where(marching, pvalue, state.last_pvalue)),
            rising=jnp.where(marching, ~dipped, state.rising),
            scouts=jnp.where(learns, newest_first, state.scouts),
            upsets=state.upsets + upset.astype(jnp.int32),
            steps=state.steps + 1,
        )

    def unfinished(state: _March) -> Array:
        return (state.settled.rung - state.accepted > 1) & (state.steps < MOST_STEPS)

    start = _March(
        trial=top,
        checking=jnp.bool_(False),
        rejected=outside,
        settled=outside,
        accepted=jnp.where(ladder.low > ladder.high, top, bottom - 1),
        last_pvalue=jnp.zeros_like(ladder.low),
        rising=jnp.bool_(True),
        scouts=jnp.zeros(2, jnp.int32) if first_scouts is None else first_scouts,
        upsets=jnp.int32(_MOST_UPSETS if first_scouts is None else 0),
        steps=jnp.int32(0),
    )
    last = while_loop(unfinished, advance, start, like=ladder.high)
    return ladder.end(last.settled.rung, last.accepted, bottom)
