"""What the forms with weights share."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._model.checks import OptionError, require
from .._model.options import Method, Options
from .._model.status import Status, flag
from .._numerics.arrays import is_traced, namespace, quotient
from .._numerics.segments import picked, sums_by
from .._numerics.trees import pytree
from .._numerics.variables import Variable, gamma_shares, gammas
from .counts import NORMAL, count_rules, looks_like_rate
from .rate import Design, Rate

# The weighted positives, in units of the heaviest person. docs/evidence.md shows the choice.
FEW_POSITIVES = 5
POISSON = (
    "The rate's variance is taken as Poisson, which is far too wide at high rates; "
    '"melded-beta" suits any rate.'
)


class Standardised(NamedTuple):
    """A survey whose weights were scaled to a population in each of its rows' numbered `cells`."""

    survey: Any
    cells: np.ndarray


class Shares(NamedTuple):
    """Sums over people, each with their share a of the total weight."""

    positive: Any  # of a, over the positives: the rate
    negative: Any
    positive_squares: Any  # of a^2
    negative_squares: Any
    largest: Any  # one person's a

    @classmethod
    def of(cls, each: Any, positives: Any, negatives: Any) -> "Shares":
        """From rows whose people have the weight `each`."""
        found, missed = each * positives, each * negatives
        sums = [x.sum(axis=-1) for x in (found, missed, found * each, missed * each)]
        unit = quotient(1, sums[0] + sums[1])
        scaled = (x * unit**power for x, power in zip(sums, (1, 1, 2, 2), strict=True))
        return cls._make([*scaled, each.max(axis=-1) * unit])

    @property
    def of_positives(self) -> Any:
        """The paper's lambda. With no positives it assumes the worst: the largest weight."""
        return quotient(self.positive_squares, self.positive, self.largest)

    def flags(self, method: Method) -> Any:
        """Melding allows for the heaviest person; a normal approximation does not."""
        least = self.largest * (0 if method.melds else FEW_POSITIVES)
        return flag((self.positive < least) | (self.negative < least), Status.FEW_POSITIVES)


@pytree
class WeightedRate(Rate):
    """The weighted rate, out of 1 / lambda."""

    design: Design
    shares: Shares
    weighted = True

    def distributions(self, method: Method) -> Variable:
        squares, extra = self.shares[2:4], self.shares.largest
        if method.any_rate:
            return gamma_shares((self.rate, self.complement), (squares[0], squares[1]), extra)
        return gammas(self.rate, squares[0], extra)


def effective_counts(shares: Shares, unit: Any) -> tuple[Array, Array]:
    """The counts at which one person moves the rate by `unit`."""
    return quotient(shares.positive, unit, 1), quotient(shares.negative, unit, 1)


def assumed_of_weights(drawn: str, poisson: bool, options: Options) -> tuple[str, ...]:
    """How the method treats a weighted rate. Raises if it cannot."""
    if not options.method.takes_weights:
        raise OptionError(f"method={options.method!r} is for random samples; use 'melded-beta'.")
    if options.statistic != Options.statistic:
        raise OptionError(f"statistic={options.statistic!r} is for random samples only.")
    return drawn, *[POISSON] * poisson, *[NORMAL] * (not options.method.melds)


def relative_weights(weights: Any, item: str) -> tuple[Any, Any]:
    """Weights over their largest, so that squares neither overflow nor vanish."""
    valid = require(
        (weights >= 0) & (weights < np.inf),
        "Weights must be finite and 0 or more; got {0}{at}.",
        weights,
        item=item,
    )
    largest = weights.max(axis=-1)
    valid &= require(largest > 0, "All weights are 0{at}.")
    return weights * quotient(1, largest)[..., None], valid


def checked_rows(name: str, positives: Any, tested: Any, options: Options, item: str) -> Any:
    """Whether each study's rows of counts are valid, and their flags."""
    message = "tested must be finite and 0 or more; got {0}{at}."
    valid = require((tested >= 0) & (tested < np.inf), message, tested, item=item)
    valid &= count_rules(name, positives, tested, options, item)
    return valid, flag(looks_like_rate(positives, tested).any(axis=-1), Status.LOOKS_LIKE_RATE)


def with_stand_ins(positives: Any, tested: Any) -> tuple[Any, Any]:
    """The rows' sizes, and a flag for each study of a batch in which no one was tested.

    Such a study gets one negative a row, so that nothing divides by 0. The flag blanks its result.
    """
    if not tested.ndim or (tested.ndim == 1 and not is_traced(tested)):
        return tested, 0
    untested = ((tested == 0) & (positives == 0)).all(axis=-1)
    sizes = namespace(untested).where(untested[..., None], 1, tested)
    return sizes, flag(untested, Status.UNTESTED)


def cell_residuals(found: Any, held: Any, cells: np.ndarray) -> Any:
    """Each row's weighted positives, less what the rate of its own cell predicts.

    A cell's share of the population is known, so differences between cells add no variance.
    """
    size = int(cells.max()) + 1
    return found - held * picked(quotient(*(sums_by(cells, size, x) for x in (found, held))), cells)
