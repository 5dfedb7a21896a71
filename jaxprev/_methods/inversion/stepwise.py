"""Step 5, one prevalence at a time: the search for a CPU, and for a large batch.

It must never return an end inside the accepted set. So it comes inward by the safe steps of
`grid.py`, and returns only a prevalence that the whole net has rejected.

The whole net is costly, and its largest tail is nearly always at or near a corner of the polygon.
So most trials use a sub-net. Its p-value is at most the whole net's: what it accepts is accepted,
but what it rejects is only tentative. Each turn of the search has four parts.

1. Test the trial: on the sub-net, unless that is a poor guide or a rejection needs confirming.
2. Narrow the bracket. If the whole net overrules the sub-net, go back to the last confirmed
   rejection, and add the net point that did so to the sub-net.
3. Follow the curve, to notice the top of a tooth that came near alpha.
4. Choose the next trial: that top or the end itself, to confirm it; otherwise a step inward.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._numerics.loops import choose, while_loop
from .grid import MOST_STEPS, Grid
from .summed import Subnet

# Once the sub-net's p-value reaches this share of alpha, the whole net's may exceed alpha.
_NEAR = 0.7
_NEAR_IF_FLAT = 0.25  # the same where the curve is flat, and its largest tail far from a corner
_DIP = 0.995  # a fall to this share of the last p-value is a tooth's edge, and not rounding
# Below this pace the panels are so small that a narrow tooth can stand at any point of the net. So
# near alpha, the whole net is tried at every 12th grid point.
_ROUGH_PACE = 0.3
_ROUGH_SPACING = 12


class MaximisedTail(NamedTuple):
    """A p-value, and the number of the net point at which it is attained."""

    pvalue: Array
    point: Array
    warm_starts: Array | None  # for the next trial's statistic, if it iterates


class _Rejection(NamedTuple):
    at: Array
    safe_next: Array  # the lowest index that it is safe to try after it


class _Bracket(NamedTuple):
    """The end lies above `accepted`, and not above `confirmed`."""

    accepted: Array  # the highest index so far
    tentative: _Rejection  # the lowest so far, perhaps by the sub-net alone
    confirmed: _Rejection  # the lowest by the whole net

    def narrowed(
        self, here: _Rejection, passed: Array, trial: "_Trial", whole_net: Array
    ) -> "_Bracket":
        """The bracket after a trial, which `passed` if it was accepted."""
        overruled, onward = passed & trial.confirming, ~passed & ~trial.confirming
        return _Bracket(
            jnp.where(passed, here.at, self.accepted),
            choose(overruled, self.confirmed, choose(onward, here, self.tentative)),
            choose(~passed & whole_net, here, self.confirmed),
        )

    def next_trial(self, past_tooth: Array, tooth: Array, bottom: Array) -> "_Trial":
        """Once something is accepted, a step never passes the middle of the bracket."""
        lowest = self.tentative.at
        closed = lowest - self.accepted <= 1
        middle = jnp.where(self.accepted < bottom, bottom, (lowest + self.accepted) >> 1)
        inward = jnp.where(closed, lowest, jnp.maximum(self.tentative.safe_next, middle))
        return _Trial(jnp.where(past_tooth, tooth, inward), past_tooth | closed)


class _Trial(NamedTuple):
    at: Array
    confirming: Array  # whether the sub-net has rejected it already


class _Curve(NamedTuple):
    """The p-value at the tentative rejection, and whether it rose to get there."""

    pvalue: Array
    rising: Array

    def followed(self, pvalue: Array, dipped: Array, passed: Array, trial: _Trial) -> "_Curve":
        curve = choose(~passed & ~trial.confirming, _Curve(pvalue, ~dipped), self)
        return curve._replace(pvalue=jnp.where(passed & trial.confirming, 0, curve.pvalue))


class _Search(NamedTuple):
    trial: _Trial
    bracket: _Bracket
    curve: _Curve
    subnet: Array
    warm_starts: Array | None
    steps: Array


def search_stepwise(
    test: Callable[[Array, Subnet | None, Array | None], MaximisedTail],
    grid: Grid,
    first_subnet: Array | None,
    warm_starts: Array | None,
) -> Array:
    """The top of the accepted set, rounded up. Without a sub-net, every trial is on the whole."""
    bottom, top = grid.limits()

    def turn(search: _Search) -> _Search:
        trial, bracket, curve, subnet, warm_starts, steps = search
        whole_net = _needs_whole_net(search, grid) | (first_subnet is None)
        points = None if first_subnet is None else Subnet(subnet, whole_net)
        pvalue, point, warm_starts = test(grid.at(trial.at), points, warm_starts)
        passed = pvalue > grid.alpha

        here = _Rejection(trial.at, grid.step_from(trial.at, pvalue))
        narrowed = bracket.narrowed(here, passed, trial, whole_net)

        dipped = ~whole_net & ~passed & (pvalue < _DIP * curve.pvalue)
        near = curve.pvalue > _NEAR * grid.alpha
        past_tooth = dipped & curve.rising & near & (bracket.tentative.at < bracket.confirmed.at)
        return _Search(
            narrowed.next_trial(past_tooth, bracket.tentative.at, bottom),
            narrowed,
            curve.followed(pvalue, dipped, passed, trial),
            _with_point(subnet, point, whole_net),
            warm_starts,
            steps + 1,
        )

    def unfinished(search: _Search) -> Array:
        bracket = search.bracket
        return (bracket.confirmed.at - bracket.accepted > 1) & (search.steps < MOST_STEPS)

    outside = _Rejection(top + 1, top)
    start = _Search(
        _Trial(top, confirming=jnp.bool_(False)),
        _Bracket(jnp.where(grid.low > grid.high, top, bottom - 1), outside, outside),
        _Curve(jnp.zeros_like(grid.low), rising=jnp.bool_(True)),
        jnp.zeros(2, jnp.int32) if first_subnet is None else first_subnet,
        warm_starts,
        jnp.int32(0),
    )
    last = while_loop(unfinished, turn, start, like=grid.high).bracket
    return grid.end(last.confirmed.at, last.accepted, bottom)


def _needs_whole_net(search: _Search, grid: Grid) -> Array:
    trial, share = search.trial, search.curve.pvalue / grid.alpha
    overdue = search.bracket.confirmed.at - trial.at >= _ROUGH_SPACING
    rough = (grid.pace < _ROUGH_PACE) & (share > _NEAR) & overdue
    return trial.confirming | rough | (grid.is_flat(trial.at) & (share > _NEAR_IF_FLAT))


def _with_point(subnet: Array, point: Array, found_on_whole_net: Array) -> Array:
    """Put the whole net's latest maximiser in the sub-net, whose first two places are for that."""
    newest_first = jnp.concatenate([point[None], subnet[:1], subnet[2:]])
    return jnp.where(found_on_whole_net & (subnet != point).all(), newest_first, subnet)
