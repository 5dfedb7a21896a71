"""A survey whose specimens were tested in pools. Its rate is the share of positive pools."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, broadcast, require, warn
from .._numerics.arrays import Mask, is_traced, namespace, quotient, total
from . import clusters, counts, strata
from .argument import Argument, Sampling
from .people import WEIGHTED
from .rate import Checked, Form, Numbers, PoolRows
from .weights import checked_rows

POOLS = Assumption(
    "pools",
    "Specimens went into pools at random, whatever the pool's size. If cases bunch in some pools "
    "or sites, the prevalence is higher than this.",
)
POOL_ACCURACY = Assumption(
    "pool accuracy", "The sensitivity and specificity are those for pools of about this size."
)
_UNEQUAL = Assumption(
    "unequal pools", "Pools may differ in size, so the law of the positive pools is approximated."
)


class Pooled(NamedTuple):
    """A survey whose specimens were tested in pools: mosquitoes, bulk milk, pooled swabs.

    The result is the prevalence among single specimens. Each field has the shape `(..., rows)`, or
    is one number that all rows share. A row is `tested` pools of one size. Pools of one size, with
    no design, keep the exact method's guarantee; all others are melded.

    Attributes:
        positives: how many of the row's pools tested positive.
        tested: how many pools the row holds; a single 1 if each row is a pool.
        size: the specimens in each of them. Traced sizes count as unequal, unless rows share one.
        weights: the sampling weight of each of the row's pools, on any scale.
        clusters: labels of the sites that were drawn, as in `Clustered`.
        strata: likewise. With strata and no clusters, each row is a cluster.

    See Also:
        `confidence_interval`, `difference`, `ratio`, `plan`, `Clustered`

    Examples:
        >>> result = jaxprev.confidence_interval(Pooled(10, 20, size=5), 0.9, 1.0)
        >>> print(f"{result.estimate:.2%} ({result.low:.2%}, {result.high:.2%})")
        14.97% (6.94%, 28.18%)
    """

    positives: Numbers
    tested: Numbers
    size: Numbers
    weights: Numbers | None = None
    clusters: Numbers | None = None
    strata: Numbers | None = None


class PooledDomain(NamedTuple):
    """A subgroup of a clustered survey of pools: the fields of `Domain`, and the pools' sizes."""

    positives: np.ndarray
    tested: np.ndarray
    weights: np.ndarray
    clusters: np.ndarray
    strata: np.ndarray | None
    multiplicity: np.ndarray
    size: np.ndarray


def form_for(survey: Pooled | PooledDomain) -> Form:
    """The form that suits this survey's design and sizes."""
    if survey.clusters is not None or survey.strata is not None:
        return CLUSTERED
    if survey.weights is not None:
        return WITH_WEIGHTS
    size, tested = as_floats("size", survey.size), as_floats("tested", survey.tested)
    if size.shape[-1:] in ((), (1,)):
        return ONE_SIZE
    if is_traced(size):
        return UNEQUAL
    size, tested = broadcast(size=size, tested=size if is_traced(tested) else tested)
    used = tested > 0
    largest = np.max(size, axis=-1, where=used, initial=0, keepdims=True)
    return ONE_SIZE if ((size == largest) | ~used).all() else UNEQUAL


def with_pools(checked: Checked, survey: Any) -> Checked:
    """Add the pools' sizes to a survey that was read as if each pool were one specimen."""
    positives, tested = survey.positives, survey.tested
    size, valid = checked_sizes(survey.size, tested)
    weight = tested if survey.weights is None else tested * survey.weights
    # A study with no pools gets equal shares. Its flag then blanks the result.
    share = quotient(weight, total(weight), 1 / weight.shape[-1])
    rows = PoolRows(positives, tested, size, share)
    assumed = *checked.assumptions, POOLS, POOL_ACCURACY
    return checked._replace(valid=checked.valid & valid, assumptions=assumed, pools=rows)


def checked_sizes(size: Array, tested: Array) -> tuple[Array, Mask]:
    """The sizes, with 1 in rows that have no pools, and whether they are valid."""
    valid = require(
        ((size >= 1) & (size < 1e7) & (size % 1 == 0)) | (tested == 0),
        "A pool's size must be a whole number from 1; got {0}{at}.",
        size,
        item="row",
    )
    return namespace(size, tested).where((tested > 0) & (size >= 1), size, 1), valid


def with_rows(survey: Any) -> Any:
    """The survey with its numbers as arrays of one shape."""
    names = "positives", "tested", "size", *(() if survey.weights is None else ("weights",))
    given = {name: as_floats(name, getattr(survey, name)) for name in names}
    positives = given["positives"] = given["positives"].reshape(given["positives"].shape or 1)
    columns, rows = dict(zip(given, broadcast(**given), strict=True)), positives.shape[-1]
    if (wanted := columns["positives"].shape[-1]) != rows or not rows:
        raise ValueError(f"positives needs one entry for each of {wanted} rows, but has {rows}.")
    is_total = not is_traced(given) and given["tested"].shape == () and given["tested"] == rows
    if is_total and rows >= 20 and positives.max() == 1:
        warn(f"Each of {rows} rows is taken as {rows} pools. If a row is one pool, give tested=1.")
    return survey._replace(**columns)


def _at_random(argument: Argument, survey: Pooled) -> Checked:
    rows = with_rows(survey)
    valid, flags = checked_rows(argument, rows.positives, rows.tested, "row")
    checked = counts.as_survey(argument, (rows.positives.sum(axis=-1), rows.tested.sum(axis=-1)))
    checked = checked._replace(valid=checked.valid & valid, flags=checked.flags | flags)
    return with_pools(checked, rows)


def _of_one_size(argument: Argument, survey: Pooled) -> Checked:
    checked = _at_random(argument, survey)
    return checked._replace(pools=checked.pools and checked.pools._replace(are_equal=True))


def _of_unequal_sizes(argument: Argument, survey: Pooled) -> Checked:
    checked = _at_random(argument, survey)
    return checked._replace(assumptions=(*checked.assumptions, _UNEQUAL))


def _with_weights(argument: Argument, survey: Pooled) -> Checked:
    rows = with_rows(survey)
    # An empty study of a batch keeps its weights, so that it is untested and not invalid.
    pools = namespace(rows.tested).where(total(rows.tested) == 0, 1, rows.tested)
    given = strata.Stratified(rows.positives, rows.tested, rows.weights * pools)
    checked = strata.as_survey(argument, given, item="row")
    return with_pools(checked._replace(assumptions=(WEIGHTED,)), rows)


def _in_clusters(argument: Argument, survey: Pooled | PooledDomain) -> Checked:
    rows = with_rows(survey)
    return with_pools(clusters.as_survey(argument, rows), rows)


ONE_SIZE = Form(Pooled, _of_one_size)
UNEQUAL = Form(Pooled, _of_unequal_sizes, Sampling.UNEQUAL_POOLS)
WITH_WEIGHTS = Form(Pooled, _with_weights, Sampling.WEIGHTED_POOLS)
CLUSTERED = Form(Pooled, _in_clusters, Sampling.CLUSTERED)
