"""A result's arrays, from the ends that a method found and the question that was asked."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._model.levels import Levels
from .._model.status import Status
from .._questions.studies import Studies


class Outcome(NamedTuple):
    """The arrays of an `Interval`."""

    estimate: Array
    raw_estimate: Array
    low: Array
    high: Array
    status: Array
    standard_error: Array
    variance_inflation: Array
    effective_size: Array
    design_effect: Array
    degrees_of_freedom: Array


def outcome_of(
    studies: Studies, ends: Array, status: Array, levels: Levels, differentiable: bool
) -> Outcome:
    """Add what does not depend on the method, and blank the invalid and untested studies."""
    question = studies.question
    low, high = question.settled(ends[:, 0], ends[:, 1], levels)
    valid = studies.valid & (status & int(Status.INVALID) == 0)
    status |= studies.flags.astype(jnp.int32) | question.flags
    tested = valid & ~studies.untested
    # An interval is widened to hold its estimate, unless it is a bound at a level of 50% or less.
    estimate = jnp.where(levels.tail < 0.5, question.estimate, jnp.nan)
    estimate = estimate if differentiable else jax.lax.stop_gradient(estimate)
    others = (name for name in Outcome._fields if name not in ("low", "high", "status"))
    status = jnp.where(tested, status, jnp.int32(Status.UNTESTED))
    return Outcome(
        low=jnp.where(valid, jnp.where(estimate < low, estimate, low), jnp.nan),
        high=jnp.where(valid, jnp.where(estimate > high, estimate, high), jnp.nan),
        status=jnp.where(valid, status, jnp.int32(Status.INVALID)),
        **{name: jnp.where(tested, getattr(question, name), jnp.nan) for name in others},
    )
