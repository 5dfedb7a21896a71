"""Melding of three confidence distributions (Bayer, Fay and Graubard 2023), by quadrature."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit

from .._model.levels import Levels
from .._model.study import Law, Study, mix
from .._numerics.arithmetic import divide, take
from .._numerics.beta import Beta, BetaTable, tabulate
from .._numerics.loops import varying_like
from .._numerics.roots import crossing
from .sides import sided_pvalue

_NODES = 48
_LOGIT_RANGE = 30.0
_ACCURACY = 1e-4  # of the tail probability, relative
# Gamma(a) is the limit of b * Beta(a, b). This b / a leaves no error that float32 can hold.
_GAMMA_RATIO = 1e9
_NARROWEST = 1e-6


class _Variables(NamedTuple):
    """The rate, the sensitivity and the false positive rate: each `scale` times a beta variable.

    Where `point` is set the variable is the constant `mean` instead.
    """

    beta: Beta
    scale: Array
    mean: Array
    point: Array


def _variables(study: Study, upper: Array) -> _Variables:
    """The distributions behind the upper end, or the lower. Higher rates in a panel lower it."""
    raised = jnp.where(upper, 1, 0).astype(study.survey.count.dtype)
    one = jnp.ones_like(raised)
    rows = [
        (sample.count + extra, sample.rest + (1 - extra), one)
        if not sample.known
        else (sample.count, sample.rest, one)
        for sample, extra in zip(study.samples, (raised, 1 - raised, 1 - raised), strict=True)
    ]
    if study.law is not Law.BINOMIAL:
        heaviest = raised * study.largest_share
        mean = study.survey.rate + heaviest
        shape = divide(mean**2, study.survey.rate / study.survey.total + heaviest**2)
        rows[0] = (shape, jnp.maximum(shape, 1) * _GAMMA_RATIO, one)
        rows[0] = (*rows[0][:2], divide(mean * (shape + rows[0][1]), shape))
    a, b, scale = (jnp.stack(column) for column in zip(*rows, strict=True))
    point = (jnp.minimum(a, b) < _NARROWEST) | jnp.array([sample.known for sample in study.samples])
    beta = Beta(jnp.where(point, 1, a), jnp.where(point, 1, b))
    return _Variables(beta, scale, scale * a / (a + b), point)


class _Melding(NamedTuple):
    """One end's distribution of the prevalence."""

    variables: _Variables
    tables: BetaTable
    values: Array
    weights: Array
    upper: Array

    def tail(self, prevalence: Array) -> Array:
        """The probability that the melded prevalence lies outward of `prevalence`.

        The widest variable goes through its distribution function, so that the integrand over
        the other two is smooth.
        """
        variables = self.variables
        centred = self.values - variables.mean[:, None]
        spread = jnp.sqrt((self.weights * centred**2).sum(axis=1))
        # Where the panels overlap, "sensitivity above the false positive rate" is a step, which
        # only one of their own distribution functions can absorb.
        overlap = variables.mean[1] - variables.mean[2] < 4 * (spread[1] + spread[2])
        reach = jnp.stack(
            [jnp.where(overlap, 0.15, 1).astype(spread.dtype), prevalence, 1 - prevalence]
        )
        width = jnp.where(variables.point, -1, spread * reach)
        widest = jnp.where(width[1] > width[0], 1, 0).astype(jnp.int32)
        widest = jnp.where(width[2] > jnp.maximum(width[0], width[1]), 2, widest)
        first, second = jnp.where(widest == 0, 1, 0), jnp.where(widest == 2, 1, 2)
        x, y = take(self.values, first)[:, None], take(self.values, second)[None, :]

        # The prevalence is above `prevalence` if the widest variable is in (bottom, top).
        room = x - jnp.where(widest == 1, 1 - prevalence, prevalence) * y
        limit = jnp.where(room > 0, room / jnp.where(widest == 1, prevalence, 1 - prevalence), 0)
        bound = jnp.where(widest == 1, limit, jnp.minimum(limit, y))
        bound = jnp.where(widest == 0, mix(prevalence, x, y), bound)
        table, scale, mean, point = jax.tree.map(
            lambda leaf: take(leaf, widest), (self.tables, *variables[1:])
        )

        def cdf(value: Array) -> Array:
            return jnp.where(point, (value >= mean).astype(value.dtype), table.cdf(value / scale))

        above = jnp.where(widest == 1, jnp.maximum(cdf(bound) - cdf(y), 0), cdf(bound))
        above = jnp.where(widest == 0, jnp.where(x > y, 1 - above, 0), above)
        weights = take(self.weights, first)[:, None] * take(self.weights, second)[None, :]
        return (weights * jnp.where(self.upper, above, 1 - above)).sum()


def _melding(study: Study, depth: Array, upper: Array) -> _Melding:
    variables = _variables(study, upper)
    shifts, weights = jax.vmap(lambda beta: beta.nodes(_NODES, depth))(variables.beta)
    values = variables.scale[:, None] * jax.vmap(Beta.value)(variables.beta, shifts)
    values = jnp.where(variables.point[:, None], variables.mean[:, None], values)
    return _Melding(variables, jax.vmap(tabulate)(variables.beta), values, weights, upper)


def _inside(prevalence: Array) -> Array:
    """The tails at 0 and 1 are the limits from inside, where the clipped mass counts in both."""
    return jnp.clip(prevalence, 1e-13, 1 - float(jnp.finfo(prevalence.dtype).epsneg))


class Melded:
    """Quantiles of the prevalence under the lower and the upper confidence distributions."""

    def __init__(self, study: Study, levels: Levels, alternative: str):
        self._tail, self._alternative = levels.tail, alternative
        depth = 8 - jnp.log(levels.tail)
        self._sides = jax.vmap(lambda upper: _melding(study, depth, upper))(
            jnp.array([False, True])
        )

    def ends(self) -> tuple[Array, Array]:
        def end(side: _Melding) -> Array:
            # Measured inward from the end's own side, the tail only grows.
            inward = jnp.where(side.upper, -1, 1).astype(self._tail.dtype)
            reach = varying_like(jnp.full_like(inward, _LOGIT_RANGE), side.values)

            def surplus(depth: Array) -> Array:
                return jnp.log(
                    jnp.maximum(side.tail(_inside(expit(inward * depth))), 0) / self._tail
                )

            logit = inward * crossing(surplus, -reach, reach, _ACCURACY)
            return jnp.where(logit < 1 - reach, 0, jnp.where(logit > reach - 1, 1, expit(logit)))

        low, high = jax.lax.map(end, self._sides)
        return low, high

    def pvalue(self, prevalence: Array) -> Array:
        greater, less = jax.lax.map(lambda side: side.tail(_inside(prevalence)), self._sides)
        return sided_pvalue(less, greater, self._alternative)
