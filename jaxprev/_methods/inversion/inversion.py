"""The paper's test inversion, for one study.

1. Box: confidence limits for the three true rates, which miss with probability gamma.
2. Net: for a prevalence pi, points spanning the part of the box that agrees with it.
3. Statistic: the observed T, and the region of outcomes with T* at least as extreme.
4. Tails: that region's probability at each point. A one-sided p-value is the largest, plus gamma.
   The default two-sided one is 2 min(max P(T* >= T), max P(T* <= T)) + gamma.
5. Ends: the hull of the prevalences whose p-value is above alpha.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._model.status import Flags, Status, flag
from ..._numerics.arithmetic import epsilon, largest
from ..._numerics.binomial import window
from ..._numerics.loops import chunked_map, only_if, while_loop
from ..._questions.prevalence import Prevalence
from ..solver import Setup, Solver
from .box import confidence_box, feasible_prevalences
from .grid import Grid
from .net import first_subnet, span_polygon
from .panels import likely_outcomes
from .region import STATISTICS, Region
from .rounds import search_in_rounds
from .simulated import simulated_tails
from .stepwise import MaximisedTail, search_stepwise
from .summed import Null, Subnet, summed_tails
from .survey_tail import BinomialTail, NormalTail

# Bounds on `Grid.pace`. It stays under 1, since the p-value can rise faster than a normal tail.
_FASTEST_PACE = 0.7
_SLOWEST_PACE = 0.2
_SMOOTH_OUTCOMES = 14  # the pace is the product of the panels' standard deviations, over this
_TOLERANCE = 1e-3  # the precision of an end, relative to its distance from the estimate
# With a known test each trial is cheap, and users compare the ends with Clopper and Pearson's.
_KNOWN_TEST_TOLERANCE = 1e-6
_WARM_TILES = 4  # how many tiles keep a warm start from one trial to the next
_OUTWARD = {"two-sided": [-1, 1], "less": [1], "greater": [-1]}


class _Tails(NamedTuple):
    """Tail probabilities at the net's points: on the observed side of 0, and on the other."""

    near: Array
    far: Array
    at_near: Array  # whether the near side is the next to be computed
    unfinished: Array
    warm_starts: Array | None


class Inversion(Solver[Prevalence]):
    """The five steps above. Tails are simulated if the setup has draws, and otherwise summed."""

    def __init__(
        self,
        study: Prevalence,
        setup: Setup,
        statistic: str,
        symmetric: bool,
        net_shape: tuple[int, int],
    ):
        super().__init__(study, setup)
        self._statistic, self._symmetric, self._net_shape = statistic, symmetric, net_shape
        depth, capacity = self.levels.window_depth, setup.capacity.panel
        self.box = box = confidence_box(study, self.levels)
        self.feasible = feasible_prevalences(study, box)
        survey_tail = NormalTail if study.survey.weighted else BinomialTail
        self._survey = survey_tail(study.survey, box.rate, setup)
        self._cases = window(study.cases, *box.sensitivity, depth, capacity)
        self._non_cases = window(study.non_cases, *box.false_rate, depth, capacity)
        self.fits = self._survey.fits & self._cases.fits & self._non_cases.fits

    def checked(self, low: Array, high: Array) -> tuple[Array, Array, Flags]:
        """A study whose outcomes overflow the kernel's tables is invalid."""
        low, high, status = super().checked(low, high)
        return low, high, status | flag(~self.fits, Status.INVALID)

    def curve(self, values: Array) -> Array:
        return jnp.where(self.fits, super().curve(values), jnp.nan)

    @property
    def accepts_one_value(self) -> Array:
        return ~self.levels.hybrid

    @property
    def collapsed(self) -> Array:
        """A hybrid's box can shrink to a single prevalence."""
        (low, high), study = self.feasible, self.study
        rounding = 16 * epsilon(low) * (study.survey.rate + study.non_cases.rate)
        return self.levels.hybrid & (low <= high) & ((high - low) * study.youden <= rounding)

    def pvalue(self, prevalence: Array) -> Array:
        """The p-value, gamma included. Outside the box nothing is computed, and it is gamma."""
        low, high = self.feasible
        inside = (prevalence >= low) & (prevalence <= high)
        zero = jnp.zeros_like(prevalence)
        value = only_if(inside, lambda: self._test(prevalence).pvalue, zero, like=low)
        value += self.levels.gamma
        # A one-sided null hypothesis that contains every feasible prevalence is never rejected.
        covers_box = {"less": prevalence < low, "greater": prevalence > high}
        if self.setup.alternative in covers_box:
            value = jnp.where(covers_box[self.setup.alternative] & (low <= high), 1, value)
        return jnp.minimum(value, 1)

    def ends(self) -> tuple[Array, Array]:
        """The hull of the accepted prevalences; NaN if there are none."""
        (low, high), tiling = self.feasible, self.setup.tiling
        outward = jnp.array(_OUTWARD[self.setup.alternative], low.dtype)
        ends = chunked_map(self._end, outward, tiling.at_once // tiling.per_round)
        # If only one of the searches finds a narrow accepted range, the box gives the other end.
        lower = jnp.where(jnp.isnan(ends[0]) & ~jnp.isnan(ends[-1]), low, ends[0])
        upper = jnp.where(jnp.isnan(ends[-1]) & ~jnp.isnan(ends[0]), high, ends[-1])
        return jnp.abs(lower), upper

    def _end(self, outward: Array) -> Array:
        """Search for the upper end if `outward` is 1, and for the lower if it is -1."""
        study, tiling, (low, high) = self.study, self.setup.tiling, self.feasible
        known = study.cases.known and study.non_cases.known
        grid = Grid(
            low=jnp.where(outward > 0, low, -high),
            high=jnp.where(outward > 0, high, -low),
            centre=outward * study.raw_estimate,
            alpha=self.levels.alpha - self.levels.gamma,
            pace=self._pace,
            tolerance=_KNOWN_TEST_TOLERANCE if known else _TOLERANCE,
        )

        def test(position: Array, *guides: Any) -> MaximisedTail:
            return self._test(outward * position, *guides)

        if tiling.per_round > 1:
            return outward * search_in_rounds(lambda x: test(x).pvalue, grid, tiling.per_round)
        rows, columns = self._net_shape
        upper, lower = (first_subnet(rows, columns, side) for side in (True, False))
        if self.setup.draws is not None or tiling.wide or rows * (columns + 2) <= 2 * len(upper):
            return outward * search_stepwise(test, grid, None, None)
        subnet, warm_starts = jnp.where(outward > 0, upper, lower), None
        if STATISTICS[self._statistic].ITERATES:
            down = min(tiling.outcomes[0], len(self._cases.offsets))
            across = min(tiling.outcomes[1], len(self._non_cases.offsets))
            warm_starts = jnp.zeros((_WARM_TILES, across, down), low.dtype)
        return outward * search_stepwise(test, grid, subnet, warm_starts)

    def _test(
        self, prevalence: Array, subnet: Subnet | None = None, warm_starts: Array | None = None
    ) -> MaximisedTail:
        """Steps 2 to 4 at one prevalence: the p-value before gamma is added."""
        study, levels = self.study, self.levels
        alternative, _, draws, _, tiling = self.setup
        residual = study.residual(prevalence)
        net = span_polygon(self.box, prevalence, residual, *self._net_shape)
        likely = partial(likely_outcomes, negligible=levels.negligible, wide=tiling.wide)
        cases = likely(self._cases, net.sensitivities, tile=tiling.outcomes[0])
        non_cases = likely(self._non_cases, net.false_rates, tile=tiling.outcomes[1])
        null = Null(net, self._survey, cases, non_cases)
        observed = STATISTICS[self._statistic].observed(study, prevalence, residual)

        def tails(sign: Array, warm_starts: Array | None) -> tuple[Array, Array | None]:
            """P(sign * T* >= sign * T), or >= |T| if symmetric, at each point."""
            critical = jnp.abs(observed) if self._symmetric else sign * observed
            region = Region(
                study, self._survey.discrete, self._statistic, prevalence, residual, sign, critical
            )
            if draws is None:
                return summed_tails(null, region, subnet, warm_starts, tiling.wide)
            return simulated_tails(null, region, draws, tiling), None

        near, far, warm_starts = self._on_both_sides(tails, observed, warm_starts)
        # Outcomes left out of the sums count as extreme, which keeps the p-value conservative.
        left_out = cases.left_out + non_cases.left_out + levels.allowance
        if self._symmetric:  # max P(|T*| >= |T|), with a simulation's observed outcome counted once
            once = 0.0 if draws is None else 1 / (draws.shape[1] + 1)
            tail, point = largest(near + far - once)
            return MaximisedTail(tail + left_out, point, warm_starts)
        tail, point = largest(near)
        if alternative != "two-sided":
            return MaximisedTail(tail + left_out, point, warm_starts)
        return MaximisedTail(
            2 * (jnp.minimum(tail, largest(far)[0]) + left_out), point, warm_starts
        )

    def _on_both_sides(
        self, tails: Callable[..., tuple], observed: Array, warm_starts: Array | None
    ) -> tuple[Array, Array, Array | None]:
        """The tails on the observed side and on the other. The latter stay 1 if not needed."""
        alternative, tiling = self.setup.alternative, self.setup.tiling
        one = jnp.ones_like(observed)
        toward = {"less": -one, "greater": one}.get(alternative, jnp.where(observed < 0, -one, one))
        if tiling.per_round > 1 and alternative == "two-sided":
            near, far = jax.vmap(tails)(jnp.stack([toward, -toward]), None)[0]
            return near, far, None

        def next_side(state: _Tails) -> _Tails:
            side, starts = tails(jnp.where(state.at_near, toward, -toward), state.warm_starts)
            # If the near tail is at most 1/2 anywhere, the far one's maximum is at least 1/2.
            far_matters = ~((side >= 0) & (side <= 0.5)).any() | self._symmetric
            return _Tails(
                near=jnp.where(state.at_near, side, state.near),
                far=jnp.where(state.at_near, state.far, side),
                at_near=jnp.bool_(False),
                unfinished=state.at_near & far_matters & (alternative == "two-sided"),
                warm_starts=starts,
            )

        # The two sides are turns of a loop, so that `tails` is compiled only once.
        ones = jnp.ones(self._net_shape[0] * (self._net_shape[1] + 2), one.dtype)
        start = _Tails(ones, ones, jnp.bool_(True), jnp.bool_(True), warm_starts)
        last = while_loop(lambda state: state.unfinished, next_side, start, like=observed)
        return last.near, last.far, last.warm_starts

    @property
    def _pace(self) -> Array:
        """How boldly the search may step.

        Panels with few likely outcomes give the p-value curve tall, steep teeth, which need short
        steps.
        """
        panels = self.study.cases, self.study.non_cases
        cases, non_cases = (1 + panel.variance * panel.total**2 for panel in panels)
        smooth = not self._survey.discrete or all(panel.known for panel in panels)
        return jnp.clip(
            jnp.sqrt(cases * non_cases) / _SMOOTH_OUTCOMES,
            _FASTEST_PACE if smooth else _SLOWEST_PACE,
            _FASTEST_PACE,
        )
