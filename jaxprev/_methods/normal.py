"""Intervals from a normal approximation: delta, logit delta, and Lang and Reiczigel's."""

from abc import abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.options import Method
from .._model.status import Status, flag
from .._numerics.arithmetic import divide, normal_tail, root
from .._numerics.binomial import Sample
from .._numerics.loops import choose
from .._questions.prevalence import Prevalence
from .solver import Solver


class _Normal(NamedTuple):
    centre: Array
    error: Array
    stands_in: Array | bool = False  # for a formula that gave no interval


class _Formula(Solver):
    """centre +- score * error."""

    smooth = True

    @property
    @abstractmethod
    def normal(self) -> _Normal: ...

    def ends(self) -> tuple[Array, Array]:
        centre, error, _ = self.normal
        reach = self.levels.score * error
        return self.unscaled(centre - reach), self.unscaled(centre + reach)

    def pvalue(self, prevalence: Array) -> Array:
        centre, error, _ = self.normal
        gap = self.scaled(prevalence) - centre
        score = jnp.where(gap == 0, 0, gap / error)
        return self.sided(normal_tail(score), normal_tail(-score))

    def scaled(self, prevalence: Array) -> Array:
        return prevalence

    def unscaled(self, value: Array) -> Array:
        return jnp.clip(value, 0, 1)

    def ends_near(self, found: Array) -> Array:
        return jnp.stack(self.interval()[:2])


class LangReiczigel(_Formula):
    """Lang and Reiczigel (2014): pseudo-counts on all three samples, and a shift for skew."""

    @property
    def normal(self) -> _Normal:
        study, score = self.study, self.levels.score

        def padded(sample: Sample, extra: Array | float) -> Sample:
            return sample if sample.known else Sample(sample.count + extra, sample.rest + extra)

        survey = padded(study.survey, score**2 / 2)
        cases, non_cases = padded(study.cases, 1.0), padded(study.non_cases, 1.0)
        youden = cases.rate - non_cases.rate
        estimate = divide(survey.rate - non_cases.rate, youden)
        case_part, non_case_part = estimate * cases.variance, (1 - estimate) * non_cases.variance
        variance = survey.variance + estimate * case_part + (1 - estimate) * non_case_part
        # Pseudo-counts can leave a barely informative test with no information at all.
        error = jnp.where(youden > 0, divide(jnp.sqrt(variance), youden), 1e30)
        centre = jnp.where(youden > 0, estimate + 2 * score**2 * (case_part - non_case_part), 0.5)
        return _holding_estimate(centre, error, score, study)

    def interval(self) -> tuple[Array, Array, Array]:
        low, high, status = super().interval()
        return low, high, status | flag(self.normal.stands_in & (status == 0), Status.DEGENERATE)


class MayCollapse(Solver):
    """A method whose own interval can have no width. Lang and Reiczigel's then stands in."""

    @property
    def collapsed(self) -> Array:
        low, high = self.one_sided(*self.ends())
        return ~(high > low)

    @property
    def _spare(self) -> LangReiczigel:
        return LangReiczigel(self.study, self.levels, None, self.recipe)

    def interval(self) -> tuple[Array, Array, Array]:
        collapsed = self.collapsed
        low, high, status = self.checked(*choose(collapsed, self._spare.ends(), self.ends()))
        return low, high, status | flag(collapsed & (status == 0), Status.DEGENERATE)

    def curve(self, values: Array) -> Array:
        return jnp.where(
            self.collapsed, jax.vmap(self._spare.pvalue)(values), super().curve(values)
        )


class Delta(MayCollapse, _Formula):
    """The estimate, give or take the standard error that the paper's variance gives."""

    @property
    def normal(self) -> _Normal:
        study = self.study
        return _Normal(study.raw_estimate, divide(root(study.residual_variance), study.youden))


class DeltaLogit(Delta):
    """The same for the estimate's logit; NaN unless the estimate lies strictly inside (0, 1)."""

    @property
    def normal(self) -> _Normal:
        estimate, error, _ = super().normal
        return _Normal(logit(estimate), divide(error, estimate * (1 - estimate), jnp.nan))

    def scaled(self, prevalence: Array) -> Array:
        return logit(prevalence)

    def unscaled(self, value: Array) -> Array:
        return expit(value)


def _holding_estimate(centre: Array, error: Array, score: Array, study: Prevalence) -> _Normal:
    """Stretch an interval that the pseudo-counts have pushed off the estimate.

    Where they push it out of [0, 1] though the counts fit, a score interval gives the inner end.
    """
    estimate, low, high = study.estimate, centre - score * error, centre + score * error
    survey, non_cases, cases = (rate.flipped() for rate in study.rates)
    inner_high = _score_end(study.survey, study.cases, study.non_cases, score)
    inner_low = 1 - _score_end(survey, cases, non_cases, score)
    under, over = (high <= 0) & (inner_high > 0), (low >= 1) & (inner_low < 1)
    low, high = jnp.where(over, inner_low, low), jnp.where(under, inner_high, high)
    short = (low < 1) & (high > 0) & ((estimate < low) | (estimate > high))
    changed = (under | over | short) & (score > 0)
    low, high = jnp.minimum(low, estimate), jnp.maximum(high, estimate)
    return _Normal(
        jnp.where(changed, (low + high) / 2, centre),
        jnp.where(changed, divide(high - low, 2 * score), error),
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


DELTA = Method("delta", Delta, closed_form=True)
DELTA_LOGIT = Method("delta-logit", DeltaLogit, closed_form=True)
LANG_REICZIGEL = Method("lang-reiczigel", LangReiczigel, closed_form=True, takes_weights=False)
