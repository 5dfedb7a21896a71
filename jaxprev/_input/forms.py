"""The forms in which a survey or a validation panel is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
from jax.typing import ArrayLike

Numbers = ArrayLike | Sequence[Any]


class Counts(NamedTuple):
    """`count` out of `total`: positives in a random sample, or correct results in a panel.

    >>> Counts(50, 3330)
    Counts(count=50, total=3330)
    """

    count: Numbers  # type: ignore[assignment]
    total: Numbers


class Stratified(NamedTuple):
    """A survey that is random within each stratum. The last axis is strata.

    `weights` are the strata's shares of the population, on any scale.

    >>> survey = Stratified(positives=[9, 5], tested=[90, 10], weights=[1000, 1000])
    >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='melded-beta').estimate:.0%}")
    30%
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers


class Weighted(NamedTuple):
    """One 0/1 result and one weight, on any scale, for each person. The last axis is people.

    >>> survey = Weighted(results=[1, 0, 0, 0], weights=[2, 1, 1, 4])
    >>> print(f"{jaxprev.confidence_interval(survey, 1, 1, method='melded-beta').estimate:.0%}")
    25%
    """

    results: Numbers
    weights: Numbers


class Clustered(NamedTuple):
    """A survey that drew clusters: villages, herds, households. The last axis is rows.

    A row is `tested` people who share a cluster, and each has the row's weight. To analyse a
    subgroup within the whole design, give the other rows weight 0.

    Attributes:
        positives: how many of the row's people tested positive.
        tested: how many people the row holds; a single 1 if each row is a person.
        weights: on any scale; by default equal.
        clusters: labels, which need only differ within a stratum; by default each row is a
            cluster. Traced labels must be integers; concrete ones may be strings.
        strata: labels of the strata within which clusters were drawn; by default there is one.

    >>> villages = Clustered([32, 32, 2, 2, 2, 2, 2, 2, 2, 2], tested=40)
    >>> result = jaxprev.confidence_interval(villages, (154, 181), (322, 326))
    >>> print(f"({result.low:.0%}, {result.high:.0%}), design effect {result.design_effect:.0f}")
    (2%, 61%), design effect 25
    """

    positives: Numbers
    tested: Numbers
    weights: Numbers | None = None
    clusters: Numbers | None = None
    strata: Numbers | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Published:
    """A sensitivity or specificity as a paper prints it, in fractions: 83% (76 to 88).

    It counts as the panel whose Clopper-Pearson limit is the published one, on the side that
    gives the smaller panel.

    Attributes:
        estimate: the published value.
        low: its lower limit.
        high: its upper limit.
        confidence_level: of those limits, which are two-sided. It is a plain number.

    >>> result = jaxprev.confidence_interval((50, 3330), Published(0.83, 0.76, 0.88), (368, 371))
    >>> print(f"{result.method}: ({result.low:.1%}, {result.high:.1%})")
    melded: (0.0%, 1.9%)
    """

    estimate: Numbers
    low: Numbers
    high: Numbers
    confidence_level: float = field(default=0.95, metadata={"static": True})


Survey = Counts | Stratified | Weighted | Clustered | tuple[Numbers, Numbers]
Accuracy = Counts | Published | tuple[Numbers, Numbers] | Numbers
