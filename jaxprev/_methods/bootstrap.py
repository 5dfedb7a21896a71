"""The percentile bootstrap, with every sample redrawn at its estimated rate."""

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.options import Method
from .._model.recipe import Recipe
from .._numerics.arithmetic import root, take
from .._numerics.binomial import Sample, excess, window
from .._questions.prevalence import Prevalence
from .normal import MayCollapse


class Bootstrap(MayCollapse):
    """Percentiles of the redrawn estimates."""

    def __init__(self, study: Prevalence, levels: Levels, draws: Array, recipe: Recipe):
        super().__init__(study, levels, draws, recipe)

        def redraw(sample: Sample, uniforms: Array, capacity: int) -> Sample:
            zero = jnp.zeros_like(sample.count)
            counts = window(sample, zero, zero, levels.window_depth, capacity)
            cdf = jnp.cumsum(counts.pmf(counts.tilt(zero[None]))[0])
            drawn = jnp.minimum(jnp.searchsorted(cdf, uniforms * cdf[-1]), len(cdf) - 1)
            return sample.moved(take(counts.offsets, drawn))

        survey: Sample = study.survey
        if not study.survey.weighted:
            survey = redraw(survey, draws[0], recipe.capacity.survey)
        else:
            deviation = survey.total * root(
                study.survey.variance_at(survey.rate, survey.complement)
            )
            survey = survey.moved(deviation * draws[0])
        cases = redraw(study.cases, draws[1], recipe.capacity.panel)
        non_cases = redraw(study.non_cases, draws[2], recipe.capacity.panel)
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


BOOTSTRAP = Method(
    "bootstrap",
    Bootstrap,
    ("key", "n_resamples", "max_tested", "max_panel"),
    assumptions=("The samples are large enough to stand in for their populations.",),
    needs_key=True,
)
