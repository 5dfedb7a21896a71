"""The confidence box for the three rates, and the prevalences that it allows."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._model.levels import Levels
from ..._model.study import Law, Study
from ..._numerics.arithmetic import divide, epsilon
from ..._numerics.binomial import clopper_pearson_reach


class Range(NamedTuple):
    low: Array
    high: Array


class Box(NamedTuple):
    """Limits of each true rate, as offsets from its estimate (the paper's I_r, I_p, 1 - I_q)."""

    survey: Range
    true_positives: Range
    false_positives: Range


def confidence_box(study: Study, levels: Levels, fix: str | None) -> Box:
    """Clopper-Pearson limits; a known rate, or one that a hybrid fixes, has no width."""
    counts = jnp.stack([x for sample in study.samples for x in (sample.count, sample.rest)])
    rests = jnp.stack([x for sample in study.samples for x in (sample.rest, sample.count)])
    reach = jax.vmap(clopper_pearson_reach, (0, 0, None))(counts, rests, levels.box_tail)
    survey, true, false = (Range(-reach[k], reach[k + 1]) for k in (0, 2, 4))
    if study.law is not Law.BINOMIAL:
        survey = _score_range(study, levels.box_score)
    point = Range(*[jnp.zeros_like(study.survey.count)] * 2)
    return Box(
        point if fix in ("rate", "both") else survey,
        point if fix in ("sensitivity", "both") or study.true_positives.known else true,
        point if study.false_positives.known else false,
    )


def _score_range(study: Study, score: Array) -> Range:
    """Invert the normal score test, which keeps its width when there are no positives."""
    rate, complement = study.survey.rate, study.survey.complement
    weight = score**2 / study.survey.total
    leading = 1 + weight * study.law.curvature
    lean = weight * (complement - rate if study.law.curvature else 1) / 2
    reach = jnp.sqrt(lean**2 + leading * score**2 * study.survey_variance(rate, complement))
    return Range(
        jnp.clip((lean - reach) / leading, -rate, 0),
        jnp.clip((lean + reach) / leading, 0, complement),
    )


def feasible_prevalences(study: Study, box: Box) -> Range:
    """The prevalences that some point of the box explains; `low > high` if there are none."""
    surplus = study.survey.rate - study.false_positives.rate
    true, false = box.true_positives, box.false_positives
    slack = 4 * epsilon(surplus) * (study.survey.rate + study.false_positives.rate)
    low, high = jnp.zeros_like(surplus), jnp.ones_like(surplus)
    # The lowest corner must not overshoot the survey's range, nor the highest fall short of it.
    # Each condition reads: prevalence * slope <= room.
    for slope, room in (
        (study.youden + true.low - false.low, surplus + box.survey.high - false.low + slack),
        (false.high - true.high - study.youden, false.high - box.survey.low - surplus + slack),
    ):
        limit = divide(room, slope, jnp.where(room < 0, -1, 1).astype(room.dtype))
        low = jnp.where(slope < 0, jnp.maximum(low, limit), low)
        high = jnp.where(slope < 0, high, jnp.minimum(high, limit))
    return Range(low, high)
