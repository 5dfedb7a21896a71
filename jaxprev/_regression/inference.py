"""Each coefficient's standard error, ends and p-value.

The ends are those of the profile likelihood. Its deviance is divided by the term's design effect,
as Rao and Scott do, and compared with Student's t.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.status import Status
from .._numerics.arithmetic import contract, divide, normal_tail, safe_sqrt
from .._numerics.loops import chunked_map
from .._numerics.matrices import times
from .design import Design
from .fitting import Fitted
from .model import cross_products
from .search import Goal, damped_inverse, profile, shortened

# The likelihood ratio is too bold on thin data, so the ends move out by up to these shares. They
# were tuned: the first gives a count of 0 nearly its exact limit. docs/evidence.md has the rest.
_SPARSE_MARGIN = 0.3
_WEAK_MARGIN = 0.25
_WEAK_VARIANCE = 0.15  # of the mean log odds, at which half of that margin applies
_BEYOND_DOUBT = 20  # standard errors; a null so far away needs no search


class Terms(NamedTuple):
    """What is reported of each coefficient."""

    estimate: Array
    standard_error: Array
    low: Array
    high: Array
    pvalue: Array
    status: Array


def student_quantile(z: Array, df: Array) -> Array:
    """The quantile of t that matches the normal's z, by Wallace's (1959) formula."""
    return jnp.sqrt(df * jnp.expm1((z * (8 * df + 3) / (8 * df + 1)) ** 2 / df))


def _student_pvalue(square: Array, df: Array) -> Array:
    """The inverse of `student_quantile`, as a two-sided p-value."""
    return 2 * normal_tail((8 * df + 1) / (8 * df + 3) * safe_sqrt(df * jnp.log1p(square / df)))


def _quadratic(rows: Array, matrix: Array) -> Array:
    return (contract("ki,ij->kj", rows, matrix) * rows).sum(axis=1)


def covariances(fit: Fitted, design: Design) -> tuple[Array, Array]:
    """The parameters' sandwich, and the one that the model expects of independent results.

    A design's own is noisy, so no interval uses a smaller variance than the second gives.
    """
    point = fit.model.at(fit.inner)
    of_panels = point.slopes[:, -2:]
    panels = cross_products(of_panels * fit.model.precision(point.rates)[None, -2:], of_panels)
    own, least = (
        contract("ij,jk->ik", contract("ij,jk->ik", fit.inverse, x + panels), fit.inverse)
        for x in (design.variance, fit.expected_variance)
    )
    return own, least


def inferred(
    fit: Fitted, design: Design, sandwiches: tuple[Array, Array], z: Array, at_once: int
) -> Terms:
    """Each term's results, given its `covariances`. `at_once` searches share an array."""
    variance, least = (_quadratic(fit.directions, x) for x in sandwiches)
    estimate = times(fit.directions, fit.parameters)
    low, high, pvalue = _profiled(*lax.stop_gradient((fit, design, variance, least, z)), at_once)

    # An infinite coefficient has the sign of its open end, and none if both are open.
    unbounded = jnp.where(jnp.isinf(low) == jnp.isinf(high), jnp.nan, low + high)
    estimate = jnp.where(fit.status == 0, estimate, unbounded)
    error = jnp.where(fit.status == 0, safe_sqrt(variance), jnp.nan)
    return Terms(estimate, error, low, high, pvalue, fit.status)


def _profiled(
    fit: Fitted, design: Design, variance: Array, least: Array, z: Array, at_once: int
) -> tuple[Array, Array, Array]:
    """The two ends, and the p-values."""
    model, directions = fit.model, fit.directions
    along = contract("ki,ij->kj", directions, fit.inverse)
    own = (along * directions).sum(axis=1)
    effect = divide(jnp.maximum(variance, least), own) * _margins(fit) ** 2
    of_survey = jnp.maximum(divide(_quadratic(along, design.variance), variance), 1e-6)
    df = jnp.minimum(design.of_terms / of_survey, 1e5)
    limit, centre = effect * student_quantile(z, df) ** 2, times(directions, fit.inner)
    wanted = fit.status & int(Status.COLLINEAR | Status.UNCONVERGED) == 0

    # A panel with no errors starts with half of one, or its rate could not leave 0.
    totals = (model.positives + model.negatives)[-2:]
    inner = fit.inner.at[-2:].max(-jnp.log(2 * totals + 1))
    log_odds, best = model.log_odds(inner), model.at(fit.parameters).rates

    def search(goals: Goal, is_null: bool) -> Array:
        """Each goal's `start` is the step to it that the normal approximation suggests."""

        def one(goal: Goal) -> Array:
            start = inner + shortened(model, log_odds, goal.start)
            return profile(model, best, fit.damping, goal._replace(start=start), is_null)

        return chunked_map(one, goals, at_once)

    neutral = times(directions, fit.neutral)
    outward = along * safe_sqrt(divide(limit, own))[:, None]
    upper = Goal(directions, neutral, outward, limit, wanted)
    lower = Goal(-directions, -neutral, -outward, limit, wanted)
    ends = search(jax.tree.map(lambda *x: jnp.concatenate(x), lower, upper), is_null=False)
    below, above = jnp.where(jnp.isnan(ends), jnp.inf, ends).reshape(2, -1)

    wald, to_null = divide(centre**2, own), -along * divide(centre, own)[:, None]
    is_near = wanted & (wald < _BEYOND_DOUBT**2 * effect)
    deviance = search(Goal(directions, neutral, to_null, limit, is_near), is_null=True)
    pvalue = _student_pvalue(jnp.where(jnp.isnan(deviance), wald, deviance) / effect, df)
    low, high, pvalue = (jnp.where(wanted, x, jnp.nan) for x in (-below, above, pvalue))
    return low, high, pvalue


def _margins(fit: Fitted) -> Array:
    """The factor by which each term's ends move out, in standard errors.

    It grows with the fewness of the events that the term rests on, which is the sum of the results'
    influences to the fourth power. It also grows with the doubt about the prevalence as a whole,
    since the information depends on that. A panel counts as having one error at least.
    """
    model = fit.model
    totals = model.positives + model.negatives
    point = model.at(fit.inner.at[-2:].max(-jnp.log(totals[-2:] + 1)))
    inverse = damped_inverse(model.information(point), fit.damping)
    along = contract("ki,ij->kj", fit.directions, inverse)
    along = divide(along, safe_sqrt((along * fit.directions).sum(axis=1, keepdims=True)))
    bernoulli = (point.rates.positive * point.rates.negative)[None]
    squares = contract("kj,jr->kr", along, point.slopes) ** 2 / bernoulli
    fourths = totals[None] * squares * jnp.minimum(squares / bernoulli, 1) * (1 - 3 * bernoulli)
    mean = divide(times(model.basis, totals), totals[:-2].sum())
    doubt = _quadratic(mean[None], inverse[:-2, :-2])
    sparse = _SPARSE_MARGIN * jnp.minimum(fourths.sum(axis=1), 1)
    return 1 + sparse + _WEAK_MARGIN * doubt / (doubt + _WEAK_VARIANCE)
