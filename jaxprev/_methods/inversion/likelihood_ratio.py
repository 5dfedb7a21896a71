"""Step 3, for statistic="likelihood-ratio": the signed root of the likelihood ratio.

The hypothesis is r = pi p + (1 - pi) f, with f = 1 - q. The most likely rates under it follow
from one Lagrange multiplier, lambda. A sample of size n with observed rate x, whose rate has the
coefficient c in the hypothesis (1, pi or 1 - pi), is fitted at x + s, where

    s = lambda (c / n) (x + s) (1 - x - s),

a quadratic in s. Lambda is the one at which the three shifts close the residual, and

    T^2 = sum over the samples of -2 n [x log(1 + s / x) + (1 - x) log(1 - s / (1 - x))].

Rates are mirrored where needed, so that lambda and every s are positive.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._numerics.arithmetic import divide, epsilon, mix, with_unit_axis
from ..._numerics.binomial import Sample
from ..._numerics.loops import choose, repeat, while_loop
from ..._questions.prevalence import Prevalence

EDGES = 1
ITERATES = True
TIE_ULPS = 32  # values of T within this many units in the last place count as tied
_FREE_STEPS = 6  # after this many Newton steps, every other step is a bisection
_MOST_STEPS = 160
_LOG_MULTIPLIER_RANGE = (-25.0, 50.0)


class _Fit(NamedTuple):
    """One sample's most likely rate, as a function of the multiplier."""

    rate: Array
    complement: Array
    weight: Array  # c / n
    size: Array

    def shift(self, multiplier: Array) -> tuple[Array, Array]:
        """s, the quadratic's root, and its derivative in the multiplier."""
        force, variance = multiplier * self.weight, self.rate * self.complement
        linear = 1 - force * (self.complement - self.rate)
        root = jnp.sqrt(linear**2 + 4 * force**2 * variance)
        half_sum = (root + jnp.abs(linear)) / 2
        shift = divide(*choose(linear > 0, (force * variance, half_sum), (half_sum, force)))
        shift = jnp.minimum(shift, self.complement)
        return shift, divide(self.weight * (self.rate + shift) * (self.complement - shift), root)

    def deviance(self, shift: Array) -> Array:
        """This sample's term of T^2."""
        gained = self.rate * jnp.log1p(shift * divide(1, self.rate))
        lost = self.complement * jnp.log1p(-jnp.minimum(shift * divide(1, self.complement), 1))
        return -2 * self.size * (gained + lost)

    def largest_multiplier(self, deviance: Array) -> Array:
        """A multiplier at which this sample alone contributes at least `deviance`."""
        half = deviance / (2 * self.size)
        shift = half + jnp.sqrt(half**2 + 2 * half * self.rate)
        resistance = (self.rate + shift) * (self.complement - shift) * self.weight
        return jnp.where(resistance > 0, shift / resistance, jnp.inf)


def _fit(sample: Sample, sign: Array, share: Array | float) -> _Fit:
    rate = jnp.where(sign > 0, sample.rate, sample.complement)
    complement = jnp.where(sign > 0, sample.complement, sample.rate)
    return _Fit(rate, complement, share * sample.unit, sample.total)


def observed(study: Prevalence, prevalence: Array, residual: Array) -> Array:
    """The study's own statistic. Its multiplier is found by bisection on a log scale."""
    sign = jnp.sign(residual)
    survey = _fit(study.survey, -sign, 1.0)
    cases = _fit(study.cases, sign, prevalence)
    non_cases = _fit(study.non_cases, sign, 1 - prevalence)

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        closed = survey.shift(middle)[0]
        closed += mix(prevalence, cases.shift(middle)[0], non_cases.shift(middle)[0])
        short = closed < jnp.abs(residual)
        return jnp.where(short, middle, low), jnp.where(short, high, middle)

    least, most = (jnp.exp(jnp.full_like(residual, end)) for end in _LOG_MULTIPLIER_RANGE)
    multiplier, _ = repeat(jnp.finfo(sign.dtype).nmant + 8, halve, (least, most), like=residual)
    deviance = sum(part.deviance(part.shift(multiplier)[0]) for part in (survey, cases, non_cases))
    return sign * jnp.sqrt(jnp.maximum(deviance, 0))


class _Newton(NamedTuple):
    """The iteration's state for each pair of panel outcomes. See `with_unit_axis` for its shape."""

    multiplier: Array
    low: Array
    high: Array
    distance: Array  # NaN until solved; XLA might compute a separate flag with other rounding
    steps: Array


def beyond(
    study: Prevalence,
    prevalence: Array,
    cases: Sample,
    non_cases: Sample,
    sign: Array,
    critical: Array,
    warm_start: Array | None,
) -> tuple[tuple[Array, ...], Array | None]:
    """As `wald.beyond`. This statistic is monotone in the survey's rate, so there is only u1.

    Each multiplier gives, in closed form, a survey rate and that outcome's deviance. A safeguarded
    Newton iteration finds the multiplier whose deviance is `critical` squared. It starts from a
    series, whose relative error grows like `critical` squared. `warm_start` is the coefficient of
    that error in the search's last trial, and this trial's is returned with the distance.
    """
    size, unit = study.survey.total, study.survey.unit
    case_fit, non_case_fit = _fit(cases, sign, prevalence), _fit(non_cases, sign, 1 - prevalence)
    centre = mix(prevalence, case_fit.rate, non_case_fit.rate)
    to_end = mix(prevalence, case_fit.complement, non_case_fit.complement)
    rounding = epsilon(centre) ** 0.5 * (1 + size**0.5 / 200)
    # Newton's last step squares this error, which leaves less than what counts as a tie.
    accuracy = jnp.maximum(rounding, (TIE_ULPS * epsilon(centre)) ** 0.5)

    def improve(search: _Newton) -> _Newton:
        multiplier, low, high, solved = (state[0] for state in search[:4])
        (case_shift, case_slope), (non_case_shift, non_case_slope) = (
            case_fit.shift(multiplier),
            non_case_fit.shift(multiplier),
        )
        moved = mix(prevalence, case_shift, non_case_shift)
        rate, complement = centre + moved, jnp.maximum(to_end - moved, 0)
        odds_up, odds_down = multiplier * complement * unit, multiplier * rate * unit
        past_end = odds_down >= 1
        log_up, log_down = jnp.log1p(odds_up), jnp.log1p(-jnp.where(past_end, 0, odds_down))
        deviance = case_fit.deviance(case_shift) + non_case_fit.deviance(non_case_shift)
        deviance += 2 * size * (
            rate * (1 + odds_up) * log_up + complement * (1 - odds_down) * log_down
        )  # fmt: skip
        statistic = jnp.sqrt(jnp.maximum(deviance, 0))
        short = statistic < critical

        # Newton's step in the survey's rate, then the multiplier that would make it.
        step = divide((critical - statistic) * statistic, size * (log_up - log_down))
        slope = rate * complement * unit
        slope += mix(prevalence, case_slope, non_case_slope) * (1 + odds_up - odds_down)
        low, high = jnp.where(short, multiplier, low), jnp.where(short, high, multiplier)
        proposal = multiplier + divide(step, slope)
        middle = jnp.where(low > 0, jnp.sqrt(low) * jnp.sqrt(high), high / 2)
        # A panel with a zero count has a kink, which Newton's steps can circle for ever.
        circling = (search.steps >= _FREE_STEPS) & (search.steps % 2 == 0)
        trusted = (proposal > low) & (proposal < high) & ~past_end & ~circling
        # The deviance is infinitely steep at the end of the range, so go close before trusting it.
        close = (jnp.abs(statistic - critical) < accuracy * jnp.minimum(critical, 1)) & ~past_end
        unattainable = short & past_end
        settled = close | unattainable | (high - low <= 4 * epsilon(high) * high)
        settled |= search.steps == _MOST_STEPS
        distance = moved + rate * odds_up + jnp.where(close, step, 0)
        # Newton's last step overshoots, which must not lose a tie at the end of the range.
        distance = jnp.where(unattainable, jnp.inf, jnp.minimum(distance, to_end))
        solved = jnp.where(settled & jnp.isnan(solved), distance, solved)
        following = jnp.where(trusted, proposal, jnp.where(close, multiplier, middle))
        return _Newton(
            with_unit_axis(following),
            with_unit_axis(low),
            with_unit_axis(high),
            with_unit_axis(solved),
            search.steps + 1,
        )

    # If known rates predict no positives at all, a single one is already infinitely extreme.
    stuck = (centre == 0) & (case_fit.weight == 0) & (non_case_fit.weight == 0)
    never = (to_end == 0) | jnp.isinf(critical)
    # At this multiplier the survey's rate has passed the end of its range.
    highest = 2 * size / jnp.maximum(centre, 1e-12)
    if not (cases.known or non_cases.known):
        highest = jnp.minimum(highest, 2 * (size + cases.total + non_cases.total))
    for panel in (case_fit, non_case_fit):
        highest = jnp.minimum(highest, 1.001 * panel.largest_multiplier(critical**2))
    # For a small multiplier, T^2 = variance * lambda^2 + skew * lambda^3. That gives the start.
    of_survey = centre * to_end * unit
    parts = prevalence**2 * cases.variance, (1 - prevalence) ** 2 * non_cases.variance
    variance = of_survey + sum(parts)
    skew = (to_end - centre) * unit * (sum(parts) - of_survey / 3)
    for part, panel in zip(parts, (case_fit, non_case_fit), strict=True):
        skew += 4 / 3 * part * panel.weight * (panel.complement - panel.rate)
    error = jnp.sqrt(variance)
    correction = jnp.clip(divide(critical * skew, 2 * variance * error), -0.3, 0.5)
    series = jnp.minimum(divide(critical, error * (1 + correction), jnp.inf), highest / 1.001)
    factor = 1 if warm_start is None else jnp.clip(1 + warm_start * critical**2, 0.2, 5)
    # A tiny critical value is within the deviance's rounding error, and gets a linear answer.
    first_order = jnp.where(critical < rounding, critical * error, jnp.nan)
    start = _Newton(
        with_unit_axis(jnp.minimum(series * factor, highest / 1.001)),
        with_unit_axis(jnp.zeros_like(centre)),
        with_unit_axis(highest),
        with_unit_axis(jnp.where(never, jnp.inf, jnp.where(stuck, 0.5 / size, first_order))),
        jnp.int32(0),
    )
    last = while_loop(
        lambda search: jnp.isnan(search.distance).any() & (search.steps <= _MOST_STEPS),
        improve,
        start,
        like=critical,
    )
    if warm_start is not None:
        factor *= (last.multiplier / start.multiplier)[0]
        # A multiplier far from its series belongs to an outcome that has no root.
        warm_start = jnp.where((factor > 0.1) & (factor < 10), divide(factor - 1, critical**2), 0)
    return (last.distance[0],), warm_start
