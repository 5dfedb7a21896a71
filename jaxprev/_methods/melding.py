"""Bayer, Fay and Graubard's (2023) melded interval.

Each rate is replaced by a random variable with its lower or upper confidence distribution. The
interval's ends are quantiles of the quantity that those variables give.
"""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.assumptions import POISSON
from .._model.status import Flags, Status, flag
from .._numerics.loops import chunked_map
from .._numerics.roots import crossing
from .._questions.question import Question
from .._samples.argument import Sampling
from .method import Accepted, Method, Option
from .solver import Setup, Solver

_ACCURACY = 1e-4  # the relative error allowed in the tail probability at an end
_SIDES = False, True  # whether for the upper end


class MeldedQuantiles(Solver[Question]):
    """The lower end is a quantile of the lower melded distribution, and the upper of the upper."""

    def __init__(self, study: Question, setup: Setup, poisson: bool):
        super().__init__(study, setup)
        # The quadrature leaves out less than exp(-8) of the tail probability.
        self._melding = study.melding(poisson, 8 - jnp.log(self.levels.tail))

    def interval(self) -> tuple[Array, Array, Flags]:
        low, high, status = super().interval()
        return low, high, status | flag(self._melding.fit < self.levels.tail, Status.INCOMPATIBLE)

    def ends(self) -> tuple[Array, Array]:
        low, high = chunked_map(self._end, jnp.array(_SIDES), self.setup.tiling.at_once)
        return low, high

    def pvalue(self, value: Array) -> Array:
        greater, less = self.tails(jnp.stack([value, value]))
        return self.sided(less, greater)

    def tails(self, values: Array) -> Array:
        """The lower distribution's mass below one value, and the upper one's above another."""
        return lax.map(lambda pair: self._tail(*pair), (values, jnp.array(_SIDES)))

    def ends_near(self, solved: Array) -> Array:
        """One Newton step from each end, which has the implicit function theorem's derivative.

        An end at the edge of the range, or where the tail jumps, has the derivative 0.
        """

        def step(end: Array, upper: Array) -> Array:
            tail, slope = jax.jvp(lambda x: self._tail(x, upper), (end,), (jnp.ones_like(end),))
            at_root = (jnp.abs(tail / self.levels.tail - 1) < 0.02) & (slope != 0)
            return jnp.where(at_root, (self.levels.tail - tail) / slope, 0)

        return lax.map(lambda pair: step(*pair), (solved, jnp.array(_SIDES)))

    def _tail(self, value: Array, upper: Array) -> Array:
        return self._melding.tail(self.study.quantity.inside(value), upper)

    def _end(self, upper: Array) -> Array:
        study, levels, quantity = self.study, self.levels, self.study.quantity
        # The search runs inward from the end's own side, in which direction the tail only grows.
        inward = jnp.where(upper, -1, jnp.ones_like(levels.tail))

        def log_excess(position: Array) -> Array:
            tail = self._tail(quantity.value(inward * position), upper)
            return jnp.log(jnp.maximum(tail, 0) / levels.tail)

        error = jnp.nan_to_num(study.standard_error)
        guess = jnp.nan_to_num(study.raw_estimate) - inward * levels.z * error
        first, second = quantity.coordinate(jnp.stack([guess, guess - inward * error / 4]))
        stride = jnp.where(first == second, 2, jnp.clip(jnp.abs(second - first), 1e-4, 2))
        root = inward * crossing(
            log_excess, inward * first, stride, quantity.search_bound, _ACCURACY
        )
        end = jnp.where(root > quantity.search_bound - 1, quantity.highest, quantity.value(root))
        return jnp.where(root < 1 - quantity.search_bound, quantity.lowest, end)


@dataclass(frozen=True, kw_only=True)
class Melded(Method[Question]):
    """Gives a weighted rate gamma confidence distributions, which suit a low rate."""

    name = "melded"
    differentiable = True
    most_outcomes = 100_000
    accepts: ClassVar[Accepted] = {
        Sampling.RANDOM: (),
        Sampling.STRATIFIED: (POISSON,),
        Sampling.WEIGHTED: (POISSON,),
        Sampling.UNEQUAL_POOLS: (),
        Sampling.CLUSTERED_PANEL: (),
        Sampling.PUBLISHED_PANEL: (),
    }

    single_cluster: str | None = Option(("adjust",), in_kernel=False).field(None)

    def solver(self, study: Question, setup: Setup) -> Solver[Question]:
        return MeldedQuantiles(study, setup, poisson=True)


class MeldedBeta(Melded):
    """Uses a gamma-ratio confidence distribution, valid at high rates."""

    name = "melded-beta"
    accepts: ClassVar[Accepted] = dict.fromkeys(Sampling, ())

    def solver(self, study: Question, setup: Setup) -> Solver[Question]:
        return MeldedQuantiles(study, setup, poisson=False)


class MeldedPearson(MeldedBeta):
    """Gives strata and labelled rows Pearson III distributions with the design's own variance."""

    name = "melded-pearson"
    uses_cumulants = True
