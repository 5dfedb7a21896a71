"""Intervals from a normal approximation: delta, logit delta, and Lang and Reiczigel's."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from .._model.assumptions import NORMAL, POISSON
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, normal_tail, safe_sqrt
from .._numerics.binomial import Sample
from .._numerics.loops import choose
from .._questions.prevalence import Prevalence
from .._samples.argument import Sampling
from .method import Accepted, Method
from .solver import Setup, Solver


class _Normal(NamedTuple):
    centre: Array
    error: Array
    stands_in: Array | bool = False  # whether a score interval replaced the formula's own


class _Formula(Solver[Prevalence]):
    """The interval centre +- z * error, on the scale that `scaled` defines."""

    def __init__(self, study: Prevalence, setup: Setup):
        super().__init__(study, setup)
        self.normal = self.approximation()

    @abstractmethod
    def approximation(self) -> _Normal: ...

    def ends(self) -> tuple[Array, Array]:
        centre, error, _ = self.normal
        margin = self.levels.z * error
        return self.unscaled(centre - margin), self.unscaled(centre + margin)

    def pvalue(self, prevalence: Array) -> Array:
        centre, error, _ = self.normal
        gap = self.scaled(prevalence) - centre
        z = jnp.where(gap == 0, 0, gap / error)
        return self.sided(normal_tail(z), normal_tail(-z))

    def scaled(self, prevalence: Array) -> Array:
        return prevalence

    def unscaled(self, value: Array) -> Array:
        return jnp.clip(value, 0, 1)


class _LangReiczigelFormula(_Formula):
    """Lang and Reiczigel (2014): pseudo-counts on all three samples, and a shift for skew."""

    def approximation(self) -> _Normal:
        study, z = self.study, self.levels.z

        def padded(sample: Sample, extra: Array | float) -> Sample:
            return sample if sample.known else Sample(sample.count + extra, sample.rest + extra)

        survey = padded(study.survey, z**2 / 2)
        cases, non_cases = padded(study.cases, 1.0), padded(study.non_cases, 1.0)
        youden = cases.rate - non_cases.rate
        estimate = divide(survey.rate - non_cases.rate, youden)
        case_part, non_case_part = estimate * cases.variance, (1 - estimate) * non_cases.variance
        variance = survey.variance + estimate * case_part + (1 - estimate) * non_case_part
        # Pseudo-counts can leave a barely informative test with no information at all.
        error = jnp.where(youden > 0, divide(jnp.sqrt(variance), youden), 1e30)
        centre = jnp.where(youden > 0, estimate + 2 * z**2 * (case_part - non_case_part), 0.5)
        return _holding_estimate(centre, error, z, study)

    def interval(self) -> tuple[Array, Array, Flags]:
        low, high, status = super().interval()
        return low, high, status | flag(self.normal.stands_in & (status == 0), Status.DEGENERATE)


class WithFallback(Solver[Prevalence]):
    """Another solver's answer, or Lang and Reiczigel's where that one has `collapsed`."""

    def __init__(self, own: Solver[Prevalence]):
        super().__init__(own.study, own.setup)
        self._own, self._spare = own, _LangReiczigelFormula(own.study, own.setup)
        self._collapsed = own.collapsed

    def ends(self) -> tuple[Array, Array]:
        return choose(self._collapsed, self._spare.ends(), self._own.ends())

    def pvalue(self, value: Array) -> Array:
        return self.curve(value[None])[0]

    def interval(self) -> tuple[Array, Array, Flags]:
        low, high, status = self._own.checked(*self.ends())
        return low, high, status | flag(self._collapsed & (status == 0), Status.DEGENERATE)

    def curve(self, values: Array) -> Array:
        spare = jax.vmap(self._spare.pvalue)(values)
        return jnp.where(self._collapsed, spare, self._own.curve(values))


class _DeltaFormula(_Formula):
    """The Wald interval around Rogan and Gladen's estimate, with the paper's variance."""

    def approximation(self) -> _Normal:
        study = self.study
        return _Normal(study.raw_estimate, divide(safe_sqrt(study.residual_variance), study.youden))


class _DeltaLogitFormula(_DeltaFormula):
    """The same for the estimate's logit; NaN unless the estimate lies strictly inside (0, 1)."""

    def approximation(self) -> _Normal:
        estimate, error, _ = super().approximation()
        return _Normal(logit(estimate), divide(error, estimate * (1 - estimate), jnp.nan))

    def scaled(self, prevalence: Array) -> Array:
        return logit(prevalence)

    def unscaled(self, value: Array) -> Array:
        return expit(value)


def _holding_estimate(centre: Array, error: Array, z: Array, study: Prevalence) -> _Normal:
    """Widen Lang and Reiczigel's interval so that it contains the estimate.

    Their pseudo-counts can push the interval off the estimate, or even out of [0, 1] although the
    counts fit some prevalence. In the second case a score interval supplies the inner end.
    """
    estimate, low, high = study.estimate, centre - z * error, centre + z * error
    inner_high = _score_end(study.survey, study.cases, study.non_cases, z)
    # The lower end is 1 minus the upper end for the negatives, which swaps the panels' roles.
    survey, non_cases, cases = (rate.flipped() for rate in study.rates)
    inner_low = 1 - _score_end(survey, cases, non_cases, z)
    under, over = (high <= 0) & (inner_high > 0), (low >= 1) & (inner_low < 1)
    low, high = jnp.where(over, inner_low, low), jnp.where(under, inner_high, high)
    short = (low < 1) & (high > 0) & ((estimate < low) | (estimate > high))
    changed = (under | over | short) & (z > 0)
    low, high = jnp.minimum(low, estimate), jnp.maximum(high, estimate)
    return _Normal(
        jnp.where(changed, (low + high) / 2, centre),
        jnp.where(changed, divide(high - low, 2 * z), error),
        stands_in=changed & (under | over),
    )


def _score_end(survey: Sample, cases: Sample, non_cases: Sample, z: Array) -> Array:
    """The upper end from each rate's Wilson limit, by Newcombe's rule; 0 if nothing fits.

    It solves (pi J - s)^2 = a^2 + pi^2 b^2 + (1 - pi)^2 c^2, where s = r - f, J = p - f, and a, b
    and c are how far r may rise and p and f may fall.
    """

    def fall(rate: Array, unit: Array) -> Array:
        """The distance from a rate down to its lower Wilson limit; `unit` is 1 / n."""
        weight = z**2 * unit
        root = safe_sqrt(weight * (rate * (1 - rate) + weight / 4))
        return (weight * (rate - 0.5) + root) / (1 + weight)

    a = fall(survey.complement, survey.unit)
    b, c = fall(cases.rate, cases.unit), fall(non_cases.rate, non_cases.unit)
    surplus, youden = survey.rate - non_cases.rate, cases.rate - non_cases.rate
    leading, half = youden**2 - b**2 - c**2, youden * surplus - c**2
    constant = surplus**2 - a**2 - c**2
    root = safe_sqrt(half**2 - leading * constant)
    end = jnp.where(half > 0, divide(half + root, leading), divide(constant, half - root))
    end = jnp.where(-surplus < safe_sqrt(a**2 + c**2), end, 0)
    return jnp.where(youden - surplus <= safe_sqrt(a**2 + b**2), 1, end)


class Delta(Method[Prevalence]):
    name = "delta"
    closed_form = differentiable = True
    accepts: ClassVar[Accepted] = {
        Sampling.RANDOM: (NORMAL,),
        Sampling.STRATIFIED: (POISSON, NORMAL),
        Sampling.WEIGHTED: (NORMAL,),
        Sampling.PUBLISHED_PANEL: (),
    }

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        return WithFallback(_DeltaFormula(study, setup))


class DeltaLogit(Delta):
    name = "delta-logit"

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        return WithFallback(_DeltaLogitFormula(study, setup))


class LangReiczigel(Method[Prevalence]):
    name = "lang-reiczigel"
    closed_form = differentiable = True
    accepts: ClassVar[Accepted] = {Sampling.RANDOM: (NORMAL,), Sampling.PUBLISHED_PANEL: ()}

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        return _LangReiczigelFormula(study, setup)
