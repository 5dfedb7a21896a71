"""How near a design comes to a planning target, by trying the exact interval on its data."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._api.intervals import confidence_interval, pvalue
from .._api.request import request_for
from .._questions.reading import read_prevalence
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

    setting: Setting  # of any sizes
    width: float | None
    power: float | None
    exclude: float
    options: dict[str, Any]  # of the interval
    generator: np.random.Generator
    advance: Callable[[int], object]

    @property
    def leverage(self) -> np.ndarray:
        """How far an error in each of the three rates moves the estimate."""
        setting, share = self.setting, float(self.setting.among_tested[0])
        size = 1 if setting.pool_size is None else setting.pool_size[0]
        slope = (setting.sensitivity + setting.specificity - 1) * size
        slope *= max(1 - share, 1e-3) ** (1 - 1 / size)
        return np.array([1, share, 1 - share]) / slope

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
        return abs(self.setting.truth - self.exclude) / self._separation(self.power or 0)

    def start_compiling(self, sizes: np.ndarray) -> None:
        """Have the kernels compile in the background, while SciPy loads."""
        setting, request = self._setting(sizes), request_for(**self.options)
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
        values = pvalue(self.exclude, *self._data(sizes, uniforms), **self.options)
        self.advance(1)
        return self._power_shortfall(
            float(np.mean(np.asarray(values) <= 1 - self.options["confidence_level"]))
        )

    def reached(self, sizes: np.ndarray, uniforms: np.ndarray) -> Reached:
        """The mean width and the power. An empty interval has no width, and excludes nothing."""
        result = confidence_interval(*self._data(sizes, uniforms), **self.options)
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
        sides = 2 if self.options["alternative"] == "two-sided" else 1
        return _normal_quantile(1 - (1 - self.options["confidence_level"]) / sides)

    def _setting(self, sizes: np.ndarray) -> Setting:
        cases, non_cases = (None if np.isinf(size) else size for size in sizes[1:])
        return self.setting._replace(
            tested=sizes[:1], sensitivity_panel=cases, specificity_panel=non_cases
        )

    def _data(self, sizes: np.ndarray, uniforms: np.ndarray) -> tuple[Any, Any, Any]:
        from scipy.stats import binom

        setting = self._setting(sizes)
        return setting.arguments(np.asarray(binom.ppf(uniforms, *setting.binomials())))
