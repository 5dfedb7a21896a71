"""The paper's test inversion, for one study.

1. Box: confidence limits for the three true rates, which miss with probability gamma.
2. Net: for a prevalence pi, points spanning the part of the box that agrees with it.
3. Statistic: the observed T, and the region of outcomes with T* at least as extreme.
4. Tails: that region's probability at each point. The p-value is the largest, plus gamma.
5. Ends: the hull of the prevalences whose p-value is above alpha.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._model.levels import Levels
from ..._model.options import Method
from ..._model.recipe import Recipe
from ..._model.status import Status, flag
from ..._numerics.arithmetic import epsilon, largest
from ..._numerics.binomial import window
from ..._numerics.loops import chunked_map, only_if, while_loop
from ..._questions.prevalence import Prevalence
from ..normal import MayCollapse
from .box import confidence_box, feasible_prevalences
from .grid import Grid
from .net import first_subnet, span_polygon
from .panels import likely_outcomes
from .region import STATISTICS, Region
from .rounds import search_in_rounds
from .simulated import simulated_tails
from .stepwise import Verdict, search_stepwise
from .summed import Null, Subnet, summed_tails
from .survey_tail import SurveyTail

_FASTEST_PACE = 0.7  # under 1, since the curve can rise faster than a normal tail
_SLOWEST_PACE = 0.2
_SMOOTH_OUTCOMES = 14  # the panels' likely outcomes at which teeth would no longer slow a search
_TOLERANCE = 1e-3  # of the distance to the estimate
_KNOWN_TEST_TOLERANCE = 1e-6  # one net point is cheap, and users compare these ends by digits
_OUTWARD = {"two-sided": [-1, 1], "less": [1], "greater": [-1]}


class _Tails(NamedTuple):
    """Tail probabilities at the net's points: on the observed side of 0, and on the other."""

    near: Array
    far: Array
    at_near: Array  # which of the two comes next
    unfinished: Array


class Inversion(MayCollapse):
    """The exact and hybrid methods. Without `draws`, it sums."""

    def __init__(self, study: Prevalence, levels: Levels, draws: Array | None, recipe: Recipe):
        super().__init__(study, levels, draws, recipe)
        options, depth, capacity = recipe.options, levels.window_depth, recipe.capacity.panel
        self.box = box = confidence_box(study, levels)
        self.feasible = feasible_prevalences(study, box)
        self._survey = SurveyTail(study, box.rate, depth, recipe)
        self._cases = window(study.cases, *box.sensitivity, depth, capacity)
        self._non_cases = window(study.non_cases, *box.false_rate, depth, capacity)
        self.fits = self._survey.fits & self._cases.fits & self._non_cases.fits
        one_row = study.cases.known or options.holds_sensitivity
        self._net_shape = (
            1 if one_row else options.net_size,
            1 if study.non_cases.known else options.net_size,
        )

    def interval(self) -> tuple[Array, Array, Array]:
        low, high, status = super().interval()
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
        value = only_if(inside, lambda: self._test(prevalence, None).pvalue, zero, like=low)
        value += self.levels.box_miss
        # A one-sided hypothesis includes everything beyond it, the whole box too.
        covers_box = {"less": prevalence < low, "greater": prevalence > high}
        if self.recipe.options.alternative in covers_box:
            value = jnp.where(covers_box[self.recipe.options.alternative] & (low <= high), 1, value)
        return jnp.minimum(value, 1)

    def ends(self) -> tuple[Array, Array]:
        """The hull of the accepted prevalences; NaN if there are none."""
        (low, high), tiling = self.feasible, self.recipe.tiling
        outward = jnp.array(_OUTWARD[self.recipe.options.alternative], low.dtype)
        found = chunked_map(self._end, outward, tiling.at_once // tiling.per_round)
        # One search may find a sliver that the other steps over; the box then bounds that side.
        lower = jnp.where(jnp.isnan(found[0]) & ~jnp.isnan(found[-1]), low, found[0])
        upper = jnp.where(jnp.isnan(found[-1]) & ~jnp.isnan(found[0]), high, found[-1])
        return jnp.abs(lower), upper

    def _end(self, outward: Array) -> Array:
        study, tiling, (low, high) = self.study, self.recipe.tiling, self.feasible
        known = study.cases.known and study.non_cases.known
        grid = Grid(
            low=jnp.where(outward > 0, low, -high),
            high=jnp.where(outward > 0, high, -low),
            centre=outward * study.raw_estimate,
            level=self.levels.alpha - self.levels.box_miss,
            pace=self._pace,
            tolerance=_KNOWN_TEST_TOLERANCE if known else _TOLERANCE,
        )

        def test(position: Array, subnet: Subnet | None) -> Verdict:
            return self._test(outward * position, subnet)

        if tiling.per_round > 1:
            return outward * search_in_rounds(
                lambda x: test(x, None).pvalue, grid, tiling.per_round
            )
        rows, columns = self._net_shape
        upper, lower = (first_subnet(rows, columns, side) for side in (True, False))
        if self.draws is not None or tiling.wide or rows * (columns + 2) <= 2 * len(upper):
            return outward * search_stepwise(test, grid, None)
        return outward * search_stepwise(test, grid, jnp.where(outward > 0, upper, lower))

    def _test(self, prevalence: Array, subnet: Subnet | None) -> Verdict:
        """Steps 2 to 4 at one prevalence: the p-value before gamma is added."""
        study, levels = self.study, self.levels
        options, tiling = self.recipe.options, self.recipe.tiling
        residual = study.residual(prevalence)
        net = span_polygon(self.box, prevalence, residual, *self._net_shape)
        null = Null(
            net,
            self._survey,
            likely_outcomes(
                self._cases, net.sensitivities, levels.negligible, tiling.cells[0], tiling.wide
            ),
            likely_outcomes(
                self._non_cases, net.false_rates, levels.negligible, tiling.cells[1], tiling.wide
            ),
        )
        observed = STATISTICS[options.statistic].observed(study, prevalence, residual)
        symmetric = options.tails == "symmetric"

        def tails(sign: Array) -> Array:
            """P(sign * T* >= sign * T), or >= |T| if symmetric, at each point."""
            level = jnp.abs(observed) if symmetric else sign * observed
            region = Region(study, options.statistic, prevalence, residual, sign, level)
            if self.draws is None:
                return summed_tails(null, region, subnet, tiling.wide)
            return simulated_tails(null, region, self.draws, tiling)

        near, far = self._on_both_sides(tails, observed)
        # Whatever was left out of the sums counts as extreme.
        left_out = null.cases.left_out + null.non_cases.left_out + levels.allowance
        if symmetric:  # max P(|T*| >= |T|), with a simulation's observed outcome counted once
            once = 0.0 if self.draws is None else 1 / (self.draws.shape[1] + 1)
            tail, point = largest(near + far - once)
            return Verdict(tail + left_out, point)
        tail, point = largest(near)
        if options.alternative != "two-sided":
            return Verdict(tail + left_out, point)
        # 2 min(max P(T* >= T), max P(T* <= T))
        return Verdict(2 * (jnp.minimum(tail, largest(far)[0]) + left_out), point)

    def _on_both_sides(
        self, tails: Callable[[Array], Array], observed: Array
    ) -> tuple[Array, Array]:
        """The near tails and the far ones, which are left at 1 where they cannot matter."""
        options, tiling = self.recipe.options, self.recipe.tiling
        one = jnp.ones_like(observed)
        toward = {"less": -one, "greater": one}.get(
            options.alternative, jnp.where(observed < 0, -one, one)
        )
        if tiling.per_round > 1 and options.alternative == "two-sided":
            near, far = jax.vmap(tails)(jnp.stack([toward, -toward]))
            return near, far

        def next_side(state: _Tails) -> _Tails:
            found = tails(jnp.where(state.at_near, toward, -toward))
            # If the near tail is at most 1/2 anywhere, the far one's maximum is at least 1/2.
            far_matters = ~((found >= 0) & (found <= 0.5)).any() | (options.tails == "symmetric")
            return _Tails(
                near=jnp.where(state.at_near, found, state.near),
                far=jnp.where(state.at_near, state.far, found),
                at_near=jnp.bool_(False),
                unfinished=state.at_near & far_matters & (options.alternative == "two-sided"),
            )

        # A loop, so that `tails` is compiled once.
        ones = jnp.ones(self._net_shape[0] * (self._net_shape[1] + 2), one.dtype)
        start = _Tails(ones, ones, at_near=jnp.bool_(True), unfinished=jnp.bool_(True))
        return while_loop(lambda state: state.unfinished, next_side, start, like=observed)[:2]

    @property
    def _pace(self) -> Array:
        """Few likely outcomes of the panels make tall, steep teeth, which need a slower search."""
        panels = self.study.cases, self.study.non_cases
        cases, non_cases = (1 + panel.variance * panel.total**2 for panel in panels)
        smooth = self.study.survey.weighted or all(panel.known for panel in panels)
        return jnp.clip(
            jnp.sqrt(cases * non_cases) / _SMOOTH_OUTCOMES,
            _FASTEST_PACE if smooth else _SLOWEST_PACE,
            _FASTEST_PACE,
        )


_OPTIONS = "tails", "statistic", "net_size", "key", "n_resamples", "max_tested", "max_panel"
EXACT = Method(
    "exact",
    Inversion,
    _OPTIONS,
    variants={"likelihood ratio": {"statistic": "likelihood-ratio"}},
    guaranteed=True,
)
HYBRID = Method(
    "hybrid",
    Inversion,
    ("fix", *_OPTIONS),
    variants={"rate fixed": {"fix": "rate"}, "both fixed": {"fix": "both"}},
    assumptions=("What the hybrid holds at its estimate has no error that matters.",),
    shares_kernel_with=EXACT,
)
