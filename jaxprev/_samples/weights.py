"""What the forms with weights share."""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._model.assumptions import NORMAL
from .._model.checks import require
from .._model.status import Flags, Status, flag
from .._numerics.arrays import Mask, is_traced, namespace, quotient
from .._numerics.segments import picked, sums_by
from .._numerics.trees import pytree
from .._numerics.variables import Variable, gamma_shares, gammas
from .argument import Argument
from .counts import count_rules, looks_like_rate
from .rate import DesignSummary, Rate

# A normal approximation is flagged if the positives, or the negatives, weigh less than this many
# of the heaviest person. docs/evidence.md shows how the value was chosen.
FEW_POSITIVES = 5


class Standardised(NamedTuple):
    """A post-stratified survey: its weights were scaled to the population of each cell."""

    survey: tuple
    cells: np.ndarray | None  # each row's post-stratum, numbered from 0


class Shares(NamedTuple):
    """Sums over people of a and of a^2, where a is a person's share of the total weight."""

    positive: Array  # the sum of a over the positives, which is the weighted rate
    negative: Array
    positive_squares: Array
    negative_squares: Array
    largest: Array  # the largest a

    @classmethod
    def of(cls, each: Array, positives: Array, negatives: Array) -> "Shares":
        """Sum over rows, in which every person has the row's weight `each`."""
        positive, negative = each * positives, each * negatives
        sums = [x.sum(axis=-1) for x in (positive, negative, positive * each, negative * each)]
        unit = quotient(1, sums[0] + sums[1])
        scaled = (x * unit**power for x, power in zip(sums, (1, 1, 2, 2), strict=True))
        return cls._make([*scaled, each.max(axis=-1) * unit])

    @property
    def of_positives(self) -> Array:
        """The paper's lambda, sum(a^2) / sum(a) over the positives; with none, the largest a."""
        return quotient(self.positive_squares, self.positive, self.largest)

    def flags(self, argument: Argument) -> Flags:
        """FEW_POSITIVES, if the method assumes normality and there are too few for that."""
        if NORMAL not in argument.assumed:
            return 0
        least = self.largest * FEW_POSITIVES
        return flag((self.positive < least) | (self.negative < least), Status.FEW_POSITIVES)


@pytree
class WeightedRate(Rate):
    """A weighted rate, with the effective sample size 1 / lambda."""

    design: DesignSummary
    shares: Shares
    weighted = True

    def distributions(self, poisson: bool) -> Variable:
        squares, extra = self.shares[2:4], self.shares.largest
        if poisson:
            return gammas(self.rate, squares[0], extra)
        return gamma_shares((self.rate, self.complement), squares, extra)


def effective_counts(shares: Shares, unit: Array) -> tuple[Array, Array]:
    """The positives and negatives in a random sample of size 1 / `unit` with the same rate."""
    return quotient(shares.positive, unit, 1), quotient(shares.negative, unit, 1)


def relative_weights(weights: Array, item: str) -> tuple[Array, Mask]:
    """Check weights and divide them by the largest, so that squares neither overflow nor vanish."""
    message = "Weights must be finite and 0 or more; got {0}{at}."
    valid = require((weights >= 0) & (weights < np.inf), message, weights, item=item)
    largest = weights.max(axis=-1)
    valid &= require(largest > 0, "All weights are 0{at}.")
    return weights * quotient(1, largest)[..., None], valid


def checked_rows(
    argument: Argument, positives: Array, tested: Array, item: str
) -> tuple[Mask, Flags]:
    """Whether each study's rows of counts are valid, and their flags."""
    message = "tested must be finite and 0 or more; got {0}{at}."
    valid = require((tested >= 0) & (tested < np.inf), message, tested, item=item)
    valid &= count_rules(argument, positives, tested, item)
    return valid, flag(looks_like_rate(positives, tested).any(axis=-1), Status.LOOKS_LIKE_RATE)


def with_stand_ins(positives: Array, tested: Array) -> tuple[Array, Flags]:
    """The rows' sizes, and a flag for each study of a batch in which no one was tested.

    Such a study gets one negative a row, so that nothing divides by 0. The flag blanks its result.
    """
    if not tested.ndim or (tested.ndim == 1 and not is_traced(tested)):
        return tested, 0
    untested = ((tested == 0) & (positives == 0)).all(axis=-1)
    sizes = namespace(untested).where(untested[..., None], 1, tested)
    return sizes, flag(untested, Status.UNTESTED)


def cell_residuals(positive: Array, weight: Array, cells: np.ndarray) -> Array:
    """Each row's weighted positives, minus its weight times the rate of its own post-stratum.

    A cell's share of the population is known, so differences between cells add no variance.
    """
    size = int(cells.max()) + 1
    rates = quotient(*(sums_by(cells, size, x) for x in (positive, weight)))
    return positive - weight * picked(rates, cells)
