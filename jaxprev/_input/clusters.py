"""A clustered survey, reduced to its rate and that rate's design-based variance."""

from typing import Any

import numpy as np

from .._model.options import Options
from .._model.study import Clustering, Law
from .._numerics.binomial import Sample
from .checks import as_floats, common_shape, float_type, is_traced, namespace, require, stretched
from .counts import Part, SurveyPart
from .forms import Clustered
from .labels import Nesting, nesting, picked, sums_by
from .weights import checked_rows, items, relative_weights

# The least that `_too_few` allows of c, and of k / CV^2. docs/clusters.md shows the choice.
FEWEST_CARRIERS = 4
FEWEST_FOR_SPREAD = 16
DISCOUNTED = 0.5  # of the false results; all of them would flag many more sound surveys


def of_clusters(survey: Clustered, options: Options) -> SurveyPart:
    """With z the sum of share * (result - r) over a cluster, and k clusters in a stratum,

    variance = sum over strata of k / (k - 1) * sum (z - the stratum's mean z)^2.
    """
    positives, tested, weights, valid, like_rate = _rows(survey, options)
    nest = nesting(survey.clusters, survey.strata, positives.shape[-1])
    common_shape({"rows": positives.shape, "labels": nest.cluster.shape})
    xp, size = namespace(positives, tested, weights, nest), nest.stratum.shape[-1]
    people = weights * tested if tested.ndim else weights
    found, held = (sums_by(nest.cluster, size, x) for x in (weights * positives, people))
    if tested.ndim:
        counted = xp.where(weights > 0, tested, 0).sum(axis=-1)
        heaviest = xp.where(tested > 0, weights, 0).max(axis=-1)
    else:
        counted = tested * xp.count_nonzero(weights, axis=-1).astype(held.dtype)
        held, heaviest = held * tested, 1.0
    total = held.sum(axis=-1, keepdims=True)
    valid &= require(total[..., 0] > 0, "No one with a weight above 0 was tested{at}.")
    total = xp.where(total > 0, total, 1)
    found, held = found / total, held / total
    missed = xp.maximum(held - found, 0)
    rate, complement = found.sum(axis=-1), missed.sum(axis=-1)

    # A cluster with no member of a subgroup still belongs to the design.
    drawn = held > 0
    if is_traced(drawn) or not drawn.all():
        drawn = stretched(sums_by(nest.cluster, size) > 0, held.shape)
    residuals = complement[..., None] * found - rate[..., None] * missed
    clustering, estimable = _variance(residuals, drawn, held, nest)
    part = Part(Sample(rate * counted, complement * counted), valid & estimable, None, like_rate)
    heaviest = heaviest / total[..., 0]
    return SurveyPart(part, Law.CLUSTERS, counted, heaviest, None, clustering, (found, missed))


def has_few_clusters(survey: SurveyPart, cases: Sample, non_cases: Sample) -> Any:
    """Whether the clusters cannot show how the true cases, or the true non-cases, are spread.

    False results fall evenly on all clusters and hide that, so part of them is taken off first.
    """
    if survey.cluster_shares is None:
        return False
    found, missed = survey.cluster_shares
    xp, held, few = namespace(found, cases, non_cases), found + missed, False
    for shares, errors, panel in ((found, non_cases.count, non_cases), (missed, cases.rest, cases)):
        false_rate = xp.asarray(errors / xp.where(panel.total > 0, panel.total, 1))
        false_rate, seen = xp.broadcast_arrays(false_rate[..., None], shares)
        beyond = xp.maximum(seen - DISCOUNTED * false_rate * stretched(held, seen.shape), 0)
        few = _too_few(beyond, stretched(held, seen.shape)) | few
    return few


def _rows(survey: Clustered, options: Options) -> tuple[Any, Any, Any, Any, Any]:
    """Checked positives, tested (one number if all rows share it) and weights."""
    positives, tested = as_floats("positives", survey.positives), as_floats("tested", survey.tested)
    given = {"positives": positives} | ({"tested": tested} if tested.ndim else {})
    given |= {} if survey.weights is None else {"weights": survey.weights}
    columns = dict(zip(given, items("row", **given), strict=True))
    positives, tested = columns["positives"], columns.get("tested", tested)
    weights, valid = np.ones(positives.shape, float_type() if is_traced(positives) else float), True
    if survey.weights is not None:
        weights, valid = relative_weights(columns["weights"], "row")
    possible, like_rate = checked_rows(positives, tested, options, "row")
    return positives, tested, weights, valid & possible, like_rate


def _variance(residuals: Any, drawn: Any, held: Any, nest: Nesting) -> tuple[Clustering, Any]:
    xp = namespace(residuals, drawn, nest)

    def by_stratum(values: Any) -> Any:
        return sums_by(nest.stratum, nest.strata, values.astype(residuals.dtype))

    clusters, with_members = by_stratum(drawn), by_stratum(held > 0)
    lonely = (clusters == 1) & (with_members > 0)
    if not is_traced(lonely) and lonely.any():
        raise ValueError(_one_cluster(nest.names, np.argwhere(lonely)[0, -1]))
    centred = residuals - picked(by_stratum(residuals) / xp.maximum(clusters, 1), nest.stratum)
    centred = xp.where(drawn, centred, 0)
    squares = by_stratum(centred**2)
    variance = (clusters / xp.maximum(clusters - 1, 1) * squares).sum(axis=-1)
    freedom = xp.maximum(with_members - 1, 0).sum(axis=-1)
    estimable = require(
        freedom > 0,
        "The people analysed{at} are in just one cluster of each stratum, which cannot show how "
        "clusters differ. Analyse a wider group, or merge strata.",
    )
    farthest = -centred.min(axis=-1), centred.max(axis=-1)
    clustering = Clustering(variance, freedom, *farthest, _concentration(held, held)[1])
    return clustering, estimable & ~lonely.any(axis=-1)


def _one_cluster(names: Any, number: int) -> str:
    if names is None:
        return "The survey has only one cluster, so it has no variance. It needs two or more."
    return (
        f"Stratum {names.tolist()[number]!r} has only one cluster, so it has no variance. Merge "
        "it with a similar stratum or, if that cluster was certain to be drawn, label the units "
        "drawn within it as the clusters."
    )


def _too_few(shares: Any, held: Any) -> Any:
    """Whether one result sits in too few clusters, or varies too much for the number drawn."""
    concentration, excess = _concentration(shares, held)
    return (concentration * FEWEST_CARRIERS > 1) | (excess * FEWEST_FOR_SPREAD > 1)


def _concentration(shares: Any, held: Any) -> tuple[Any, Any]:
    """1 / c, where c equal clusters would be as concentrated as these; and 1 / c - 1 / k.

    The second is CV^2 / k, for the shares' coefficient of variation over the k clusters.
    """
    xp, total = namespace(shares, held), shares.sum(axis=-1)
    squares = ((shares / xp.where(total > 0, total, 1)[..., None]) ** 2).sum(axis=-1)
    squares = xp.where(total > 0, squares, 1)
    return squares, squares - 1 / xp.maximum((held > 0).astype(held.dtype).sum(axis=-1), 1)
