"""The error budget of one call: alpha, and the parts of it that the exact method sets aside."""

import math
import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

from jax import Array

BOX_SHARE = 0.06  # gamma / alpha; the paper's gamma is 0.003 at 95%
_KNOWN_TEST_BOX_SHARE = 1e-6  # with no nuisance parameter, the box only bounds the tables
_OUTSIDE_WINDOW = 1e-6  # the share of alpha that each tail of each sample's table may leave out
_INTERPOLATION = 2e-5  # the share of alpha allowed for interpolating the survey's tails
SMALLEST_ALPHA = 1e-11


class Levels(NamedTuple):
    """The numbers that follow from alpha. Kernels take them as data, so new ones compile nothing.

    They are Python floats outside a kernel, and traced scalars inside.
    """

    alpha: Any
    tail: Any  # the probability that one end misses
    z: Any  # the normal quantile with `tail` above it
    gamma: Any  # the probability that the confidence box misses the true rates
    box_tail: Any  # the probability that one side of the box misses
    box_z: Any
    window_depth: Any  # tables of outcomes leave out tails under exp(-window_depth)
    negligible: Any  # panel outcomes less likely than this, relative to the mode, are not summed
    allowance: Any  # added to every tail probability, for what tables and interpolation may lose
    fixes_rate: Any = 0  # 1 if a hybrid fixes the survey's rate at its estimate
    fixes_sensitivity: Any = 0

    @property
    def hybrid(self) -> Array:
        return self.fixes_rate + self.fixes_sensitivity > 0


def levels_for(alpha: float, alternative: str, estimated: int) -> Levels:
    """The error budget, with gamma split evenly over the `estimated` rates."""
    gamma = alpha * (BOX_SHARE if estimated > 1 else _KNOWN_TEST_BOX_SHARE)
    box_tail = gamma / (2 * estimated)
    tail = alpha / 2 if alternative == "two-sided" else alpha
    return Levels(
        alpha=alpha,
        tail=tail,
        z=-NormalDist().inv_cdf(tail),
        gamma=gamma,
        box_tail=box_tail,
        box_z=-NormalDist().inv_cdf(box_tail),
        window_depth=-math.log(alpha * _OUTSIDE_WINDOW),
        negligible=alpha * 2e-4,
        allowance=alpha * (2 * estimated * _OUTSIDE_WINDOW + _INTERPOLATION),
    )


def check_level(confidence_level: object, comparisons: int = 1) -> float:
    """Return alpha, divided among `comparisons` simultaneous intervals (Bonferroni)."""
    if not isinstance(confidence_level, numbers.Real) or not 0 < float(confidence_level) < 1:
        raise ValueError(
            "confidence_level must be a plain number between 0 and 1, such as 0.95; "
            f"got {confidence_level!r}."
        )
    alpha = (1 - float(confidence_level)) / max(comparisons, 1)
    if alpha < SMALLEST_ALPHA:
        raise ValueError(
            f"confidence_level={confidence_level!r} leaves each interval a miss probability of "
            f"{alpha:.3g}; the smallest supported is {SMALLEST_ALPHA:g}."
        )
    return alpha
