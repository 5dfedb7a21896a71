"""The outermost accepted point of a p-value curve that may be a sawtooth with holes."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._numerics.loops import while_loop

_SHORTEST_STEP = 0.002  # as a share of the distance to the estimate
_SCAN_STEP = 0.01  # past the estimate, as a share of the whole range
_MOST_STEPS = 2000


class _March(NamedTuple):
    trial: Array
    rejected: Array
    accepted: Array
    stride: Array
    done: Array
    steps: Array


def _score(pvalue: Array) -> Array:
    """Roughly the normal score, which grows in proportion to the distance from the estimate."""
    return jnp.maximum(jnp.sqrt(-2 * jnp.log(pvalue)) - 0.5, 0.5)


def highest_accepted(
    pvalue: Callable[[Array], Array],
    level: Array,
    low: Array,
    high: Array,
    centre: Array,
    pace: Array,
    tolerance: float,
) -> Array:
    """The top of {x in [low, high]: pvalue(x) > level}, rounded up; NaN if the set is empty.

    Bisection could settle on an inner crossing. But seen from outside, each tooth rises smoothly
    and then drops, so this marches inward in steps that shrink as the p-value nears the level,
    and halves only the last. A step covers the share `pace` of the predicted distance to the
    level. The error is at most `tolerance` times the distance from the estimate, `centre`.
    """
    anchor = jnp.clip(centre, low, high)

    def advance(march: _March) -> _March:
        value = pvalue(march.trial)
        passed = value > level
        rejected = jnp.where(passed, march.rejected, march.trial)
        accepted = jnp.where(passed, march.trial, march.accepted)
        remaining = 1 - _score(level) / _score(jnp.clip(value, 1e-30, level))
        # Coarse strides keep the path the same when rounding differs between devices.
        stride = jnp.where(passed, march.stride, jnp.floor(512 * remaining) * (pace / 512))

        outside = rejected > anchor
        scale = jnp.maximum(rejected - anchor, (high - anchor) / 50)
        step = jnp.where(outside, _SHORTEST_STEP * scale, _SCAN_STEP * (high - low))
        step = jnp.maximum(step, jnp.where(outside, stride * jnp.abs(rejected - centre), 0))
        gap = rejected - accepted
        trial = rejected - jnp.minimum(step, gap / 2)
        trial = jnp.minimum(trial, jnp.nextafter(rejected, -jnp.inf))
        trial = jnp.maximum(trial, jnp.where(outside, anchor, low))

        enough = tolerance * jnp.maximum(jnp.abs(accepted - anchor), 1e-3 * (high - low))
        done = jnp.where(
            jnp.isinf(accepted), rejected <= low, (gap <= enough) | (trial <= accepted)
        )
        return _March(trial, rejected, accepted, stride, done, march.steps + 1)

    start = _March(
        high, high, jnp.full_like(high, -jnp.inf), jnp.zeros_like(high), low > high, jnp.int32(0)
    )
    end = while_loop(lambda m: ~m.done & (m.steps < _MOST_STEPS), advance, start, like=high)
    return jnp.where(end.done & jnp.isinf(end.accepted), jnp.nan, end.rejected)
