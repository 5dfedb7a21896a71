"""How near a design comes to a planning target, by trying the exact interval on its data."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._api.intervals import confidence_interval, pvalue
from .._api.request import request_for
from .._questions.prevalence import read_prevalence
from .outcomes import Setting

_normal_quantile = NormalDist().inv_cdf


class Reached(NamedTuple):
    """The exact interval's mean width and its power, each with its standard error."""

    width: float
    power: float
    width_error: float
    power_error: float


@dataclass(frozen=True)
class Target:
    """The expected true rates, and the width or power that a design should reach.

    Sizes are arrays (survey, cases, non-cases). A panel of infinite size stands for a known rate.
    """

    prevalence: float
    sensitivity: float
    specificity: float
    width: float | None
    power: float | None
    exclude: float
    confidence_level: float
    statistic: str | None
    generator: np.random.Generator
    advance: Callable[[int], object]

    @property
    def youden(self) -> float:
        return self.sensitivity + self.specificity - 1

    @property
    def leverage(self) -> np.ndarray:
        """How far an error in each of the three rates moves the estimate."""
        return np.array([1, self.prevalence, 1 - self.prevalence]) / self.youden

    @property
    def unit_variances(self) -> np.ndarray:
        """The delta method's variance of the estimate is the sum of these over the sizes."""
        chances = self._setting(np.ones(3)).binomials()[1]
        return self.leverage**2 * chances * (1 - chances)

    @property
    def standard_error(self) -> float:
        """The standard error at which a normal interval would just meet the target."""
        if self.width is not None:
            return self.width / (2 * self._z)
        return abs(self.prevalence - self.exclude) / self._separation(self.power or 0)

    def start_compiling(self, sizes: np.ndarray) -> None:
        """Have the kernels compile in the background, while SciPy loads."""
        setting, request = self._setting(sizes), request_for(**self._options)
        expected = np.multiply(*setting.binomials()).round()
        studies = read_prevalence(*setting.arguments(expected[None]), request.method)
        if self.width is None:
            request.start_compiling(studies, np.zeros(1))
        request.start_compiling(studies)

    def uniforms(self, power_of_two: int) -> np.ndarray:
        """Fresh Sobol points. Designs tried on the same points differ by little noise."""
        from scipy.stats.qmc import Sobol  # slow to import

        seed = int(self.generator.integers(2**32))
        return np.clip(Sobol(3, seed=seed).random_base2(power_of_two), 1e-9, 1 - 1e-9)

    def rough_shortfall(self, sizes: np.ndarray, uniforms: np.ndarray) -> float:
        """`shortfall`, with power judged from one p-value a data set, at a tenth of the cost."""
        if self.width is not None:
            return self.shortfall(self.reached(sizes, uniforms))
        values = pvalue(self.exclude, *self._data(sizes, uniforms), **self._options)
        self.advance(1)
        return self._power_shortfall(
            float(np.mean(np.asarray(values) <= 1 - self.confidence_level))
        )

    def reached(self, sizes: np.ndarray, uniforms: np.ndarray) -> Reached:
        """The mean width and the power. An empty interval has no width, and excludes nothing."""
        result = confidence_interval(*self._data(sizes, uniforms), **self._options)
        self.advance(1)
        low, high = np.asarray(result.low, float), np.asarray(result.high, float)
        values = np.nan_to_num(high - low), (low > self.exclude) | (high < self.exclude)
        errors = np.std(values, axis=1, ddof=1) / len(low) ** 0.5
        return Reached(*np.mean(values, axis=1).tolist(), *errors.tolist())

    def shortfall(self, reached: Reached) -> float:
        """About the factor by which all sizes must grow; at most 1 where the target is met."""
        if self.width is not None:
            return (reached.width / self.width) ** 2
        return self._power_shortfall(reached.power)

    def _power_shortfall(self, power: float) -> float:
        return (self._separation(self.power or 0) / self._separation(power)) ** 2

    def _separation(self, power: float) -> float:
        """The standard errors between the truth and `exclude` that give a normal test `power`."""
        return max(self._z + _normal_quantile(min(max(power, 1e-4), 1 - 1e-4)), 0.25)

    @property
    def _z(self) -> float:
        return _normal_quantile((1 + self.confidence_level) / 2)

    @property
    def _options(self) -> dict[str, Any]:
        return {"confidence_level": self.confidence_level, "statistic": self.statistic}

    def _setting(self, sizes: np.ndarray) -> Setting:
        cases, non_cases = (None if np.isinf(size) else size for size in sizes[1:])
        truth = np.array([self.prevalence]), self.sensitivity, self.specificity
        return Setting(tuple, *truth, sizes[:1], np.ones(1), cases, non_cases)

    def _data(self, sizes: np.ndarray, uniforms: np.ndarray) -> tuple[Any, Any, Any]:
        from scipy.stats import binom

        setting = self._setting(sizes)
        return setting.arguments(np.asarray(binom.ppf(uniforms, *setting.binomials())))
