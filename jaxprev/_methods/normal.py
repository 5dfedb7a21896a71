"""Intervals from a normal approximation: delta, logit delta, and Lang and Reiczigel's."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.levels import Levels
from .._model.study import Study
from .._numerics.arithmetic import divide, normal_tail
from .._numerics.binomial import Sample
from .sides import sided_pvalue


class Normal(NamedTuple):
    """centre +- score * error, on the plain or the logit scale."""

    centre: Array
    error: Array
    score: Array
    alternative: str
    on_logits: bool = False

    def ends(self) -> tuple[Array, Array]:
        reach = self.score * self.error
        low, high = self.centre - reach, self.centre + reach
        if self.on_logits:
            return expit(low), expit(high)
        return jnp.clip(low, 0, 1), jnp.clip(high, 0, 1)

    def pvalue(self, prevalence: Array) -> Array:
        gap = (logit(prevalence) if self.on_logits else prevalence) - self.centre
        score = jnp.where(gap == 0, 0, gap / self.error)
        return sided_pvalue(normal_tail(score), normal_tail(-score), self.alternative)


def delta(study: Study, levels: Levels, alternative: str) -> Normal:
    """The estimate, give or take its standard error."""
    return Normal(study.raw_estimate, study.standard_error, levels.score, alternative)


def delta_logit(study: Study, levels: Levels, alternative: str) -> Normal:
    """The same for the estimate's logit; NaN unless the estimate lies strictly inside (0, 1)."""
    estimate = study.raw_estimate
    error = divide(study.standard_error, estimate * (1 - estimate), jnp.nan)
    return Normal(logit(estimate), error, levels.score, alternative, on_logits=True)


def lang_reiczigel(study: Study, levels: Levels, alternative: str) -> Normal:
    """Lang and Reiczigel (2014): pseudo-counts on all three samples, and a shift for skew."""

    def padded(sample: Sample, extra: Array | float) -> Sample:
        return sample if sample.known else Sample(sample.count + extra, sample.rest + extra)

    survey = padded(study.survey, levels.score**2 / 2)
    cases, non_cases = padded(study.cases, 1.0), padded(study.non_cases, 1.0)
    youden = cases.rate - non_cases.rate
    estimate = divide(survey.rate - non_cases.rate, youden)
    case_part, non_case_part = estimate * cases.variance, (1 - estimate) * non_cases.variance
    variance = survey.variance + estimate * case_part + (1 - estimate) * non_case_part
    # Pseudo-counts can leave a barely informative test with no information at all.
    error = jnp.where(youden > 0, divide(jnp.sqrt(variance), youden), 1e30)
    centre = estimate + 2 * levels.score**2 * (case_part - non_case_part)
    return Normal(jnp.where(youden > 0, centre, 0.5), error, levels.score, alternative)
