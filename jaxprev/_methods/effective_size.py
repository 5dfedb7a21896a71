"""Korn and Graubard's (1998) effective size of a clustered survey."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.questions import Difference
from .._numerics.arithmetic import divide
from .._numerics.beta import log_student_square
from .._numerics.binomial import Sample
from .._numerics.loops import chunked_map


def with_effective_counts(studies: Any, levels: Levels) -> Any:
    """Count a clustered survey out of n* = r (1 - r) / v * (t(n - 1) / t(df))^2, at most n."""
    if isinstance(studies, Difference):
        first, second = (with_effective_counts(x, levels) for x in (studies.first, studies.second))
        return replace(studies, first=first, second=second)
    if getattr(studies, "clustering", None) is None:
        return studies
    survey, tested = studies.survey, studies.tested
    variance, freedom = studies.clustering.variance, studies.clustering.freedom

    def penalty(freedoms: Array) -> Array:
        random, clustered = jax.vmap(log_student_square, (0, None))(freedoms, levels.tail)
        return jnp.exp(random - clustered)

    freedoms = jax.lax.stop_gradient(jnp.stack([jnp.maximum(tested - 1, 1), freedom], axis=1))
    spread = survey.rate * survey.complement * chunked_map(penalty, freedoms, 4)
    size = jnp.where((spread > 0) & (variance * tested > spread), divide(spread, variance), tested)
    return replace(studies, survey=Sample(survey.rate * size, survey.complement * size))
