"""Intervals from a normal approximation: delta, logit delta, and Lang and Reiczigel's."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.levels import Levels
from .._model.study import Study
from .._numerics.arithmetic import divide, normal_tail, root
from .._numerics.binomial import Sample
from .sides import sided_pvalue


class Normal(NamedTuple):
    """centre +- score * error, on the plain or the logit scale."""

    centre: Array
    error: Array
    score: Array
    alternative: str
    on_logits: bool = False
    stands_in: Array | bool = False  # for a formula that gave no interval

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
    normal = Normal(jnp.where(youden > 0, centre, 0.5), error, levels.score, alternative)
    return _holding_estimate(normal, study)


def _holding_estimate(normal: Normal, study: Study) -> Normal:
    """Stretch an interval that the pseudo-counts have pushed off the estimate.

    Where they push it out of [0, 1] though the counts fit, a score interval gives the inner end.
    """
    score, estimate = normal.score, jnp.clip(study.raw_estimate, 0, 1)
    low, high = normal.centre - score * normal.error, normal.centre + score * normal.error
    under, over = high <= 0, low >= 1
    survey, non_cases, cases = (Sample(x.rest, x.count, x.known) for x in study.samples)
    inner_high = _score_end(*study.samples, score)
    inner_low = 1 - _score_end(survey, cases, non_cases, score)
    under, over = under & (inner_high > 0), over & (inner_low < 1)
    low, high = jnp.where(over, inner_low, low), jnp.where(under, inner_high, high)
    short = (low < 1) & (high > 0) & ((estimate < low) | (estimate > high))
    changed = (under | over | short) & (score > 0)
    low, high = jnp.minimum(low, estimate), jnp.maximum(high, estimate)
    return normal._replace(
        centre=jnp.where(changed, (low + high) / 2, normal.centre),
        error=jnp.where(changed, divide(high - low, 2 * score), normal.error),
        stands_in=changed & (under | over),
    )


def _score_end(survey: Sample, cases: Sample, non_cases: Sample, score: Array) -> Array:
    """The upper end from each rate's Wilson limit, by Newcombe's rule; 0 if nothing fits.

    It solves (pi J - s)^2 = a^2 + pi^2 b^2 + (1 - pi)^2 c^2, where s = r - f, J = p - f, and a, b
    and c are how far r may rise and p and f may fall.
    """

    def fall(rate: Array, unit: Array) -> Array:
        weight = score**2 * unit
        reach = root(weight * (rate * (1 - rate) + weight / 4))
        return (weight * (rate - 0.5) + reach) / (1 + weight)

    a = fall(survey.complement, survey.unit)
    b, c = fall(cases.rate, cases.unit), fall(non_cases.rate, non_cases.unit)
    surplus, youden = survey.rate - non_cases.rate, cases.rate - non_cases.rate
    leading, half = youden**2 - b**2 - c**2, youden * surplus - c**2
    constant = surplus**2 - a**2 - c**2
    reach = root(half**2 - leading * constant)
    end = jnp.where(half > 0, divide(half + reach, leading), divide(constant, half - reach))
    end = jnp.where(-surplus < root(a**2 + c**2), end, 0)
    return jnp.where(youden - surplus <= root(a**2 + b**2), 1, end)
