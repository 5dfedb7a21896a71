"""Step 3: the paper's Wald statistic, and the survey outcomes past a critical value.

    T = (r - pi p - (1 - pi) f) / sqrt(r (1 - r) / D + e^2 p (1 - p) / M + (1 - e)^2 f (1 - f) / N)

Here r, p and f = 1 - q are observed rates, and e = (r - f) / (p - f) is the unclipped estimate.
"""

import jax.numpy as jnp
from jax import Array

from ..._numerics.arithmetic import divide, mix
from ..._numerics.binomial import Sample, excess
from ..._numerics.loops import choose
from ..._questions.prevalence import Prevalence

EDGES = 3
ITERATES = False
TIE_ULPS = 16  # values of T within this many units in the last place count as tied
_TINY_CRITICAL = 1e-12


def observed(study: Prevalence, prevalence: Array, residual: Array) -> Array:
    """T, with 0/0 taken as 0 and infinities kept."""
    return jnp.where(residual == 0, 0, residual / jnp.sqrt(study.residual_variance))


def beyond(
    study: Prevalence,
    prevalence: Array,
    cases: Sample,
    non_cases: Sample,
    sign: Array,
    critical: Array,
    warm_start: None,
) -> tuple[tuple[Array, ...], None]:
    """Where sign * T >= critical >= 0, for panels that came out as `cases` and `non_cases`.

    Returns distances u1 <= u2 <= u3 of the survey's rate from the rate these panels predict,
    in the direction of `sign`. The set is [u1, u2] and [u3, infinity). They have a closed form, so
    there is no warm start to take or to return.
    """
    curvature, unit = study.survey.curvature, study.survey.unit
    centre = mix(prevalence, cases.rate, non_cases.rate)
    complement = mix(prevalence, cases.complement, non_cases.complement)
    gap = excess(cases, non_cases)
    square = gap**2

    # The variance times gap^2 is constant + linear * u + quadratic * u^2, so T^2 >= critical^2 is
    # a quadratic inequality.
    case_part, non_case_part = prevalence * cases.variance, (1 - prevalence) * non_cases.variance
    of_survey = centre * (complement if curvature else 1) * unit
    constant = square * (of_survey + mix(prevalence, case_part, non_case_part))
    tilt = (complement - centre if curvature else 1) * unit
    linear = sign * gap * (tilt * gap + 2 * (case_part - non_case_part))
    quadratic = cases.variance + non_cases.variance - square * (curvature * unit)
    leading = square * (1 / jnp.maximum(critical, _TINY_CRITICAL) ** 2) - quadratic
    discriminant = linear**2 + 4 * leading * constant
    half_sum = (jnp.abs(linear) + jnp.sqrt(jnp.maximum(discriminant, 0))) / 2
    # A critical value that T only touches must not be lost to rounding.
    real = discriminant >= -TIE_ULPS * jnp.finfo(gap.dtype).eps * linear**2
    reached = (leading > 0) | (real & (linear < 0))
    enter = divide(*choose(linear > 0, (half_sum, leading), (constant, half_sum)))
    enter = jnp.where(reached, enter, jnp.inf)
    leave = jnp.where(reached & (leading < 0), -half_sum / leading, jnp.inf)

    # At a rate of 0 or 1 the variance can vanish, and T is then infinite.
    to_end = jnp.where(sign > 0, complement, centre)
    end_variance = (
        jnp.where(sign > 0, non_cases.complement, non_cases.rate) ** 2 * cases.variance
        + jnp.where(sign > 0, cases.complement, cases.rate) ** 2 * non_cases.variance
    )
    if not study.survey.weighted:
        enter = jnp.where(end_variance == 0, jnp.minimum(enter, to_end), enter)
        leave = jnp.where(end_variance == 0, jnp.inf, leave)
        again = jnp.full_like(enter, jnp.inf)
        never = (gap == 0) | (to_end == 0)
    else:
        # A normal rate can pass the end; the variance then stays at its value there.
        to_end = jnp.where((sign > 0) & (curvature == 0), jnp.inf, to_end)
        again = jnp.maximum(
            to_end,
            jnp.where(end_variance == 0, 0, critical * divide(end_variance**0.5, jnp.abs(gap))),
        )
        leave = jnp.where(leave < to_end, leave, again)
        enter = jnp.where(enter < to_end, enter, again)
        never = gap == 0
    enter, leave, again = (jnp.where(never, jnp.inf, u) for u in (enter, leave, again))
    return (enter, leave, again), None
