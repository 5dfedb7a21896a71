"""The error budget of one call: the level, and what the box and truncation spend of it."""

import math
import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

from .options import Options

BOX_SHARE = 0.06  # the paper's 0.003 at 95%
_KNOWN_TEST_BOX_SHARE = 1e-6  # no nuisance, so the box only bounds the tables
_OUTSIDE_WINDOW = 1e-6  # of alpha, for each side of each of three windows
_INTERPOLATION = 2e-5  # of alpha
_SMALLEST_ALPHA = 1e-11


class Levels(NamedTuple):
    """Numbers that follow from alpha and `fix`. They are traced, so new ones compile nothing."""

    alpha: Any
    tail: Any  # the probability that one end misses
    score: Any  # its normal quantile
    box_miss: Any  # the paper's 0.003
    box_tail: Any  # the probability that one side of the box misses
    box_score: Any
    window_depth: Any
    negligible: Any
    allowance: Any  # added to every tail for what windows and interpolation may lose
    holds_rate: Any  # 1 if a hybrid holds the survey's rate at its estimate, else 0
    holds_sensitivity: Any

    @property
    def hybrid(self) -> Any:
        return self.holds_rate + self.holds_sensitivity > 0


def levels_for(alpha: float, options: Options, estimated: int) -> Levels:
    """Split the box's miss probability evenly over the `estimated` rates."""
    box_miss = alpha * (BOX_SHARE if estimated > 1 else _KNOWN_TEST_BOX_SHARE)
    box_tail = box_miss / (2 * estimated)
    tail = alpha / 2 if options.alternative == "two-sided" else alpha
    return Levels(
        alpha=alpha,
        tail=tail,
        score=-NormalDist().inv_cdf(tail),
        box_miss=box_miss,
        box_tail=box_tail,
        box_score=-NormalDist().inv_cdf(box_tail),
        window_depth=-math.log(alpha * _OUTSIDE_WINDOW),
        negligible=alpha * 2e-4,
        allowance=alpha * (2 * estimated * _OUTSIDE_WINDOW + _INTERPOLATION),
        holds_rate=options.fix in ("rate", "both"),
        holds_sensitivity=options.holds_sensitivity,
    )


def check_level(confidence_level: Any, comparisons: int = 1) -> float:
    """Return alpha for each of `comparisons` intervals that must hold together."""
    if not isinstance(confidence_level, numbers.Real) or not 0 < float(confidence_level) < 1:
        raise ValueError(
            "confidence_level must be a plain number between 0 and 1, such as 0.95; "
            f"got {confidence_level!r}."
        )
    alpha = (1 - float(confidence_level)) / max(comparisons, 1)
    if alpha < _SMALLEST_ALPHA:
        raise ValueError(
            f"confidence_level={confidence_level!r} leaves each interval a miss probability of "
            f"{alpha:.3g}; the smallest supported is {_SMALLEST_ALPHA:g}."
        )
    return alpha
