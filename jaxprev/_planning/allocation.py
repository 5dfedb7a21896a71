"""The search for the cheapest sizes (D, M, N) that meet a planning target."""

from collections.abc import Callable

import numpy as np

from .._model.shapes import MOST_IN_PANEL, MOST_TESTED
from .trials import Reached, Target

NAMES = ("the survey", "the sensitivity panel", "the specificity panel")
_LARGEST = np.array([MOST_TESTED, MOST_IN_PANEL, MOST_IN_PANEL], float)
_SMALLEST = 5
_PROBE = 1.3  # a size is multiplied and divided by this to learn its effect
_TRUST = (4, 3, 2)  # the most that a size changes by, in each round
_SMALLEST_GROWTH = 1.015
# The best sizes are proportional to 1 / sqrt(cost). Costs are held within this ratio, since still
# more of the cheap samples would save only a few percent, and take minutes to try.
_WIDEST_COST_RATIO = 1000


class SizeSearch:
    """Starts from the delta approximation, and corrects it with the exact interval.

    The *shortfall* is the factor by which all sizes must grow. It is modelled as a constant plus
    sum(terms / sizes). The cheapest sizes are then proportional to sqrt(terms / costs), as in
    Neyman allocation with costs.
    """

    def __init__(self, target: Target, costs: np.ndarray, fixed: np.ndarray):
        self._target, self._fixed, self._free = target, fixed, np.isnan(fixed)
        self._costs = np.maximum(costs, costs.max(initial=0, where=self._free) / _WIDEST_COST_RATIO)
        self._terms = target.unit_variances / target.standard_error**2
        self._start = self._delta_sizes()
        target.start_compiling(self._start)
        self._rough = target.uniforms(6 if target.width is not None else 9)

    def run(self) -> tuple[np.ndarray, Reached]:
        """The sizes, and what they reach on data sets that did not guide the search."""
        target, sizes = self._target, self._start
        if self._free.any():
            self._check_reachable(sizes)
            sizes = self._allocate(sizes)
        uniforms = target.uniforms(8 if target.width is not None else 10)
        growth = _SMALLEST_GROWTH
        while True:
            can_grow = (self._free & (sizes < _LARGEST)).any()
            screened = can_grow and target.power is not None
            shortfall = target.rough_shortfall(sizes, uniforms) if screened else 0
            if shortfall <= 1:
                reached = target.reached(sizes, uniforms)
                shortfall = target.shortfall(reached)
                if shortfall <= 1:
                    return sizes, reached
                if not can_grow:
                    raise self._unreachable(sizes, reached)
            growth = max(growth, min(shortfall * _SMALLEST_GROWTH, 2))
            sizes = self._bounded(sizes * growth)
            growth = min(growth**1.3, 2)

    def _bounded(self, sizes: np.ndarray) -> np.ndarray:
        return np.where(self._free, np.clip(np.ceil(sizes), _SMALLEST, _LARGEST), self._fixed)

    def _cheapest(self, terms: np.ndarray, room: float) -> np.ndarray:
        """The free sizes at which the sum of their `terms / sizes` is `room`."""
        return np.sqrt(terms / self._costs) * np.sqrt(terms * self._costs)[self._free].sum() / room

    def _delta_sizes(self) -> np.ndarray:
        room = 1 - np.sum(self._terms / self._fixed, where=~self._free)
        # A rate of 0 or 1 has no delta-method variance, but its error is still about 1 / size.
        least = np.maximum(self._target.leverage / self._target.standard_error, 30)
        sizes = np.maximum(self._cheapest(self._terms, max(room, 0.2)), least)
        for k in np.flatnonzero(self._free & (sizes > _LARGEST) & (room > 0)):
            raise ValueError(
                f"The target needs about {sizes[k]:,.0f} samples in {NAMES[k]}, past the exact "
                f"method's limit of {_LARGEST[k]:,.0f}."
            )
        return self._bounded(sizes)

    def _check_reachable(self, sizes: np.ndarray) -> None:
        """Try the fixed sizes with the free ones as good as unlimited."""
        if self._free.all():
            return
        ample = np.array(
            [min(max(100 * self._terms[0], 30 * sizes[0]), MOST_TESTED) // 1, np.inf, np.inf]
        )
        ample = np.where(self._free, ample, self._fixed)
        if self._target.rough_shortfall(ample, self._rough) > 1:
            raise self._unreachable(ample, self._target.reached(ample, self._rough))

    def _allocate(self, sizes: np.ndarray) -> np.ndarray:
        """Measure how the shortfall responds to each size, and move toward the cheapest mix."""

        def shortfall(sizes: np.ndarray) -> float:
            return self._target.rough_shortfall(self._bounded(sizes), self._rough)

        for trust in _TRUST:
            now = shortfall(sizes)
            # Far from the target the power is flat at 0 or 1, and says nothing of each size.
            for _ in range(4):
                if 0.6 < now < 1.7:
                    break
                sizes = self._bounded(sizes * np.clip(now, 1 / 2, 2))
                now = shortfall(sizes)
            terms = np.zeros(3)
            for k in np.flatnonzero(self._free):
                probe = np.where(np.arange(3) == k, _PROBE, 1)
                gain = shortfall(sizes / probe) - shortfall(sizes * probe)
                terms[k] = max(gain, 1e-3) * sizes[k] / (_PROBE - 1 / _PROBE)
            share = (terms / sizes).sum()
            room = max(1 - now + share, share / trust)
            best = np.clip(self._cheapest(terms, room), sizes / trust, sizes * trust)
            # Go only half way, since a small sample's effect grows faster than 1 / size.
            best = np.sqrt(best * sizes)
            sizes = self._bounded(best * (terms / best).sum() / room)
        return self._settle(sizes, shortfall)

    def _settle(self, sizes: np.ndarray, shortfall: Callable[[np.ndarray], float]) -> np.ndarray:
        """Scale the free sizes together until the target is just met."""
        short, enough, scale = 0.0, np.inf, 1.0
        for _ in range(5):
            now = shortfall(sizes * scale)
            short, enough = (scale, enough) if now > 1 else (short, scale)
            if enough < short * _SMALLEST_GROWTH or 0.99 < now <= 1:
                break
            bracketed = short > 0 and np.isfinite(enough)
            scale = (short * enough) ** 0.5 if bracketed else scale * np.clip(now**2, 1 / 2, 2)
        return self._bounded(sizes * (enough if np.isfinite(enough) else scale))

    def _unreachable(self, sizes: np.ndarray, reached: Reached) -> ValueError:
        """Name the size whose growth would help the most."""
        target = self._target
        candidates = np.flatnonzero(~self._free) if (~self._free).any() else np.arange(3)
        # A rate of 0 or 1 has no variance, but its limit is about 3 / size away.
        errors = target.unit_variances / sizes + (1.5 * target.leverage / sizes) ** 2
        limit = candidates[np.argmax(errors[candidates])]
        if target.width is not None:
            outcome = f"the mean width is {reached.width:.3%}, not {target.width:.3%}"
        else:
            outcome = f"the power is {reached.power:.0%}, not {target.power:.0%}"
        free = " and ".join(NAMES[k] for k in np.flatnonzero(self._free))
        others = f"with {free} as large as you like, " if free else ""
        return ValueError(
            f"The target is out of reach: {others}{outcome}. The limit is {NAMES[limit]}, at "
            f"{sizes[limit]:,.0f} samples."
        )
