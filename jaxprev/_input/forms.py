"""The forms in which a survey or a validation panel is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jax.typing import ArrayLike

Numbers = ArrayLike | Sequence[Any]


class Counts(NamedTuple):
    """`count` out of `total`: positives in a random sample, or correct results in a panel."""

    count: Numbers  # type: ignore[assignment]
    total: Numbers


class Stratified(NamedTuple):
    """A survey that is random within each stratum. The last axis is strata.

    `weights` are the strata's shares of the population, on any scale.
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers


class Weighted(NamedTuple):
    """One 0/1 result and one weight, on any scale, for each person. The last axis is people."""

    results: Numbers
    weights: Numbers


Survey = Counts | Stratified | Weighted | tuple[Numbers, Numbers]
Accuracy = Counts | tuple[Numbers, Numbers] | Numbers
