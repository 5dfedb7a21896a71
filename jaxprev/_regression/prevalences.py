"""A fit's prevalences and their contrasts, as `Interval`s for any batch of fits and of means."""

from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._api.comparisons import difference, ratio
from .._api.intervals import confidence_interval
from .._model.checks import as_floats, require
from .._model.status import Status
from .._numerics.arithmetic import divide, safe_sqrt
from .._numerics.arrays import float_type, namespace, stretched, total
from .._results.interval import Interval
from .._samples.alignment import check_rows_align
from .._samples.pools import Pooled
from .._samples.rate import Numbers
from .._samples.weights import relative_weights
from .batches import over
from .covariates import columns_of, matrix_of
from .predictions import Predicted, Predictor

Fit: TypeAlias = Any  # a `Regression`, whose module imports this one

_NO_FIT = Status.INVALID | Status.UNTESTED | Status.UNINFORMATIVE | Status.UNCONVERGED
_OF_WHOLE_FIT = _NO_FIT | Status.FEW_CLUSTERS | Status.LOOKS_LIKE_RATE


def predicted(fit: Fit, covariates: Any, weights: Numbers | None) -> Interval:
    """Each row's prevalence, or their weighted means."""
    means = _means(fit, covariates, weights)
    counts, error = _each(_one, fit._predictor, (means,), _critical_value(fit))
    melded = confidence_interval(_survey(fit, counts, means), **_options(fit, means))
    return _adjusted(fit, melded, means.prevalence, error, means.status)


def contrast(fit: Fit, covariates: list[Any], weights: Numbers, is_ratio: bool) -> Interval:
    """The difference or the ratio of two weighted means."""
    pair = first, second = [_means(fit, x, weights) for x in covariates]
    kernel, compared = (_ratio, ratio) if is_ratio else (_difference, difference)
    *counts, estimate, error = _each(kernel, fit._predictor, pair, _critical_value(fit))
    surveys = [_survey(fit, *x) for x in zip(counts, pair, strict=True)]
    melded = compared(*surveys, **_options(fit, first))
    return _adjusted(fit, melded, estimate, error, first.status | second.status)


def _critical_value(fit: Fit) -> float:
    return NormalDist().inv_cdf((1 + fit.confidence_level) / 2)


def _means(fit: Fit, covariates: Any, weights: Numbers | None) -> Predicted:
    columns, size = columns_of(covariates), len(fit.terms) - fit._intercept
    if columns is not None:
        check_rows_align(columns, weights)
        matrix = matrix_of(columns, fit._variables)
    else:
        matrix = as_floats("covariates", covariates)
        matrix = matrix.reshape(-1, 1) if size == 1 and matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise ValueError(f"covariates needs the shape (rows, {size}); got {matrix.shape}.")
    xp, rows = namespace(matrix, weights), len(matrix)
    require(xp.isfinite(matrix).all(axis=1), "A covariate is missing{at}.", item="row")
    if fit._intercept:
        matrix = xp.concatenate([xp.ones_like(matrix[:, :1]), matrix], axis=1)
    if weights is None:  # Each row is a mean of its own.
        groups, shares = matrix[:, :, None], xp.ones((rows, 1))
    else:
        shares = as_floats("weights", weights)
        if shares.shape[-1:] not in ((), (rows,)):
            raise ValueError(f"weights has the shape {shares.shape}, for {rows} rows.")
        shares, valid = relative_weights(stretched(shares, shares.shape or (rows,)), "row")
        groups = matrix.T
        shares = xp.where(xp.asarray(valid)[..., None], shares / total(shares), np.nan)
    return _predictions(fit._predictor, groups.astype(float_type()), shares.astype(float_type()))


def _survey(fit: Fit, counts: Array, means: Predicted) -> Any:
    """The effective counts as a survey. Those of a failed fit are replaced, and blanked later."""
    xp = namespace(counts)
    counts = xp.asarray(counts)
    counts = xp.where(xp.isfinite(counts).all(axis=-1, keepdims=True), counts, 1)
    if fit._predictor.pool_size is None:
        return counts[..., 0], counts[..., 1]
    size = xp.nan_to_num(xp.asarray(means.pool_size), nan=1)
    return Pooled(counts[..., :1], counts[..., 1:], size[..., None])


def _options(fit: Fit, means: Predicted) -> dict[str, Any]:
    """The test as it was given, with an axis for each that the predictions add."""
    predictor, options = fit._predictor, dict[str, Any]()
    xp, added = namespace(predictor), means.status.ndim - fit.dropped.ndim
    errors, correct = (
        xp.asarray(x).reshape(*fit.dropped.shape, *[1] * added, 2)
        for x in (predictor.errors, predictor.correct)
    )
    for k, name in enumerate(("sensitivity", "specificity")):
        counts = correct[..., k], correct[..., k] + errors[..., k]
        options[name] = counts[0] if fit._known[k] else counts
    return options | {"method": "melded", "confidence_level": fit.confidence_level}


def _adjusted(fit: Fit, melded: Interval, estimate: Array, error: Array, status: Array) -> Interval:
    """The melded ends, beside the model's own estimate, flags and assumptions."""
    status = status | melded.status & int(Status.INCOMPATIBLE)
    arrays = _merged(melded.low, melded.high, estimate, error, status, fit.status)
    kept = tuple(x for x in melded._assumed if x == "pools")
    return replace(
        melded, **arrays, method="regression", assumptions=fit.assumptions, _assumed=kept
    )


@jax.jit
def _predictions(predictor: Predictor, covariates: Array, shares: Array) -> Predicted:
    """For each fit, and each set of shares. `covariates` has one set of rows for all, or each."""

    def of_fit(predictor: Predictor) -> Predicted:
        def one(covariates: Array, shares: Array) -> Predicted:
            return predictor.predicted(covariates - predictor.origin[:, None], shares)

        in_axes = 0 if covariates.ndim > 2 else None, 0
        return over(one, shares.ndim - 1, in_axes)(covariates, shares)

    return over(of_fit, predictor.origin.ndim - 1)(predictor)


@partial(jax.jit, static_argnums=0)
def _each(function: Any, predictor: Predictor, predicted: Any, z: float) -> Any:
    fits = predictor.origin.ndim - 1
    of_fit = over(partial(function, z=z), predicted[0].status.ndim - fits, (None, 0))
    return over(of_fit, fits)(predictor, predicted)


def _one(predictor: Predictor, predicted: tuple[Predicted], z: Array) -> tuple[Array, Array]:
    error = safe_sqrt(predictor.variance(predicted[0].slopes))
    return predictor.effective_counts(predicted[0], z), error


def _contrasted(predictor: Predictor, pair: Any, z: Array, factor: Array) -> list[Array]:
    """Two independent samples that give first - factor * second the variance that it has."""
    first, second = (x.rate_slopes for x in pair)
    apart = predictor.cautious_variance(first, z) + predictor.cautious_variance(factor * second, z)
    scale = divide(predictor.cautious_variance(first - factor * second, z), apart, 1)
    return [predictor.effective_counts(x, z, scale) for x in pair]


def _difference(predictor: Predictor, pair: Any, z: Array) -> list[Array]:
    first, second = pair
    error = safe_sqrt(predictor.variance(first.slopes - second.slopes))
    counts = _contrasted(predictor, pair, z, jnp.ones_like(error))
    return [*counts, first.prevalence - second.prevalence, error]


def _ratio(predictor: Predictor, pair: Any, z: Array) -> list[Array]:
    first, second = pair
    estimate = first.prevalence / second.prevalence
    error = safe_sqrt(predictor.variance(first.slopes - estimate * second.slopes))
    counts = _contrasted(predictor, pair, z, jnp.clip(estimate, 0.01, 100))
    return [*counts, estimate, error / second.prevalence]


@jax.jit
def _merged(
    low: Array, high: Array, estimate: Array, error: Array, status: Array, of_terms: Array
) -> dict[str, Array]:
    of_fit = jnp.bitwise_or.reduce(of_terms & int(_OF_WHOLE_FIT), axis=-1)
    status |= of_fit.reshape(*of_fit.shape, *[1] * (status.ndim - of_fit.ndim))
    status = jnp.where(
        jnp.isnan(estimate) & (status & int(_NO_FIT) == 0), int(Status.INVALID), status
    )
    is_blank = status & int(_NO_FIT | Status.COLLINEAR) != 0
    arrays = {
        "estimate": estimate,
        "raw_estimate": estimate,
        "low": jnp.minimum(low, estimate),
        "high": jnp.maximum(high, estimate),
        "standard_error": error,
    }
    arrays = {name: jnp.where(is_blank, jnp.nan, x) for name, x in arrays.items()}
    return arrays | {"status": status}
