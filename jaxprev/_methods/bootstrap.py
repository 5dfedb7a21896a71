"""The percentile bootstrap, with every sample redrawn at its estimated rate."""

import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.recipe import Recipe
from .._model.study import Law, Study, excess
from .._numerics.arithmetic import root, take
from .._numerics.binomial import Sample, window
from .sides import sided_pvalue


class Bootstrap:
    """Percentiles of the redrawn estimates. `draws` come from `draws_from`."""

    def __init__(self, study: Study, levels: Levels, draws: Array, recipe: Recipe):
        self._tail, self._alternative = levels.tail, recipe.options.alternative

        def redraw(sample: Sample, uniforms: Array, capacity: int) -> Sample:
            zero = jnp.zeros_like(sample.count)
            counts = window(sample, zero, zero, levels.window_depth, capacity)
            cdf = jnp.cumsum(counts.pmf(counts.tilt(zero[None]))[0])
            drawn = jnp.minimum(jnp.searchsorted(cdf, uniforms * cdf[-1]), len(cdf) - 1)
            return sample.moved(take(counts.offsets, drawn))

        survey = study.survey
        if study.law is Law.BINOMIAL:
            survey = redraw(survey, draws[0], recipe.capacity.survey)
        else:
            deviation = survey.total * root(study.survey_variance(survey.rate, survey.complement))
            survey = survey.moved(deviation * draws[0])
        cases = redraw(study.cases, draws[1], recipe.capacity.panel)
        non_cases = redraw(study.non_cases, draws[2], recipe.capacity.panel)
        surplus = excess(survey, non_cases)
        self._estimates = jnp.where(
            surplus == 0, 0, jnp.clip(surplus / excess(cases, non_cases), 0, 1)
        )

    def ends(self) -> tuple[Array, Array]:
        ordered = jnp.sort(self._estimates)
        rank = jnp.floor(self._tail * (len(ordered) + 1)).astype(jnp.int32)
        rank = jnp.clip(rank, 1, len(ordered))
        return take(ordered, rank - 1), take(ordered, len(ordered) - rank)

    def pvalue(self, prevalence: Array) -> Array:
        less, greater = (
            (side.sum(dtype=prevalence.dtype) + 1) / (len(side) + 1)
            for side in (self._estimates >= prevalence, self._estimates <= prevalence)
        )
        return sided_pvalue(less, greater, self._alternative)
