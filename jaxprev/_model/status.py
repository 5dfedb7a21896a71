"""What a result can have to report."""

import enum
from typing import Any

import numpy as np

from .._numerics.arrays import namespace
from .recipe import TRACED_PANEL, TRACED_TESTED


class Status(enum.IntFlag):
    """Flags in a result's `status`; 0 means nothing to report.

    >>> print(Status.INVALID.message[:22])
    The input is not valid
    """

    CLIPPED = 1
    INCOMPATIBLE = 2
    UNINFORMATIVE = 4
    FEW_POSITIVES = 8
    INVALID = 16
    DEGENERATE = 32
    LOOKS_LIKE_RATE = 64
    FEW_CLUSTERS = 128
    UNVERIFIED = 256
    UNTESTED = 512
    UNDEFINED = 1024

    @property
    def message(self) -> str:
        """The cause and the remedy of each flag that is set."""
        return " ".join(_MESSAGES[one] for one in explained(self))


def flag(condition: Any, status: Status) -> Any:
    """`status` where the condition holds, as 32-bit integers."""
    if condition is np.False_:
        return np.int32(0)
    return namespace(condition).where(condition, np.int32(status), np.int32(0))


def explained(status: int) -> Status:
    """The flags that need a message. Without an interval, advice to report it would mislead."""
    flags = Status(status)
    return flags & ~Status.CLIPPED if Status.INCOMPATIBLE in flags else flags


_MESSAGES = {
    Status.CLIPPED: (
        "The rate of positives lies outside the range that the test's error rates predict, so the "
        "estimate was clipped to 0 or 100%; report the interval, and see raw_estimate."
    ),
    Status.INCOMPATIBLE: (
        "No prevalence explains these counts: the survey has fewer positives than false positives "
        "alone would give, or more than the sensitivity allows; check the counts, and that the "
        "validation samples resemble the survey's."
    ),
    Status.UNINFORMATIVE: (
        "Sensitivity plus specificity is at most 100%, so the test says nothing about prevalence; "
        "check that false positives were not given in place of true negatives."
    ),
    Status.FEW_POSITIVES: (
        "Given the weights, too few results are positive (or negative) for the normal "
        "approximation, so this interval may cover less than it says; use method "
        '"melded-beta".'
    ),
    Status.INVALID: (
        "The input is not valid, or a traced total is above its bound. If over "
        f"{TRACED_TESTED:,} were tested, or {TRACED_PANEL:,} in a panel, or more than a bound that "
        "you gave, raise max_tested or max_panel; otherwise call outside jit with this study's "
        "values to see the cause."
    ),
    Status.DEGENERATE: (
        "This method's own interval is undefined or has no width for these counts, so "
        "Lang and Reiczigel's, or failing that a score interval, is given in its place; prefer "
        'method "exact" or "melded".'
    ),
    Status.LOOKS_LIKE_RATE: (
        "A count is between 0 and 1, and was taken as that fraction of one person; if it is a "
        "rate, multiply it by the number tested."
    ),
    Status.FEW_CLUSTERS: (
        "Too few clusters hold the positive (or the negative) results to show how much clusters "
        "differ, so this interval may cover less than it says; sample more clusters, or pool "
        "subgroups."
    ),
    Status.UNVERIFIED: (
        "No one was verified among the test's positives, or among its negatives, so there is no "
        "estimate, and the interval allows none or all of that group to be cases; verify some."
    ),
    Status.UNTESTED: (
        "No one was tested, so there is no estimate, and the interval is the whole range."
    ),
    Status.UNDEFINED: (
        "Both prevalences are estimated as 0, so their ratio has no estimate; report their "
        "difference."
    ),
}
