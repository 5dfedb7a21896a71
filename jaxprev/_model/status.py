"""What a result can have to report."""

import enum

import numpy as np
from jax import Array

from .._numerics.arrays import Mask, namespace
from .shapes import TRACED_PANEL, TRACED_TESTED

Flags = Array | int  # a plain int holds for the whole batch


class Status(enum.IntFlag):
    """The warnings in a result's `status`, as bit flags; 0 means that there are none.

    `status` is an integer array with the batch's shape. `result.status & Status.CLIPPED` tests one
    flag, and `Status(int(result.status))` names all the flags of one study.

    Attributes:
        CLIPPED: the corrected estimate lay outside its range, and was moved to the nearer end. The
            interval is still valid.
        INCOMPATIBLE: no prevalence fits the counts, because the survey has too few positives for
            the specificity or too many for the sensitivity. The ends may be NaN.
        UNINFORMATIVE: sensitivity + specificity <= 1, so the interval is the whole range.
        FEW_POSITIVES: a weighted survey has too few positives, or negatives, for the method's
            normal approximation. The interval may cover too little.
        INVALID: traced input, or a row of a table, is bad. Every number of that study is NaN.
        DEGENERATE: the method's own interval is undefined or has no width, and another formula's
            is given in its place.
        LOOKS_LIKE_RATE: a count lies between 0 and 1, and may have been meant as a proportion.
        FEW_CLUSTERS: the positives, or the negatives, lie in too few clusters to estimate the
            variance well. The interval may cover too little.
        UNVERIFIED: some group, such as the test's negatives, has no true label. The interval allows
            none or all of it to be cases. There is an estimate only if that group is very small.
        UNTESTED: no one was tested, so there is no estimate, and the interval is the whole range.
        UNDEFINED: both prevalences of a ratio are estimated as 0.
        SPLIT_GROUPS: labels were drawn at different rates by stratum, or by the paired row's group,
            so each group was split, or weighted, by that. The interval is valid.
        UNEVEN_LABELS: the labelled rows differ from the others beyond chance, in a score or in the
            size of their clusters, and there are no probabilities. The interval may cover too
            little.
        ALL_POSITIVE: every pool was positive, or as many as the sensitivity allows. There is a
            lower bound, and no estimate.
        BUNCHED: the pools' clusters or rows differ so much that cases share pools. The estimate is
            too low, and the interval may cover too little.
        INFINITE: a regression's coefficient has no finite estimate. One end may still bound it.
        COLLINEAR: the covariates cannot tell this term, or this prediction, from others.
        UNCONVERGED: the regression's search found no maximum. Every number is NaN.

    See Also:
        `Interval`, which holds these flags

    Examples:
        >>> result = jaxprev.confidence_interval((20, 3330), (130, 157), (368, 371))
        >>> Status(int(result.status))
        <Status.CLIPPED: 1>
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
    SPLIT_GROUPS = 2048
    UNEVEN_LABELS = 4096
    ALL_POSITIVE = 8192
    BUNCHED = 16384
    INFINITE = 32768
    COLLINEAR = 65536
    UNCONVERGED = 131072

    @property
    def message(self) -> str:
        """The cause and the remedy of each flag that is set."""
        return " ".join(_MESSAGES[one] for one in explained(self))


def flag(condition: Mask | np.bool_, status: Status) -> Flags:
    """`status` where the condition holds, as 32-bit integers."""
    if condition is np.False_:
        return 0
    return namespace(condition).where(condition, np.int32(status), np.int32(0))


def explained(status: int) -> Status:
    """The flags whose messages are shown.

    CLIPPED advises reporting the interval, so it is left out when INCOMPATIBLE says there is none.
    """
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
        '"auto".'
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
        "A count is between 0 and 1, and was taken as that fraction of one result; if it is a "
        "rate, multiply it by the number tested."
    ),
    Status.FEW_CLUSTERS: (
        "Too few clusters hold the positive (or the negative) results to show how much clusters "
        "differ, so this interval may cover less than it says; sample more clusters, or pool "
        "subgroups."
    ),
    Status.UNVERIFIED: (
        "None were verified in some group, such as the test's positives or its negatives, so the "
        "interval allows none or all of that group to be cases, and there is no estimate unless "
        "the group is very small; verify some, or merge it with a similar group."
    ),
    Status.UNTESTED: (
        "None were tested, so there is no estimate, and the interval is the whole range."
    ),
    Status.UNDEFINED: (
        "Both prevalences are estimated as 0, so their ratio has no estimate; report their "
        "difference."
    ),
    Status.SPLIT_GROUPS: (
        "The share of rows with a label differs beyond chance by stratum, or by the paired row's "
        "verdict, so each group was split, or weighted, by that; if you know each row's "
        "probability of being labelled, give it."
    ),
    Status.UNEVEN_LABELS: (
        "The labelled rows differ from the others beyond chance, in a score or in the size of "
        "their clusters, so they were probably not drawn at random, and this interval may miss; "
        "give each row's probability of being labelled, or the groups within which they were drawn."
    ),
    Status.ALL_POSITIVE: (
        "Every pool was positive, or as many as the sensitivity allows, which any high prevalence "
        "would explain, so there is only a lower bound, and no bound on a comparison; use smaller "
        "pools."
    ),
    Status.BUNCHED: (
        "The clusters, or rows, differ so much that cases share pools more often than chance would "
        "have it, so the estimate is too low and this interval may miss; analyse unlike sites "
        "apart, or use smaller pools."
    ),
    Status.INFINITE: (
        "Some rows, such as a category's, have no more positives than false positives alone would "
        "give, or as many as the sensitivity allows, so a coefficient is infinite; report the "
        "interval, or merge that category, or choose another reference."
    ),
    Status.COLLINEAR: (
        "A term is constant, or a combination of others, in the rows that were tested, so the data "
        "cannot tell their effects apart; leave one of them out."
    ),
    Status.UNCONVERGED: (
        "The search for the most likely coefficients did not settle; use fewer terms, and look for "
        "wild values among the covariates."
    ),
}
