"""Step 1: the confidence box for the three rates, and the prevalences that it allows."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._model.levels import Levels
from ..._numerics.arithmetic import divide, epsilon
from ..._numerics.binomial import clopper_pearson_margin
from ..._numerics.loops import choose
from ..._questions.prevalence import Prevalence


class Range(NamedTuple):
    low: Array
    high: Array


class Box(NamedTuple):
    """Limits of each true rate, as offsets from its estimate (the paper's I_r, I_p, 1 - I_q)."""

    rate: Range
    sensitivity: Range
    false_rate: Range


def confidence_box(study: Prevalence, levels: Levels) -> Box:
    """Clopper-Pearson limits; a known rate, or one that a hybrid fixes, has no width."""
    counts = jnp.stack([x for sample in study.rates for x in (sample.count, sample.rest)])
    rests = jnp.stack([x for sample in study.rates for x in (sample.rest, sample.count)])
    margin = jax.vmap(clopper_pearson_margin, (0, 0, None))(counts, rests, levels.box_tail)
    survey, cases, non_cases = (Range(-margin[k], margin[k + 1]) for k in (0, 2, 4))
    if study.survey.weighted:
        survey = _score_range(study, levels.box_z)
    point = Range(*[jnp.zeros_like(study.survey.count)] * 2)
    return Box(
        choose(levels.fixes_rate > 0, point, survey),
        point if study.cases.known else choose(levels.fixes_sensitivity > 0, point, cases),
        point if study.non_cases.known else non_cases,
    )


def _score_range(study: Prevalence, z: Array) -> Range:
    """Wilson's score limits for a weighted rate. Unlike Wald's, they have a width at 0."""
    rate, complement = study.survey.rate, study.survey.complement
    weight = z**2 / study.survey.total
    leading = 1 + weight * study.survey.curvature
    skew = weight * (complement - rate if study.survey.curvature else 1) / 2
    margin = jnp.sqrt(skew**2 + leading * z**2 * study.survey.variance_at(rate, complement))
    return Range(
        jnp.clip((skew - margin) / leading, -rate, 0),
        jnp.clip((skew + margin) / leading, 0, complement),
    )


def feasible_prevalences(study: Prevalence, box: Box) -> Range:
    """The prevalences that some point of the box explains; `low > high` if there are none."""
    surplus = study.survey.rate - study.non_cases.rate
    cases, non_cases = box.sensitivity, box.false_rate
    slack = 4 * epsilon(surplus) * (study.survey.rate + study.non_cases.rate)
    low, high = jnp.zeros_like(surplus), jnp.ones_like(surplus)
    youden = study.youden
    # The lowest corner must not overshoot the survey's range, nor the highest fall short of it.
    # Each condition reads: prevalence * slope <= room.
    for slope, room in (
        (youden + cases.low - non_cases.low, surplus + box.rate.high - non_cases.low + slack),
        (non_cases.high - cases.high - youden, non_cases.high - box.rate.low - surplus + slack),
    ):
        limit = divide(room, slope, jnp.where(room < 0, -1, 1).astype(room.dtype))
        low = jnp.where(slope < 0, jnp.maximum(low, limit), low)
        high = jnp.where(slope < 0, high, jnp.minimum(high, limit))
    return Range(low, high)
