"""Evenly spread data sets, and what an interval does on them."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from jaxprev import Status

SCRAMBLES = 4
WARNINGS = Status.FEW_POSITIVES | Status.FEW_CLUSTERS | Status.UNEVEN_LABELS


class DataSets(NamedTuple):
    """Independent binomial counts (data set, count), and each data set's weight in its scramble."""

    counts: np.ndarray
    weights: np.ndarray

    def mean(self, values):
        """The weighted mean, and its standard error from the spread of the scrambles."""
        means = (self.weights * np.reshape(values, self.weights.shape)).sum(axis=1)
        return means.mean(), stats.sem(means)


def sobol_data_sets(totals, chances, size, seed, flatten=1.0):
    """`size` data sets in all. Each count is drawn from its probabilities to the power `flatten`.

    A power under 1 puts more data sets in the tails, where the misses are. Weights undo that.
    """
    rng = np.random.default_rng(seed)
    points = np.concatenate(
        [stats.qmc.Sobol(len(totals), seed=rng).random(size // SCRAMBLES) for _ in range(SCRAMBLES)]
    )
    counts, weights = np.empty(points.shape, int), np.ones(size)
    powers = np.broadcast_to(flatten, len(totals))
    for k, (total, chance, power) in enumerate(zip(totals, chances, powers, strict=True)):
        true = stats.binom.pmf(np.arange(total + 1), total, chance)
        drawn = true**power / (true**power).sum()
        counts[:, k] = np.searchsorted(np.cumsum(drawn)[:-1], points[:, k], side="right")
        weights *= true[counts[:, k]] / drawn[counts[:, k]]
    weights = weights.reshape(SCRAMBLES, -1)
    return DataSets(counts, weights / weights.sum(axis=1, keepdims=True))


def covers(result, truth):
    return (np.asarray(result.low) <= truth) & (truth <= np.asarray(result.high))


def lengths(result):
    """An empty interval has none."""
    return np.nan_to_num(np.asarray(result.high - result.low, float))


class EvenDraws:
    """Counts that may depend on earlier ones. Each call takes the next Sobol coordinate."""

    def __init__(self, rng, size, most=4):
        self.columns = iter(stats.qmc.Sobol(most, seed=rng).random(size).T)

    def binomial(self, total, chance):
        return stats.binom.ppf(next(self.columns), total, chance).astype(int)

    def hypergeometric(self, good, total, drawn):
        counts = np.arange(drawn + 1)
        values, rows = np.unique(good, return_inverse=True)
        below = stats.hypergeom.pmf(counts, total, values[:, None], drawn).cumsum(axis=1)
        return (below[rows, :-1] < next(self.columns)[:, None]).sum(axis=1)


def misses(result, truth, warnings=WARNINGS):
    """The shares of data sets that miss, that miss without a warning, and that have one."""
    missed, warned = ~covers(result, truth), np.asarray(result.status) & int(warnings) > 0
    return missed.mean(), (missed & ~warned).mean(), warned.mean()


def cluster_rates(rng, prevalence, correlation, shape):
    """Beta variables with that mean, which give people in one cluster that correlation."""
    size = 1 / correlation - 1 if correlation else 1e9
    return rng.beta(size * prevalence, size * (1 - prevalence), shape)
