"""The paper's Wald statistic, and the survey outcomes at which it passes a level."""

import jax.numpy as jnp
from jax import Array

from ..._model.study import Law, Study, excess, mix
from ..._numerics.arithmetic import divide
from ..._numerics.binomial import Sample

TIE_ULPS = 16
_TINY_LEVEL = 1e-12


def observed(study: Study, prevalence: Array) -> Array:
    """T, with 0/0 taken as 0 and infinities kept."""
    residual = study.residual(prevalence)
    return jnp.where(residual == 0, 0, residual / jnp.sqrt(study.residual_variance))


def beyond(
    study: Study, prevalence: Array, true: Sample, false: Sample, sign: Array, level: Array
) -> tuple[Array, Array, Array]:
    """Where sign * T >= level >= 0, for panels that came out as `true` and `false`.

    Returns distances u1 <= u2 <= u3 of the survey's rate from the rate these panels predict,
    in the direction of `sign`. The set is [u1, u2] and [u3, infinity).
    """
    curvature, size = study.law.curvature, study.survey.total
    centre = mix(prevalence, true.rate, false.rate)
    complement = mix(prevalence, true.complement, false.complement)
    gap = excess(true, false)
    per_gap = divide(1, gap)

    # The variance is constant + linear * u + quadratic * u^2, so T^2 >= level^2 is a quadratic.
    true_part, false_part = prevalence * true.variance, (1 - prevalence) * false.variance
    constant = study.survey_variance(centre, complement) + mix(prevalence, true_part, false_part)
    tilt = (complement - centre if curvature else 1) / size
    linear = sign * (tilt + 2 * (true_part - false_part) * per_gap)
    quadratic = (true.variance + false.variance) * per_gap**2 - curvature / size
    leading = 1 / jnp.maximum(level, _TINY_LEVEL) ** 2 - quadratic
    discriminant = linear**2 + 4 * leading * constant
    half_sum = (jnp.abs(linear) + jnp.sqrt(jnp.maximum(discriminant, 0))) / 2
    # A level that T only touches must not be lost to rounding.
    real = discriminant >= -TIE_ULPS * jnp.finfo(gap.dtype).eps * linear**2
    reached = (leading > 0) | (real & (linear < 0))
    enter = jnp.where(linear > 0, half_sum / leading, divide(constant, half_sum))
    enter = jnp.where(reached, enter, jnp.inf)
    leave = jnp.where(reached & (leading < 0), -half_sum / leading, jnp.inf)

    # At a rate of 0 or 1 the variance can vanish, and T is then infinite.
    to_end = jnp.where(sign > 0, complement, centre)
    end_variance = per_gap**2 * (
        jnp.where(sign > 0, false.complement, false.rate) ** 2 * true.variance
        + jnp.where(sign > 0, true.complement, true.rate) ** 2 * false.variance
    )
    if study.law is Law.BINOMIAL:
        enter = jnp.where(end_variance == 0, jnp.minimum(enter, to_end), enter)
        leave = jnp.where(end_variance == 0, jnp.inf, leave)
        again = jnp.full_like(enter, jnp.inf)
        never = (gap == 0) | (to_end == 0)
    else:
        # A normal rate can pass the end; the variance then stays at its value there.
        to_end = jnp.where((sign > 0) & (curvature == 0), jnp.inf, to_end)
        again = jnp.maximum(to_end, jnp.where(end_variance == 0, 0, level * end_variance**0.5))
        leave = jnp.where(leave < to_end, leave, again)
        enter = jnp.where(enter < to_end, enter, again)
        never = gap == 0
    enter, leave, again = (jnp.where(never, jnp.inf, u) for u in (enter, leave, again))
    return enter, leave, again
