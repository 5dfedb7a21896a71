"""The percentile bootstrap, with every sample redrawn at its estimated rate."""

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.levels import Levels
from .._model.shapes import CPU_TILING, Capacity, Tiling, accelerator_tiling
from .._numerics.arithmetic import safe_sqrt, take
from .._numerics.binomial import Sample, excess, window
from .._questions.prevalence import Prevalence
from .normal import WithFallback
from .solver import Setup, Solver
from .tabulating import Tabulating


class _Percentiles(Solver[Prevalence]):
    """Percentiles of the redrawn estimates. A weighted survey's rate is redrawn as a normal."""

    def __init__(self, study: Prevalence, setup: Setup):
        super().__init__(study, setup)
        _, levels, draws, capacities, _ = setup
        assert draws is not None

        def redraw(sample: Sample, uniforms: Array, capacity: int) -> Sample:
            zero = jnp.zeros_like(sample.count)
            counts = window(sample, zero, zero, levels.window_depth, capacity)
            cdf = jnp.cumsum(counts.pmf(counts.tilt(zero[None]))[0])
            drawn = jnp.minimum(jnp.searchsorted(cdf, uniforms * cdf[-1]), len(cdf) - 1)
            return sample.moved(take(counts.offsets, drawn))

        survey: Sample = study.survey
        if not study.survey.weighted:
            survey = redraw(survey, draws[0], capacities.survey)
        else:
            deviation = survey.total * safe_sqrt(
                study.survey.variance_at(survey.rate, survey.complement)
            )
            survey = survey.moved(deviation * draws[0])
        cases = redraw(study.cases, draws[1], capacities.panel)
        non_cases = redraw(study.non_cases, draws[2], capacities.panel)
        surplus = excess(survey, non_cases)
        self._estimates = jnp.where(
            surplus == 0, 0, jnp.clip(surplus / excess(cases, non_cases), 0, 1)
        )

    def ends(self) -> tuple[Array, Array]:
        ordered = jnp.sort(self._estimates)
        rank = jnp.floor(self.levels.tail * (len(ordered) + 1)).astype(jnp.int32)
        rank = jnp.clip(rank, 1, len(ordered))
        return take(ordered, rank - 1), take(ordered, len(ordered) - rank)

    def pvalue(self, prevalence: Array) -> Array:
        less, greater = (
            (side.sum(dtype=prevalence.dtype) + 1) / (len(side) + 1)
            for side in (self._estimates >= prevalence, self._estimates <= prevalence)
        )
        return self.sided(less, greater)


class Bootstrap(Tabulating):
    name = "bootstrap"
    needs_key = True

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        return WithFallback(_Percentiles(study, setup))

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        sentence = "The samples are large enough to stand in for their populations."
        return Assumption("bootstrap", sentence), *super().assumptions

    def check_work(self, study: Prevalence, levels: Levels, prevalences: int | None) -> None:
        self.check_simulation(1, levels.tail, prevalences)

    def tiling(self, capacity: Capacity, platform: str, searches: int) -> Tiling:
        floats = 2**17 + 16 * (capacity.survey + 2 * capacity.panel) + 32 * self.n_resamples
        return CPU_TILING if platform == "cpu" else accelerator_tiling(floats)
