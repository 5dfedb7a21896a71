"""A finite population's result, in whole cases. `result` is an `Interval`."""

from typing import Any

import numpy as np
from jax import Array

from .._numerics.arrays import namespace

_SLACK = 5e-7  # an end is K / N, moved outward by under this share in float32


def whole_cases(result: Any) -> tuple[Array, Array, Array]:
    """The estimate and the two ends, as floats so that they can be NaN."""
    size = result.population_size
    if size is None:
        raise AttributeError("Only a result with a population_size has numbers of cases.")
    xp = namespace(result.low, size)
    estimate, low, high = (xp.multiply(x, size) for x in (result.estimate, result.low, result.high))
    # An end that was widened to hold the estimate is not whole, and is rounded inward.
    low = xp.where(abs(low - low.round()) <= _SLACK * low, low.round(), xp.ceil(low))
    high = xp.where(abs(high - high.round()) <= _SLACK * high, high.round(), xp.floor(high))
    return estimate.round(), low, high


def exact_ends(result: Any) -> tuple[Any, Any]:
    """The ends of a concrete result. A finite population's are exactly K / N, in float64."""
    if result.population_size is None:
        return result.low, result.high
    estimate, size = (np.asarray(x, float) for x in (result.estimate, result.population_size))
    low, high = (np.asarray(x, float) / size for x in whole_cases(result)[1:])
    is_below, is_above = estimate < low * (1 - _SLACK), estimate > high * (1 + _SLACK)
    return np.where(is_below, estimate, low), np.where(is_above, estimate, high)
