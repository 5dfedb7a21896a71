"""The parts of the inversion put together, for one study."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._model.levels import Levels
from ..._model.recipe import Recipe
from ..._model.study import Law, Study
from ..._numerics.binomial import window
from ..._numerics.loops import chunked_map, while_loop
from .box import confidence_box, feasible_prevalences
from .net import span_polygon
from .panels import likely_outcomes
from .region import STATISTICS, extreme_outcomes
from .search import highest_accepted
from .simulated import simulated_tails
from .summed import summed_tails
from .survey_tail import SurveyTail

_FASTEST_PACE = 0.7
TOLERANCE = 1e-3
_KNOWN_TEST_TOLERANCE = 1e-6  # one net point is cheap, and users compare these ends by digits


class Inversion:
    """The exact and hybrid methods: the p-value is the largest tail probability on the net."""

    def __init__(self, study: Study, levels: Levels, draws: Array | None, recipe: Recipe):
        self.study, self.levels, self.draws, self.recipe = study, levels, draws, recipe
        capacity, depth = recipe.capacity, levels.window_depth
        self.box = box = confidence_box(study, levels, recipe.options.fix)
        self.feasible = feasible_prevalences(study, box)
        self.survey = SurveyTail(study, box.survey, depth, capacity.nodes, capacity.survey)
        self.true = window(study.true_positives, *box.true_positives, depth, capacity.panel)
        self.false = window(study.false_positives, *box.false_positives, depth, capacity.panel)
        self.fits = self.survey.fits & self.true.fits & self.false.fits

    def pvalue(self, prevalence: Array) -> Array:
        """The p-value, the box's miss probability included."""
        low, high = self.feasible
        inside = (prevalence >= low) & (prevalence <= high)
        value = self._net_pvalue(prevalence, inside) + self.levels.box_miss
        # A one-sided hypothesis includes everything beyond it, the whole box too.
        covers_box = {"less": prevalence < low, "greater": prevalence > high}
        if self.recipe.options.alternative in covers_box:
            value = jnp.where(covers_box[self.recipe.options.alternative] & (low <= high), 1, value)
        return jnp.minimum(value, 1)

    def ends(self) -> tuple[Array, Array]:
        """The hull of the accepted prevalences; NaN if there are none."""
        study, (low, high) = self.study, self.feasible
        known = study.true_positives.known and study.false_positives.known

        def end(sign: Array) -> Array:
            return sign * highest_accepted(
                lambda x: self._net_pvalue(sign * x, jnp.ones((), bool)),
                self.levels.alpha - self.levels.box_miss,
                jnp.where(sign > 0, low, -high),
                jnp.where(sign > 0, high, -low),
                sign * study.raw_estimate,
                self._pace,
                _KNOWN_TEST_TOLERANCE if known else TOLERANCE,
            )

        signs = {"two-sided": [-1, 1], "less": [1], "greater": [-1]}[
            self.recipe.options.alternative
        ]
        found = chunked_map(end, jnp.array(signs, low.dtype), self.recipe.tiling.lanes)
        # One search may find a sliver that the other steps over; the box then bounds that side.
        lower = jnp.where(jnp.isnan(found[0]) & ~jnp.isnan(found[-1]), low, found[0])
        upper = jnp.where(jnp.isnan(found[-1]) & ~jnp.isnan(found[0]), high, found[-1])
        return jnp.abs(lower), upper

    def _net_pvalue(self, prevalence: Array, wanted: Array) -> Array:
        """The p-value maximised over the net; 0, at no cost, where it is not `wanted`."""
        study, options, tiling = self.study, self.recipe.options, self.recipe.tiling
        one_row = study.true_positives.known or options.fix in ("sensitivity", "both")
        net = span_polygon(
            self.box,
            prevalence,
            study.residual(prevalence),
            1 if one_row else options.net_size,
            1 if study.false_positives.known else options.net_size,
        )
        true = likely_outcomes(self.true, net.rows, self.levels.negligible, tiling.cells[0])
        false = likely_outcomes(
            self.false, net.false_positives, self.levels.negligible, tiling.cells[1]
        )
        statistic = STATISTICS[options.statistic].observed(study, prevalence)
        symmetric = options.tails == "symmetric"
        equal = options.alternative == "two-sided" and not symmetric

        def tails(sign: Array) -> Array:
            level = jnp.abs(statistic) if symmetric else sign * statistic
            edges = partial(extreme_outcomes, study, options.statistic, prevalence, sign, level)
            if self.draws is None:
                return summed_tails(net, self.survey, true, false, sign, edges)
            return simulated_tails(net, self.survey, true, false, sign, edges, self.draws, tiling)

        def next_side(state: tuple[Array, ...]) -> tuple[Array, ...]:
            _, sign, earlier, value = state
            here = tails(sign)
            if symmetric:
                here += earlier
            largest = jnp.where(net.inside, here, 0).max()
            if symmetric:
                return sign == first_sign, -sign, here - self._added_one, largest
            # If this tail is at most 1/2 anywhere, the other's maximum is at least 1/2.
            other_matters = equal & (jnp.where(net.inside, here, 1).min() > 0.5)
            value = jnp.where(sign == first_sign, largest, jnp.minimum(value, largest))
            return other_matters & (sign == first_sign), -sign, earlier, value

        one = jnp.ones_like(prevalence)
        first_sign = {"less": -one, "greater": one}.get(
            options.alternative, jnp.where(statistic < 0, -one, one)
        )
        start: tuple[Array, ...] = (wanted, first_sign, jnp.zeros_like(net.survey), 0 * one)
        value = while_loop(lambda state: state[0], next_side, start, like=statistic)[-1]
        # Whatever was left out of the sums counts as extreme.
        value += true.left_out + false.left_out + self.levels.allowance
        return jnp.where(wanted, 2 * value if equal else value, 0)

    @property
    def _pace(self) -> Array:
        """Few likely outcomes of the panels make tall, steep teeth, which need a slower search."""
        panels = self.study.samples[1:]
        true, false = (1 + panel.variance * panel.total**2 for panel in panels)
        smooth = self.study.law is not Law.BINOMIAL or all(panel.known for panel in panels)
        return jnp.clip(
            jnp.sqrt(true * false) / 14, _FASTEST_PACE if smooth else 0.2, _FASTEST_PACE
        )

    @property
    def _added_one(self) -> float:
        """The observed outcome's share of a simulated tail, to be counted once over both sides."""
        return 0.0 if self.draws is None else 1 / (self.draws.shape[1] + 1)
