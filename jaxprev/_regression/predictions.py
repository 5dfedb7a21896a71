"""Prevalences from a fit, and their contrasts.

A predicted prevalence is far from normal near 0, and hangs on the panels. The rate of positives
that it implies does neither. So that rate, at its effective sample size, is melded with the panels.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._model.status import Status, flag
from .._numerics.arithmetic import contract, divide
from .basis import Basis
from .design import Design
from .fitting import Fitted
from .inference import student_quantile
from .model import CERTAIN, Test
from .study import Study


class Predicted(NamedTuple):
    """A prevalence, and the rate of positives that it implies. Slopes are in the parameters."""

    prevalence: Array
    slopes: Array
    pool_size: Array  # of the pools that the rate is for
    rate: Array
    inner_rate: Array
    rate_slopes: Array
    status: Array


class Predictor(NamedTuple):
    """What predictions need of one study's fit. It holds none of the rows."""

    basis: Basis
    origin: Array
    parameters: Array
    inner: Array
    covariance: Array
    least_covariance: Array
    degrees_of_freedom: Array
    errors: Array
    correct: Array
    is_estimated: Array
    pool_size: Array | None  # the mean
    tested: Array

    @classmethod
    def of(
        cls, study: Study, fit: Fitted, design: Design, sandwiches: tuple[Array, Array]
    ) -> "Predictor":
        size = study.pool_size
        if size is not None:
            size = divide((size * study.tested).sum(), study.tested.sum(), 1)
        tested = jnp.where(study.weights > 0, study.tested, 0).sum()
        fields = fit.basis, study.origin, fit.parameters, fit.inner, *sandwiches
        return cls(*fields, design.of_means, *study[-3:], size, tested)

    def predicted(self, covariates: Array, shares: Array) -> Predicted:
        """The mean over rows with these shares. `covariates` is (terms, rows), less `origin`."""
        coordinates, test = self.basis.coordinates(covariates), Test(self.errors, self.is_estimated)

        def prevalence(parameters: Array) -> Array:
            log_odds = contract("j,jr->r", parameters[:-2], coordinates)
            return (shares * jax.nn.sigmoid(jnp.clip(log_odds, -CERTAIN, CERTAIN))).sum()

        # A row in a flat direction has infinite log odds, where the search merely stopped.
        outer, inner = (
            contract("j,jr->r", x[:-2], coordinates) for x in (self.parameters, self.inner)
        )
        is_infinite = (jnp.abs(outer - inner) > 1) & (jnp.abs(outer) > 7) & (shares > 0)
        each = jax.nn.sigmoid(jnp.where(is_infinite, jnp.sign(outer) * jnp.inf, outer))
        estimate, size = (shares * each).sum(), jnp.ones_like(shares[0])
        if self.pool_size is not None:  # Larger pools than 1 / prevalence would all be positive.
            size = jnp.maximum(jnp.minimum(self.pool_size, 1 / estimate).round(), 1)

        def rate(parameters: Array) -> Array:
            share, (miss, false) = prevalence(parameters), test.errors(parameters)
            if self.pool_size is not None:
                share = -jnp.expm1(size * jnp.log1p(-jnp.minimum(share, 1 - 1e-6)))
            return false + (1 - miss - false) * share

        is_unseen = self.basis.is_unseen(covariates - self.basis.centre[:, None]) & (shares > 0)
        return Predicted(
            estimate,
            jax.grad(prevalence)(self.inner),
            size,
            rate(self.parameters),
            *jax.value_and_grad(rate)(self.inner),
            jnp.int32(
                flag(is_unseen.any(), Status.COLLINEAR) | flag(is_infinite.any(), Status.INFINITE)
            ),
        )

    def variance(self, slopes: Array) -> Array:
        return _quadratic(self.covariance, slopes)

    def cautious_variance(self, slopes: Array, z: Array) -> Array:
        """The variance for an interval: at least the model's, and raised for few clusters."""
        variance = jnp.maximum(self.variance(slopes), _quadratic(self.least_covariance, slopes))
        df = jnp.minimum(self.degrees_of_freedom, 1e5)
        return variance * (student_quantile(z, df) / z) ** 2

    def effective_counts(self, predicted: Predicted, z: Array, scale: Array | float = 1) -> Array:
        """The positives and the size of a random sample that knows the rate as well.

        It is no larger than the survey. Near a prevalence of 0 the delta method would make it so.
        """
        bernoulli = predicted.inner_rate * (1 - predicted.inner_rate)
        size = divide(bernoulli, scale * self.cautious_variance(predicted.rate_slopes, z), jnp.inf)
        size = jnp.maximum(jnp.minimum(size, self.tested / jnp.clip(scale, 1e-3, 1)), 1)
        return jnp.stack([jnp.clip(predicted.rate, 0, 1) * size, size])


def _quadratic(matrix: Array, vector: Array) -> Array:
    return (vector * contract("ij,j->i", matrix, vector)).sum()
