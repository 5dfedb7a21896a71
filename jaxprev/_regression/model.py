"""The likelihood of one regression, with its score and Fisher's information.

The parameters are the coefficients of an orthonormal basis, then the logits of the test's two error
rates. The panels are two more rows, whose prevalences are 1 and 0, so they are counted once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.arithmetic import contract

CERTAIN = 30.0  # log odds are clipped to this, which leaves 10^-13
BLOCK = 1024


def cross_products(left: Array, right: Array) -> Array:
    """`left @ right.T`. Long rows are summed in blocks, which keeps float32 accurate."""
    if left.shape[-1] % BLOCK or left.shape[-1] == BLOCK:
        return contract("ir,jr->ij", left, right)
    left, right = (x.reshape(len(x), -1, BLOCK) for x in (left, right))
    return contract("ibr,jbr->bij", left, right).sum(axis=0)


class Test(NamedTuple):
    """The miss rate and the false positive rate, on a last axis."""

    known: Array  # their values, where they are not estimated
    is_estimated: Array

    def errors(self, parameters: Array) -> Array:
        return jnp.where(self.is_estimated, jax.nn.sigmoid(parameters[..., -2:]), self.known)


class Rates(NamedTuple):
    """Each row's chance of a positive result, and of a negative one, to full precision."""

    positive: Array
    negative: Array


class Point(NamedTuple):
    """The model at some parameters."""

    log_odds: Array
    rates: Rates
    slopes: Array  # of the positive rate, by (parameter, row)
    bend: Array  # the positive rate's second derivative in the log odds, over its first
    errors: Array


class Model(NamedTuple):
    """One study. Arrays have the rows on their last axis, and the counts are weighted."""

    basis: Array
    offset: Array  # 0, but for the panels' rows
    positives: Array
    negatives: Array
    pool_size: Array | None
    test: Test

    def log_odds(self, parameters: Array) -> Array:
        return (parameters[:-2, None] * self.basis).sum(axis=0)

    def at(self, parameters: Array) -> Point:
        log_odds = self.log_odds(parameters)
        odds = jnp.exp(jnp.clip(log_odds + self.offset, -CERTAIN, CERTAIN))
        clear = 1 / (1 + odds)
        holding = odds * clear
        slope, bend = holding * clear, clear - holding
        if self.pool_size is not None:
            exponent = jnp.maximum(-self.pool_size * jnp.log1p(odds), -CERTAIN)
            expected = self.pool_size * holding
            slope, bend = expected * jnp.exp(exponent), clear - expected
            holding, clear = -jnp.expm1(exponent), jnp.exp(exponent)
        miss, false = errors = self.test.errors(parameters)
        by_logit = jnp.where(self.test.is_estimated, errors * (1 - errors), 0)
        slopes = (
            self.basis * ((1 - miss - false) * slope)[None],
            -by_logit[0] * holding[None],
            by_logit[1] * clear[None],
        )
        rates = Rates(holding * (1 - miss) + clear * false, holding * miss + clear * (1 - false))
        return Point(log_odds, rates, jnp.concatenate(slopes), bend, errors)

    def residuals(self, rates: Rates) -> Array:
        """The derivative of the log likelihood in each row's rate."""
        return self.positives / rates.positive - self.negatives / rates.negative

    def precision(self, rates: Rates) -> Array:
        """The information about each row's rate."""
        return (self.positives + self.negatives) / (rates.positive * rates.negative)

    def score(self, point: Point) -> Array:
        return (point.slopes * self.residuals(point.rates)[None]).sum(axis=1)

    def information(self, point: Point) -> Array:
        return cross_products(point.slopes * self.precision(point.rates)[None], point.slopes)

    def observed_information(self, point: Point) -> Array:
        """Minus the Hessian. Automatic differentiation would hold far more for each row."""
        (positive, negative), slopes, errors = point.rates, point.slopes, point.errors
        weights = self.positives / positive**2 + self.negatives / negative**2
        bends = slopes[:-2] * (self.residuals(point.rates) * point.bend)[None]
        score = self.score(point)
        by_logit = jnp.where(self.test.is_estimated, errors * (1 - errors), 0) / (1 - errors.sum())
        mixed = -score[:-2, None] * by_logit[None]
        of_test = jnp.diag(score[-2:] * (1 - 2 * errors))
        curvature = jnp.block([[cross_products(bends, self.basis), mixed], [mixed.T, of_test]])
        return cross_products(slopes * weights[None], slopes) - curvature

    def gain(self, rates: Rates, start: Rates) -> Array:
        """The log likelihood at `rates`, minus that at `start`.

        Both terms use one difference of rates, so their large parts cancel even in float32.
        """
        change = jnp.where(
            start.positive < 0.5, rates.positive - start.positive, start.negative - rates.negative
        )
        up, down = (
            jnp.log1p(jnp.maximum(x, 1e-7 - 1))
            for x in (change / start.positive, -change / start.negative)
        )
        return (self.positives * up + self.negatives * down).sum()
