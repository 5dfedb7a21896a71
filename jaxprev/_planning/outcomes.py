"""The data sets that a design can produce: listed with their probabilities, or drawn."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._samples.people import Weighted
from .._samples.pools import Pooled
from .._samples.strata import Stratified

LEFT_OUT = 1e-6
_DRAWS_AT_ONCE = 4_000_000


class Setting(NamedTuple):
    """One truth and one design. `prevalence`, `tested` and `weights` list strata or people.

    They may list pools of each `pool_size` instead. A random sample is one stratum. A panel's
    size is `None` if its rate is known.
    """

    form: type  # of the survey
    prevalence: np.ndarray
    sensitivity: float
    specificity: float
    tested: np.ndarray
    weights: np.ndarray
    sensitivity_panel: float | None
    specificity_panel: float | None
    pool_size: np.ndarray | None = None
    population_size: float | None = None

    @property
    def truth(self) -> float:
        """The population's prevalence."""
        mean = np.average(self.prevalence, weights=self.weights)
        return float(np.clip(mean, self.prevalence.min(), self.prevalence.max()))

    @property
    def among_tested(self) -> np.ndarray:
        """The chance that what is tested, a specimen or a pool, holds a case."""
        if self.pool_size is None:
            return self.prevalence
        return 1 - (1 - self.prevalence) ** self.pool_size

    @property
    def members(self) -> tuple[int, int]:
        """A finite population's cases and non-cases."""
        size = int(self.population_size or 0)
        return round(self.truth * size), size - round(self.truth * size)

    def binomials(self) -> tuple[np.ndarray, np.ndarray]:
        """The totals and chances of the independent counts: the survey's, then each panel's."""
        share = self.among_tested
        rates = share * self.sensitivity + (1 - share) * (1 - self.specificity)
        totals = np.append(self.tested, [self.sensitivity_panel or 0, self.specificity_panel or 0])
        chances = np.append(np.clip(rates, 0, 1), [self.sensitivity, self.specificity])
        return totals.astype(np.int64), chances

    def arguments(self, counts: np.ndarray) -> tuple[Any, Any, Any]:
        """The first three arguments of `confidence_interval`, for one data set in each row."""
        positives, cases, correct = counts[:, :-2], counts[:, -2], counts[:, -1]
        surveys: dict[type, Any] = {
            tuple: (positives[:, 0], self.tested[0]),
            Stratified: Stratified(positives, self.tested, self.weights),
            Weighted: Weighted(positives, self.weights),
            Pooled: Pooled(positives, self.tested, 1 if self.pool_size is None else self.pool_size),
        }
        return (
            surveys[self.form],
            (cases, self.sensitivity_panel) if self.sensitivity_panel else self.sensitivity,
            (correct, self.specificity_panel) if self.specificity_panel else self.specificity,
        )


def setting_of(
    prevalence: float,
    sensitivity: float,
    specificity: float,
    pool_size: int | None,
    population_size: int | None,
) -> Setting:
    """A random sample of one, with a known test."""
    form, sizes = (tuple, None) if pool_size is None else (Pooled, np.array([pool_size]))
    truth, one = (np.array([prevalence], float), sensitivity, specificity), np.ones(1)
    return Setting(form, *truth, one, one, None, None, sizes, population_size)


def _likely(law: Any, tail: float, *parameters: float) -> tuple[np.ndarray, np.ndarray]:
    """A count's values, but for a `tail` at each end, and their probabilities."""
    values = np.arange(law.ppf(tail, *parameters), law.isf(tail, *parameters) + 1, dtype=np.int32)
    return values, law.pmf(values, *parameters)


def _without_replacement(setting: Setting, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """`_likely` for the positives from a finite population, summed over the cases drawn."""
    from scipy.stats import binom, hypergeom

    size, (cases, others) = int(setting.tested[0]), setting.members
    p, f = setting.sensitivity, 1 - setting.specificity
    share = cases / (cases + others)
    # Drawing with replacement spreads the cases more, and SciPy finds those limits far faster.
    drawn = _likely(binom, tail / 8, size, share)[0]
    shares = hypergeom.pmf(drawn, cases + others, cases, size)
    drawn, shares = (x[shares > tail / 8 / len(drawn)] for x in (drawn, shares))
    true, false = (
        np.arange(binom.ppf(tail / 8, trials.min(), x), binom.isf(tail / 8, trials.max(), x) + 1)
        for trials, x in ((drawn, p), (size - drawn, f))
    )
    of_true = binom.pmf(true, drawn[:, None], p) * shares[:, None]
    joint = of_true.T @ binom.pmf(false, size - drawn[:, None], f)
    chances = np.bincount(np.add.outer(*map(np.arange, joint.shape)).ravel(), joint.ravel())
    values = int(true[0] + false[0]) + np.arange(len(chances), dtype=np.int32)
    return values[chances > 0], chances[chances > 0]


def listed(setting: Setting, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The likeliest data sets, to within `LEFT_OUT`, and their probabilities; None if too many."""
    from scipy.stats import binom  # slow to import

    totals, chances = setting.binomials()
    budget = LEFT_OUT / (len(totals) + 1)
    tail = budget / (2 * len(totals))
    counts, probabilities = np.zeros((1, 0), np.int32), np.ones(1)
    for k, (total, chance) in enumerate(zip(totals, chances, strict=True)):
        if k == 0 and setting.population_size:
            values, shares = _without_replacement(setting, tail)
        else:
            values, shares = _likely(binom, tail, total, chance)
        if len(probabilities) * len(values) > 20 * most:
            return None
        joint = np.outer(probabilities, shares).ravel()
        order = np.argsort(joint)
        kept = order[np.cumsum(joint[order]) > budget]
        if len(kept) > most or len(kept) * (counts.shape[1] + 1) > 10 * most:
            return None
        counts = np.column_stack([counts[kept // len(values)], values[kept % len(values)]])
        probabilities = joint[kept]
    return counts, probabilities


def drawn(setting: Setting, size: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """`size` random data sets, a few at a time if each is large."""
    totals, chances = setting.binomials()
    step = max(_DRAWS_AT_ONCE // len(totals), 1)
    for start in range(0, size, step):
        counts = generator.binomial(totals, chances, (min(step, size - start), len(totals)))
        if setting.population_size:
            cases = generator.hypergeometric(*setting.members, totals[0], len(counts))
            false = generator.binomial(totals[0] - cases, 1 - setting.specificity)
            counts[:, 0] = generator.binomial(cases, setting.sensitivity) + false
        yield counts
