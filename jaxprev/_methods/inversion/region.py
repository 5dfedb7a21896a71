"""The outcomes that are at least as extreme as the observed one."""

import jax.numpy as jnp
from jax import Array

from ..._model.study import Law, Study, mix
from ..._numerics.arithmetic import epsilon
from . import likelihood_ratio, wald

STATISTICS = {"wald": wald, "likelihood-ratio": likelihood_ratio}
_RATE_ULPS = 4  # the rounding that the observed rates bring with them


def extreme_outcomes(
    study: Study,
    statistic: str,
    prevalence: Array,
    sign: Array,
    level: Array,
    true_offsets: Array,
    false_offsets: Array,
) -> Array:
    """Where sign * T >= level, ties included, for each pair of panel outcomes.

    Returns three edges on the first axis. With x as `sign` times the survey count's offset from
    the observed one, the set is 1[x >= first] - 1[x >= second] + 1[x >= third]. The last two
    cancel unless the panels are so weak that the Wald statistic is not monotone in the count.
    The edges do not depend on the net point, which is what makes the inversion fast.
    """
    ordering = STATISTICS[statistic]
    true_offsets, false_offsets = true_offsets[:, None], false_offsets[None, :]
    true, false = study.true_positives, study.false_positives
    if study.law is Law.BINOMIAL:
        # Where T is flat in the survey's count, only a slack in T itself keeps a tie.
        level *= 1 - jnp.sign(level) * ordering.TIE_ULPS * epsilon(level)
    # At a level of 0 or less the set is the complement of one in the other direction.
    flip = jnp.where(level > 0, 1, -1).astype(sign.dtype)
    distances = ordering.beyond(
        study,
        prevalence,
        true.moved(true_offsets),
        false.moved(false_offsets),
        sign * flip,
        jnp.abs(level),
    )
    size, residual = study.survey.total, study.residual(prevalence)
    drift = mix(prevalence, true_offsets * true.unit, false_offsets * false.unit)
    centre = sign * size * (drift - residual)
    edges = jnp.where(level == -jnp.inf, level, centre[None] + flip * size * jnp.stack(distances))
    if study.law is not Law.BINOMIAL:
        return edges

    scale = 1 + size * (jnp.abs(drift) + jnp.abs(residual))
    rarer = jnp.minimum(jnp.minimum(study.survey.count, study.survey.rest), 256)
    ulps = ordering.TIE_ULPS * (scale[None] + jnp.abs(edges)) + _RATE_ULPS * rarer
    rounding = ulps * epsilon(edges)
    rounding = jnp.where(jnp.isinf(edges), 0, rounding)
    # The observed outcome is a root by construction, however badly conditioned.
    same_panels = (true_offsets == 0) & (false_offsets == 0) & (sign * flip * residual >= 0)
    edges = jnp.where(same_panels[None] & (jnp.abs(edges) < 0.5), 0, edges)
    rounding = jnp.minimum(rounding, 0.25)
    closes = (jnp.arange(3) == 1)[:, None, None]
    return jnp.where(closes, jnp.floor(edges + rounding) + 1, jnp.ceil(edges - rounding))
