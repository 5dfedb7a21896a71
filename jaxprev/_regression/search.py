"""Newton's method, for the maximum of the likelihood and for points of its profile.

A category with fewer positives than false positives would give has its maximum at infinite log
odds. So the information gets a little *damping*. A direction in which the damping outweighs the
data's own information is *flat*, and a coefficient that moves along it is infinite.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._numerics.loops import choose, while_loop
from .._numerics.matrices import inverse, times
from .model import Model, Point, Rates

FLAT = 0.2  # the share of a variance that is the damping's
_LONGEST_STEP = 2.0  # in log odds
_MOST_STEPS = 100
_MOST_PROFILE_STEPS = 40
_TOLERANCE = 1e-4  # for a step's square, in standard errors
_PROFILE_TOLERANCE = 5e-3  # the last step is still taken, so the error is far smaller than this


def damped_inverse(information: Array, damping: Array) -> Array:
    return inverse(information + jnp.diag(damping))


def newton_matrix(model: Model, point: Point, damping: Array) -> tuple[Array, Array]:
    """The observed information's inverse, or Fisher's where that is not positive; and Fisher's."""
    information = model.information(point)
    observed = damped_inverse(model.observed_information(point), damping)
    expected = damped_inverse(information, damping)
    return jnp.where(jnp.isfinite(observed).all(), observed, expected), expected


def _square(matrix: Array, step: Array) -> Array:
    return (step * times(matrix, step)).sum()


def shortened(model: Model, log_odds: Array, step: Array) -> Array:
    """Scale a step down to where the quadratic model holds. Rows at extreme odds may move more."""
    allowed = _LONGEST_STEP + jnp.maximum(jnp.abs(log_odds) - 8, 0) / 2
    of_rows = (jnp.abs(model.log_odds(step)) / allowed).max()
    return step / jnp.maximum(jnp.maximum(of_rows, jnp.abs(step[-2:]).max() / _LONGEST_STEP), 1)


class _Ascent(NamedTuple):
    best: Array
    rates: Rates  # at `best`
    step: Array
    steps: Array
    converged: Array


def maximum(model: Model, start: Array, damping: Array) -> tuple[Array, Array]:
    """The most likely parameters, and whether the search converged. A bad step is halved."""

    def ascend(state: _Ascent) -> _Ascent:
        point = model.at(trial := state.best + state.step)
        score = model.score(point)
        step = times(newton_matrix(model, point, damping)[0], score)
        # In a flat direction the steps creep on for ever, so their part of the gain is left out.
        converged = (step * (score - damping * step)).sum() < _TOLERANCE
        onward = _Ascent(
            trial, point.rates, shortened(model, point.log_odds, step), state.steps, converged
        )
        # The allowance is for rounding, which would otherwise stall the last steps.
        is_better = model.gain(point.rates, state.rates) > -1e-3
        state = choose(is_better, onward, state._replace(step=state.step / 2))
        return state._replace(steps=state.steps + 1)

    first = _Ascent(start, model.at(start).rates, 0 * start, jnp.int32(0), jnp.bool_(False))
    last = while_loop(lambda x: ~x.converged & (x.steps < _MOST_STEPS), ascend, first, like=model)
    return last.best, last.converged


class Goal(NamedTuple):
    """A point on the profile likelihood of `direction @ parameters`.

    Only past the `neutral` value can a flat profile mean that there is no end.
    """

    direction: Array
    neutral: Array
    start: Array
    deviance: Array  # at an end
    wanted: Array


class _Walk(NamedTuple):
    parameters: Array
    deviance: Array
    steps: Array
    converged: Array
    done: Array


def profile(model: Model, best: Rates, damping: Array, goal: Goal, is_null: bool) -> Array:
    """The highest value that has the goal's deviance, or if `is_null` the deviance at 0.

    This is Venzon and Moolgavkar's (1988) iteration. Each step solves the problem for the quadratic
    model at the current point. The answer is NaN if the profile goes flat, or never settles.
    """
    direction = goal.direction

    def walk(state: _Walk) -> _Walk:
        point = model.at(state.parameters)
        score, information = model.score(point), model.information(point)
        covariance = damped_inverse(information, damping)
        newton, along = times(covariance, score), times(covariance, direction)
        deviance, variance = -2 * model.gain(point.rates, best), (direction * along).sum()
        least = deviance - (score * newton).sum()
        if is_null:
            reach = -(direction * (state.parameters + newton)).sum() / variance
        else:
            reach = jnp.sqrt(jnp.maximum(goal.deviance - least, 0) / variance)
        step = newton + reach * along
        converged, is_endless = _square(information, step) < _PROFILE_TOLERANCE, jnp.isnan(reach)
        if is_null:  # A large deviance needs no more than a small relative error.
            converged |= _square(information, step) < _PROFILE_TOLERANCE * deviance
        else:
            converged &= jnp.abs(deviance - goal.deviance) < 0.5
            is_flat = (damping * along**2)[:-2].sum() > FLAT * variance
            is_outward = (direction * state.parameters).sum() > goal.neutral
            is_endless |= is_flat & is_outward & (deviance < goal.deviance)
        # Scoring can overshoot back and forth, so late steps are shorter.
        pace = jnp.where(state.steps < 8, 1, jnp.full_like(reach, 0.6))
        return _Walk(
            state.parameters
            + jnp.where(converged, step, pace * shortened(model, point.log_odds, step)),
            least + reach**2 * variance,
            state.steps + 1,
            converged,
            converged | is_endless | (state.steps >= _MOST_PROFILE_STEPS),
        )

    first = _Walk(goal.start, goal.deviance, jnp.int32(0), jnp.bool_(False), ~goal.wanted)
    last = while_loop(lambda state: ~state.done, walk, first, like=model)
    answer = last.deviance if is_null else (direction * last.parameters).sum()
    return jnp.where(last.converged, answer, jnp.nan)
