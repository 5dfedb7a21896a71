"""The most likely coefficients of one study, and what their inference needs."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logit

from .._model.status import Status, flag
from .._numerics.arithmetic import contract, divide, safe_sqrt
from .basis import Basis, basis_of
from .model import CERTAIN, Model, Test, cross_products
from .search import FLAT, damped_inverse, maximum, newton_matrix
from .study import Study

_DAMPING = 1e-5  # of the information that the survey would have at one prevalence
_FEWEST_ERRORS = 1e-3  # a panel with none gets these, so that the logit of its rate is finite
_RETREAT = 0.6  # how far the inner point goes back from a flat direction's far end


class Fitted(NamedTuple):
    """The maximum of the likelihood.

    Attributes:
        inner: parameters that are the same, but drawn back from any flat direction. Variances are
            taken there.
        neutral: parameters that give all rows one prevalence.
        directions: each term's coefficient is its row of this, times the parameters.
        inverse: of the information, at `inner`.
        scores: if there are clusters, the survey's by (parameter, row); and each row's influence on
            each term, in standard errors.
        variance: of the survey's total score, if its results are independent.
        expected_variance: the same if the model is right too. It is far less noisy.
    """

    model: Model
    basis: Basis
    parameters: Array
    inner: Array
    neutral: Array
    damping: Array
    directions: Array
    inverse: Array
    scores: tuple[Array, Array] | None
    variance: Array
    expected_variance: Array
    status: Array


def _model(study: Study, basis: Basis) -> Model:
    errors = jnp.maximum(study.errors, _FEWEST_ERRORS)
    errors, correct = (jnp.where(study.is_estimated, x, 0) for x in (errors, study.correct))
    positives, negatives = (
        study.weights * x for x in (study.positives, study.tested - study.positives)
    )
    return Model(
        jnp.where((study.weights * study.tested > 0)[None], basis.coordinates(study.covariates), 0),
        jnp.zeros_like(positives).at[-2].set(CERTAIN).at[-1].set(-CERTAIN),
        positives.at[-2].set(correct[0]).at[-1].set(errors[1]),
        negatives.at[-2].set(errors[0]).at[-1].set(correct[1]),
        study.pool_size,
        Test(study.errors, study.is_estimated),
    )


def _start(study: Study, model: Model, shares: Array) -> tuple[Array, Array]:
    """Parameters that give every row about the whole survey's prevalence, and the damping."""
    size = (study.weights * study.tested).sum()
    logits = logit(jnp.maximum(study.errors, 0.2) / (study.errors + study.correct + 0.4))
    miss, false = model.test.errors(logits)
    rate = ((study.weights * study.positives).sum() + 0.5) / (size + 1)
    share = jnp.clip((rate - false) / (1 - miss - false), rate / 4, 1 - (1 - rate) / 4)
    if study.pool_size is not None:
        share = -jnp.expm1(jnp.log1p(-share) / (shares * study.pool_size).sum())
    start = jnp.concatenate([logit(share) * (model.basis * shares[None]).sum(axis=1), logits])
    point = model.at(start)
    of_rows = (point.slopes[:-2] ** 2 * model.precision(point.rates)[None]).sum(axis=1)
    of_basis = jnp.where(of_rows > 0, _DAMPING * of_rows.max(), 1)
    return start, jnp.concatenate(
        [of_basis, jnp.where(study.is_estimated, 1e-6, jnp.ones_like(logits))]
    )


def fitted(study: Study, intercept: bool, kind: str) -> Fitted:
    """`kind` is "random", "weighted" or "clustered"."""
    shares = study.weights * study.tested
    shares = divide(shares, shares.sum())
    basis = basis_of(study.covariates, shares, intercept)
    model = _model(study, basis)
    start, damping = lax.stop_gradient(_start(study, model, shares))
    found, converged = maximum(lax.stop_gradient(model), start, damping)

    # One Newton step with the observed information polishes the maximum, and gives it the implicit
    # function theorem's derivatives.
    fixed = lax.stop_gradient(model)
    polish, expected = newton_matrix(fixed, fixed.at(found), damping)
    parameters = found + contract("ij,j->i", polish, model.score(model.at(found)))

    # The intercept is the log odds where the covariates are 0, and not at their centre.
    terms = jnp.eye(len(study.origin), dtype=start.dtype)
    if intercept:
        terms = terms.at[1:, 0].set(-(study.origin + basis.centre)[1:])
    directions = jnp.pad(contract("ij,ik->kj", basis.transform, terms), ((0, 0), (0, 2)))
    along = contract("ij,kj->ki", expected, directions)
    is_flat = (damping[None] * along**2)[:, :-2].sum(axis=1) > FLAT * (along * directions).sum(1)
    is_unseen = basis.is_unseen(terms)
    status = flag(is_flat & ~is_unseen, Status.INFINITE) | flag(is_unseen, Status.COLLINEAR)
    status |= flag(~converged, Status.UNCONVERGED)

    retreat = contract("ij,j->i", expected, damping * (found - start))
    inner = parameters - _RETREAT * jnp.where(is_flat.any(), retreat, 0)
    point = model.at(inner)
    inverse = damped_inverse(model.information(point), jnp.where(damping == 1, 1, damping / 100))
    slopes = point.slopes.at[:, -2:].set(0)
    variance = expected_variance = cross_products(
        slopes * (study.weights * model.precision(point.rates))[None], slopes
    )
    if kind == "weighted":
        size = (study.tested * (study.weights > 0).astype(start.dtype)).sum()
        positive, negative = point.rates
        squares = study.weights * (model.positives / positive**2 + model.negatives / negative**2)
        variance = cross_products(slopes * squares[None], slopes) * divide(size, size - 1)
    scores = None
    if kind == "clustered":
        of_rows = slopes * model.residuals(point.rates)[None]
        along = contract("ki,ij->kj", directions, inverse)
        along = divide(along, safe_sqrt((along * directions).sum(axis=1, keepdims=True)))
        scores = of_rows, lax.stop_gradient(contract("kj,jr->kr", along, of_rows))
    return Fitted(
        model,
        basis,
        parameters,
        inner,
        start,
        damping,
        directions,
        inverse,
        scores,
        variance,
        expected_variance,
        jnp.asarray(status),
    )
