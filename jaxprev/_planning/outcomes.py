"""The data sets that a design can produce: listed with their probabilities, or drawn."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._samples.people import Weighted
from .._samples.strata import Stratified

LEFT_OUT = 1e-6
_DRAWS_AT_ONCE = 4_000_000


class Setting(NamedTuple):
    """One truth and one design. `prevalence`, `tested` and `weights` list strata or people.

    A random sample is one stratum. A panel's size is `None` if its rate is known.
    """

    form: type  # of the survey
    prevalence: np.ndarray
    sensitivity: float
    specificity: float
    tested: np.ndarray
    weights: np.ndarray
    sensitivity_panel: float | None
    specificity_panel: float | None

    @property
    def truth(self) -> float:
        """The population's prevalence."""
        mean = np.average(self.prevalence, weights=self.weights)
        return float(np.clip(mean, self.prevalence.min(), self.prevalence.max()))

    def binomials(self) -> tuple[np.ndarray, np.ndarray]:
        """The totals and chances of the independent counts: the survey's, then each panel's."""
        rates = self.prevalence * self.sensitivity + (1 - self.prevalence) * (1 - self.specificity)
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
        }
        return (
            surveys[self.form],
            (cases, self.sensitivity_panel) if self.sensitivity_panel else self.sensitivity,
            (correct, self.specificity_panel) if self.specificity_panel else self.specificity,
        )


def listed(setting: Setting, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The likeliest data sets, to within `LEFT_OUT`, and their probabilities; None if too many."""
    from scipy.stats import binom  # slow to import

    totals, chances = setting.binomials()
    budget = LEFT_OUT / (len(totals) + 1)
    tail = budget / (2 * len(totals))
    counts, probabilities = np.zeros((1, 0), np.int32), np.ones(1)
    for total, chance in zip(totals, chances, strict=True):
        first, last = binom.ppf(tail, total, chance), binom.isf(tail, total, chance)
        values = np.arange(first, last + 1, dtype=np.int32)
        if len(probabilities) * len(values) > 20 * most:
            return None
        joint = np.outer(probabilities, binom.pmf(values, total, chance)).ravel()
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
        yield generator.binomial(totals, chances, (min(step, size - start), len(totals)))
