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
    studies: Studies, ends: Array, status: Array, levels: Levels, smooth: bool
) -> Outcome:
    """For a batch. Ends that are not `smooth` keep their gradient of 0."""
    question, (low, high) = studies.question, ends.T
    status |= studies.flags.astype(jnp.int32) | question.flags
    valid = studies.valid & (status & int(Status.INVALID) == 0)
    # An interval holds its estimate, unless it is a one-sided bound at a level of 50% or less.
    held = jnp.where(levels.tail < 0.5, question.estimate, jnp.nan)
    held = held if smooth else jax.lax.stop_gradient(held)
    found = {"low": jnp.where(held < low, held, low), "high": jnp.where(held > high, held, high)}
    found |= {
        name: getattr(question, name) for name in Outcome._fields if name not in (*found, "status")
    }
    tested = valid & ~studies.untested
    found = {
        name: jnp.where(valid if name in ("low", "high") else tested, field, jnp.nan)
        for name, field in found.items()
    }
    status = jnp.where(tested, status, jnp.int32(Status.UNTESTED))
    return Outcome(**found, status=jnp.where(valid, status, jnp.int32(Status.INVALID)))
