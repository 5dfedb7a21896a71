"""A survey's size when the test's rates are known. There is one count, so its outcomes are summed.

The survey must tell a lower prevalence from a higher one. Positives from the *cut-off* upward point
to the higher. One of the two is expected, and the other is to be excluded.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._api.intervals import confidence_interval, pvalue
from .._model.levels import check_level, levels_for
from .._model.shapes import MOST_TESTED
from .outcomes import Setting, listed

# Whole numbers make the power rise unevenly, so this many cut-offs below a good one are tried too.
_NEARBY = 24
_SATURATED = 0.99  # of pools that hold a case
_MOST_OUTCOMES = 128  # more are thinned evenly, for the mean width


class Reached(NamedTuple):
    """What a size gives. `cut_off` is None if no count could exclude the prevalence."""

    width: float
    power: float
    cut_off: int | None


def _first(holds: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """By bisection, the least whole number from `low` to `high` that `holds`; else high + 1."""
    fails, passes = (x.astype(np.int64) for x in np.broadcast_arrays(low - 1, high + 1))
    while (is_open := passes - fails > 1).any():
        trial = np.minimum((fails + passes + 1) // 2, high)
        is_true = holds(trial)
        fails = np.where(is_open & ~is_true, trial, fails)
        passes = np.where(is_open & is_true, trial, passes)
    return passes


@dataclass(frozen=True)
class KnownTest:
    """A design without panels. `setting` has the expected prevalence, and any size."""

    setting: Setting
    exclude: float
    confidence_level: float
    alternative: str

    def planned(
        self, width: float | None, power: float | None, size: int | None
    ) -> tuple[int, Reached]:
        """The size, unless that is fixed, and what it reaches. Raises if that misses the target."""
        in_pool = np.max(self.setting.pool_size or 1)
        holding = 1 - (1 - self._prevalences[0]) ** in_pool
        if width and in_pool > 1 and holding > _SATURATED:
            raise ValueError(
                f"At this prevalence {holding:.3%} of such pools hold a case, so they give no "
                "upper limit. Use smaller pools."
            )
        if size is None:
            size = self._size_for_power(power) if power else self._size_for_width(width or 0)
        if size is None and self.setting.population_size is None:
            raise ValueError(f"The target needs over {MOST_TESTED:,} samples, which is the limit.")
        size = size or self._largest
        reached = self._reached(size)
        if width and reached.width > width:
            outcome = f"the mean width is {reached.width:.3%}, not {width:.3%}"
        elif power and reached.cut_off is None:
            outcome = f"no count of positives would exclude {self.exclude:.2%} with this test"
        elif power and reached.power < power:
            outcome = f"the power is {np.floor(reached.power * 1e3) / 1e3:.1%}, not {power:.1%}"
        else:
            return size, reached
        raise ValueError(f"The target is out of reach: with {size:,} tested, {outcome}.")

    def _size_for_power(self, power: float) -> int | None:
        """The least size, or None. One error sets a cut-off's least size; the other tests it."""
        expected, excluded = self._prevalences
        # The search counts the rarer result, for which one more event needs many more samples.
        is_positive = self._rate(expected) + self._rate(excluded) <= 1
        allowed = {expected: 1 - power, excluded: self._tail}
        fewer, more = sorted(allowed, reverse=not is_positive)

        def chance(events: Any, size: Any, prevalence: float, reaches: bool) -> Any:
            positives = events if is_positive else size - events + 1
            return self._chance(positives, size, prevalence, is_positive == reaches)

        def least_sizes(events: Any) -> Any:
            def seldom_short(size: Any) -> Any:
                return chance(events, size, more, reaches=False) <= allowed[more]

            return _first(seldom_short, events, self._largest)

        def suit(events: Any, sizes: Any) -> Any:
            """True too if no size is large enough, since no higher cut-off can then do."""
            error = chance(events, np.minimum(sizes, self._largest), fewer, reaches=True)
            return (sizes > self._largest) | (error <= allowed[fewer])

        top = 1
        while top < self._largest and not suit(top, least_sizes(top)):
            top = min(4 * top, self._largest)
        found = _first(lambda x: suit(x, least_sizes(x)), top // 4 + 1, top - 1)
        events = np.arange(max(found - _NEARBY, 1), found + 1)
        sizes = least_sizes(events)
        size = sizes[suit(events, sizes)].min(initial=self._largest + 1)
        return int(size) if size <= self._largest else None

    def _size_for_width(self, width: float) -> int | None:
        """The size from which the mean width is within the target, or None."""
        top = 1
        while top < self._largest and (now := self._width(top)) > width:
            top = min(int(top * np.clip((now / width) ** 2, 1.1, 8)) + 1, self._largest)
        size = _first(lambda x: np.bool_(self._width(int(x)) <= width), top // 8 + 1, top)
        return int(size) if size <= top else None

    def _reached(self, size: int) -> Reached:
        expected, excluded = self._prevalences
        is_higher = self.alternative != "less" and expected >= excluded

        def decides(positives: Any) -> Any:
            return (self._chance(positives, size, excluded, is_higher) <= self._tail) == is_higher

        cut_off = int(_first(decides, 1, size))
        if not is_higher:  # The search found the first cut-off that is too high.
            cut_off -= 1
        if not 1 <= cut_off <= size:
            return Reached(self._width(size), 0.0, None)
        power = 1 - self._chance(cut_off, size, expected, not is_higher)
        return Reached(self._width(size), float(power), cut_off)

    @property
    def _largest(self) -> int:
        return int(min(self.setting.population_size or MOST_TESTED, MOST_TESTED))

    @property
    def _prevalences(self) -> tuple[float, float]:
        return float(self.setting.prevalence[0]), self.exclude

    @property
    def _tail(self) -> float:
        """The largest tail probability that the interval rejects."""
        levels = levels_for(check_level(self.confidence_level), self.alternative, 1)
        if self.setting.population_size:  # Its p-values already have their allowances.
            return levels.tail
        return levels.tail - levels.gamma - levels.allowance

    def _rate(self, prevalence: float) -> float:
        return float(self.setting._replace(prevalence=np.array([prevalence])).binomials()[1][0])

    def _chance(self, cut_off: Any, size: Any, prevalence: float, reaches: bool) -> Any:
        """The chance that the positives reach the cut-off, or else that they fall short of it."""
        from scipy.stats import binom  # slow to import

        setting = self.setting
        if setting.population_size is None:
            return (binom.sf if reaches else binom.cdf)(cut_off - 1, size, self._rate(prevalence))
        survey = np.clip(cut_off - (not reaches), 0, size), size
        options: dict[str, Any] = {"alternative": "greater" if reaches else "less"}
        options |= {"population_size": setting.population_size}
        test = setting.sensitivity, setting.specificity
        level = self.confidence_level
        return np.asarray(pvalue(prevalence, survey, *test, confidence_level=level, **options))

    def _width(self, size: int) -> float:
        setting = self.setting._replace(tested=np.array([size]))
        outcomes = listed(setting, MOST_TESTED)
        assert outcomes is not None
        order = np.argsort(outcomes[0][:, 0])[:: len(outcomes[1]) // _MOST_OUTCOMES + 1]
        result = confidence_interval(
            *setting.arguments(outcomes[0][order]),
            confidence_level=self.confidence_level,
            alternative=self.alternative,
            population_size=setting.population_size,
        )
        widths = np.nan_to_num(np.asarray(result.high) - np.asarray(result.low))
        return float(np.average(widths, weights=outcomes[1][order]))
