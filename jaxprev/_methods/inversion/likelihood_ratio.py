"""The signed root of the likelihood ratio, and the survey outcomes at which it passes a level.

Under the hypothesis, the most likely three rates depend on one Lagrange multiplier, the *pull*.
Rates are mirrored where needed so that the pull always raises the panels' rates.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._model.study import Study, mix
from ..._numerics.arithmetic import divide, epsilon
from ..._numerics.binomial import Sample
from ..._numerics.loops import repeat, while_loop

TIE_ULPS = 32
_FREE_STEPS = 6
_MOST_STEPS = 160
_LOG_PULL_RANGE = (-25.0, 50.0)


class _Pulled(NamedTuple):
    """One sample's rate under a pull."""

    rate: Array
    complement: Array
    give: Array  # the pull's share that falls on this rate, over the sample's size
    size: Array

    def shift(self, pull: Array) -> tuple[Array, Array]:
        """How far the rate rises, and the derivative of that in the pull."""
        force, variance = pull * self.give, self.rate * self.complement
        linear = 1 - force * (self.complement - self.rate)
        reach = jnp.sqrt(linear**2 + 4 * force**2 * variance)
        half_sum = (reach + jnp.abs(linear)) / 2
        shift = jnp.where(linear > 0, force * variance / half_sum, divide(half_sum, force))
        shift = jnp.minimum(shift, self.complement)
        return shift, divide(self.give * (self.rate + shift) * (self.complement - shift), reach)

    def deviance(self, shift: Array) -> Array:
        gained = self.rate * jnp.log1p(divide(shift, self.rate))
        lost = self.complement * jnp.log1p(-jnp.minimum(divide(shift, self.complement), 1))
        return -2 * self.size * (gained + lost)

    def largest_pull(self, deviance: Array) -> Array:
        """A pull at which this sample alone contributes at least `deviance`."""
        half = deviance / (2 * self.size)
        shift = half + jnp.sqrt(half**2 + 2 * half * self.rate)
        resistance = (self.rate + shift) * (self.complement - shift) * self.give
        return jnp.where(resistance > 0, shift / resistance, jnp.inf)


def _pulled(sample: Sample, sign: Array, share: Array | float) -> _Pulled:
    rate = jnp.where(sign > 0, sample.rate, sample.complement)
    complement = jnp.where(sign > 0, sample.complement, sample.rate)
    return _Pulled(rate, complement, share * sample.unit, sample.total)


def observed(study: Study, prevalence: Array) -> Array:
    """The statistic of the study itself."""
    residual = study.residual(prevalence)
    sign = jnp.sign(residual)
    survey = _pulled(study.survey, -sign, 1.0)
    true = _pulled(study.true_positives, sign, prevalence)
    false = _pulled(study.false_positives, sign, 1 - prevalence)

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        closed = survey.shift(middle)[0]
        closed += mix(prevalence, true.shift(middle)[0], false.shift(middle)[0])
        short = closed < jnp.abs(residual)
        return jnp.where(short, middle, low), jnp.where(short, high, middle)

    least, most = (jnp.exp(jnp.full_like(residual, end)) for end in _LOG_PULL_RANGE)
    pull, _ = repeat(jnp.finfo(sign.dtype).nmant + 8, halve, (least, most), like=residual)
    deviance = sum(part.deviance(part.shift(pull)[0]) for part in (survey, true, false))
    return sign * jnp.sqrt(jnp.maximum(deviance, 0))


class _Search(NamedTuple):
    pull: Array
    low: Array
    high: Array
    distance: Array  # NaN until found; a separate flag could be rounded differently
    steps: Array


def beyond(
    study: Study, prevalence: Array, true: Sample, false: Sample, sign: Array, level: Array
) -> tuple[Array, Array, Array]:
    """As `wald.beyond`. This statistic is monotone in the survey's rate, so only u1 is finite.

    Each pull gives, in closed form, a survey rate and that outcome's deviance. A safeguarded
    Newton iteration finds the pull whose deviance is `level` squared.
    """
    size = study.survey.total
    cases, others = _pulled(true, sign, prevalence), _pulled(false, sign, 1 - prevalence)
    centre = mix(prevalence, cases.rate, others.rate)
    to_end = mix(prevalence, cases.complement, others.complement)
    accuracy = epsilon(centre) ** 0.5 * (1 + size**0.5 / 200)

    def improve(search: _Search) -> _Search:
        pull = search.pull
        (case_shift, case_slope), (other_shift, other_slope) = cases.shift(pull), others.shift(pull)
        moved = mix(prevalence, case_shift, other_shift)
        rate, complement = centre + moved, jnp.maximum(to_end - moved, 0)
        odds_up, odds_down = pull * complement / size, pull * rate / size
        past_end = odds_down >= 1
        log_up, log_down = jnp.log1p(odds_up), jnp.log1p(-jnp.where(past_end, 0, odds_down))
        deviance = cases.deviance(case_shift) + others.deviance(other_shift)
        deviance += 2 * size * (
            rate * (1 + odds_up) * log_up + complement * (1 - odds_down) * log_down
        )  # fmt: skip
        statistic = jnp.sqrt(jnp.maximum(deviance, 0))
        short = statistic < level

        # Newton's step in the survey's rate, then the pull that would make it.
        step = divide((level - statistic) * statistic, size * (log_up - log_down))
        slope = rate * complement / size
        slope += mix(prevalence, case_slope, other_slope) * (1 + odds_up - odds_down)
        low, high = jnp.where(short, pull, search.low), jnp.where(short, search.high, pull)
        proposal = pull + divide(step, slope)
        middle = jnp.where(low > 0, jnp.sqrt(low) * jnp.sqrt(high), high / 2)
        # A panel with a zero count has a kink, which Newton's steps can circle for ever.
        circling = (search.steps >= _FREE_STEPS) & (search.steps % 2 == 0)
        trusted = (proposal > low) & (proposal < high) & ~past_end & ~circling
        # The deviance is infinitely steep at the end of the range, so go close before trusting it.
        close = (jnp.abs(statistic - level) < accuracy * jnp.minimum(level, 1)) & ~past_end
        out_of_reach = short & past_end
        settled = close | out_of_reach | (high - low <= 4 * epsilon(high) * high)
        settled |= search.steps == _MOST_STEPS
        distance = moved + rate * odds_up + jnp.where(close, step, 0)
        # Newton's last step overshoots, which must not lose a tie at the end of the range.
        distance = jnp.where(out_of_reach, jnp.inf, jnp.minimum(distance, to_end))
        return _Search(
            jnp.where(trusted, proposal, middle),
            low,
            high,
            jnp.where(settled & jnp.isnan(search.distance), distance, search.distance),
            search.steps + 1,
        )

    # With nothing to pull at a predicted rate of 0, one positive is already impossible.
    stuck = (centre == 0) & (cases.give == 0) & (others.give == 0)
    never = (to_end == 0) | jnp.isinf(level)
    # At this pull the survey's rate has passed the end of its range.
    highest = 2 * size / jnp.maximum(centre, 1e-12)
    if not (true.known or false.known):
        highest = jnp.minimum(highest, 2 * (size + true.total + false.total))
    for panel in (cases, others):
        highest = jnp.minimum(highest, 1.001 * panel.largest_pull(level**2))
    variance = centre * to_end / size
    variance += prevalence**2 * true.variance + (1 - prevalence) ** 2 * false.variance
    linear_pull = divide(level, jnp.sqrt(variance), jnp.inf)
    # Tiny levels would drown in the deviance's rounding, and need only the first-order answer.
    first_order = jnp.where(level < accuracy, level * jnp.sqrt(variance), jnp.nan)
    start = _Search(
        jnp.minimum(linear_pull, highest / 1.001),
        jnp.zeros_like(centre),
        highest,
        jnp.where(never, jnp.inf, jnp.where(stuck, 0.5 / size, first_order)),
        jnp.int32(0),
    )
    distance = while_loop(
        lambda search: jnp.isnan(search.distance).any() & (search.steps <= _MOST_STEPS),
        improve,
        start,
        like=level,
    ).distance
    infinity = jnp.full_like(distance, jnp.inf)
    return distance, infinity, infinity
