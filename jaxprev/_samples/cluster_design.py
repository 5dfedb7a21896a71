"""Design-based variances from clusters within strata.

With z the sum of share * (result - r) over a cluster, and k clusters in a stratum,

    variance = sum over strata of k / (k - 1) * sum (z - the stratum's mean z)^2.

Arrays have the clusters on their last axis.
"""

from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, common_shape, items, require
from .._model.status import Flags, Status, flag
from .._numerics.arrays import Mask, float_type, is_traced, namespace, quotient, stretched
from .._numerics.segments import picked, sums_by
from .argument import Argument, InputRules, Role
from .concentration import Events
from .labels import Nesting, Partition, joined, nesting
from .weights import Standardised, cell_residuals, checked_rows, relative_weights, with_stand_ins

_FEWEST_FOR_CELL = 4  # effective clusters; a post-stratum in fewer is flagged
# Satterthwaite's degrees of freedom are pessimistic here. Raised to this power, they reach the
# usual ones where strata are roughly alike, and still give coverage where one stratum dominates.
# bench/hard_designs.py shows both.
_SATTERTHWAITE_POWER = 1.5
_ADJUSTED = Assumption(
    "single cluster",
    "A stratum's only cluster is compared with the whole survey, which errs on the wide side.",
)


class Domain(NamedTuple):
    """A subgroup of a clustered survey, with the fields of `Clustered` and one more.

    Clusters that hold no member still count in the variance, and all those of a stratum count
    alike. So one empty row can stand for `multiplicity` of them. Other rows have 1.
    """

    positives: np.ndarray
    tested: np.ndarray
    weights: np.ndarray
    clusters: np.ndarray
    strata: np.ndarray | None
    multiplicity: np.ndarray


class CellCorrection(NamedTuple):
    """Residuals about each post-stratum's own rate understate the variance. This corrects that."""

    inflation: float = 1.0  # multiplies the variance
    df: float = np.inf  # an upper bound on the degrees of freedom


class Rows(NamedTuple):
    """A clustered sample's checked rows."""

    positives: Array
    tested: Array  # one number, if all rows share it
    weights: Array
    valid: Mask
    flags: Flags


class Totals(NamedTuple):
    """A clustered sample's sums. The first five have one entry for each cluster."""

    positive_share: Array  # the weight of the cluster's positives, over the sample's weight
    negative_share: Array
    residuals: Array  # z in the formula above
    positives: Array  # people, unweighted
    people: Array
    largest_share: Array  # the largest share of the weight that one person has
    valid: Mask
    flags: Flags
    correction: CellCorrection

    @property
    def share(self) -> Array:
        """Each cluster's share of the sample's weight."""
        return self.positive_share + self.negative_share

    @property
    def tested(self) -> Array:
        return self.people.sum(axis=-1)

    @property
    def events(self) -> Events:
        """The positives."""
        return Events(self.positive_share, self.positives, self.share, self.people)


class ClusterDesign:
    """Every cluster that was drawn, including those with no member of the group analysed.

    Args:
        nest: the clusters of all samples' rows, concatenated.
        rows: how many rows each sample has.
        adjusts: whether a stratum may have only one cluster.
        multiplicity: as in `Domain`.
    """

    def __init__(
        self, nest: Nesting, rows: Sequence[int], adjusts: bool, multiplicity: np.ndarray | None
    ):
        self.nest, self.size, self._type = nest, nest.stratum.shape[-1], float_type()
        ends = np.cumsum(rows)
        self.of_rows = [
            nest.cluster[..., end - size : end] for end, size in zip(ends, rows, strict=True)
        ]
        present = [sums_by(x, self.size, np.ones(x.shape, self._type)) > 0 for x in self.of_rows]
        self.overlaps = reduce(and_, present).any(axis=-1)  # whether all samples share a cluster
        self._drawn = reduce(or_, present)
        self._multiplicity: np.ndarray | int = 1
        if multiplicity is not None:
            self._multiplicity = np.ones(self.size, self._type)
            self._multiplicity[self.of_rows[0]] = multiplicity
        self._clusters = self._by_stratum(self._drawn.astype(self._type) * self._multiplicity)
        self._adjusts, self.assumptions = adjusts, (_ADJUSTED,) if adjusts else ()

    def total(self, values: Array) -> Array:
        """The sum over all clusters."""
        return (values * self._multiplicity).sum(axis=-1)

    def strata_of(self, cluster: Array) -> Partition:
        """The strata of rows that are in these clusters."""
        return Partition(picked(self.nest.stratum, cluster), self.nest.strata)

    def centred(self, residuals: Array, fewest: int = 2) -> Array:
        """Subtract the stratum's mean from each residual, if it has at least `fewest` clusters."""
        sums = self._by_stratum(residuals)
        clusters = stretched(self._clusters, sums.shape)
        means = quotient(sums, clusters * (clusters >= fewest).astype(self._type))
        drawn = stretched(self._drawn, residuals.shape)
        return namespace(residuals).where(drawn, residuals - picked(means, self.nest.stratum), 0)

    def covariance(self, first: Array, second: Array) -> Array:
        """The covariance of two estimates, from their centred residuals."""
        products = self._by_stratum(first * second * self._multiplicity)
        clusters = stretched(self._clusters, products.shape)
        return (quotient(clusters, clusters - 1, 1) * products).sum(axis=-1)

    def covariances(self, residuals: Array) -> Array:
        """The covariance matrix of several estimates, which are on the residuals' first axis."""
        centred, xp = self.centred(residuals), namespace(residuals, self.nest)
        factors = picked(quotient(self._clusters, self._clusters - 1, 1), self.nest.stratum)
        scaled = centred * stretched(factors * self._multiplicity, centred.shape)
        return xp.stack([xp.moveaxis((x[None] * scaled).sum(axis=-1), 0, -1) for x in centred], -1)

    def degrees_of_freedom(self, share: Array) -> tuple[Array, Array, Mask]:
        """The degrees of freedom for a group that has this `share` of its weight in each cluster.

        Returns:
            The usual count, which is the clusters that hold members minus their strata; that count
            reduced where a few strata dominate; and whether the variance can be estimated at all.
        """
        xp = namespace(share, self.nest)
        members = self._by_stratum((share > 0).astype(share.dtype))
        # R's survey package calls a stratum's only cluster a lonely PSU.
        lonely = (stretched(self._clusters, members.shape) == 1) & (members > 0)
        lonely &= not self._adjusts
        if not is_traced(lonely) and lonely.any():
            names, numbers = self.nest.names, np.unique(np.nonzero(lonely)[-1])
            raise ValueError(one_cluster(None if names is None else names[numbers].tolist()))
        usual = xp.maximum(members - 1, 0).sum(axis=-1)
        each = " of each stratum" if self.nest.strata > 1 else ""
        merge = ", or merge strata" if self.nest.strata > 1 else ""
        estimable = require(
            usual > 0,
            f"Those analysed{{at}} are in just one cluster{each}, which cannot show how "
            f"clusters differ. Analyse a wider group{merge}.",
        )
        adjusted = xp.minimum(usual, _satterthwaite(self._by_stratum(share), members))
        return usual, adjusted, estimable & ~lonely.any(axis=-1)

    def _by_stratum(self, values: Array) -> Array:
        return sums_by(self.nest.stratum, self.nest.strata, values)


def _satterthwaite(shares: Array, clusters: Array) -> Array:
    """Satterthwaite's degrees of freedom, taking a stratum's variance as share^2 / clusters."""
    terms, xp = quotient(shares**2, clusters), namespace(shares, clusters)
    terms = quotient(terms, terms.sum(axis=-1, keepdims=True))
    df = quotient(1, (terms**2 / xp.maximum(clusters - 1, 1)).sum(axis=-1), 1)
    return df**_SATTERTHWAITE_POWER


def one_cluster(
    strata: Sequence[object] | None, of_column: str = "", option: str = "single_cluster='adjust'"
) -> str:
    """The message for strata that have one cluster each; None means an unstratified survey."""
    if strata is None:
        return "The survey has only one cluster, so it has no variance. It needs two or more."
    names = ", ".join(map(repr, strata))
    noun, verb = ("Strata", "each have") if len(strata) > 1 else ("Stratum", "has")
    subject = f"{noun} {names}{of_column} {verb}"
    return (
        f"{subject} only one cluster, and so no variance. Merge such a stratum with a similar one, "
        f"or give {option} to compare its cluster with the whole survey. If that cluster was "
        "certain to be drawn, label the units drawn within it as the clusters."
    )


def shared_design(given: dict[Argument, Any]) -> tuple[ClusterDesign, list[Totals]]:
    """The common design of `Clustered` samples that use the same labels, and each one's totals."""
    wrapped = (x if isinstance(x, Standardised) else (x, None) for x in given.values())
    samples, cells = zip(*wrapped, strict=True)
    rows = list(map(rows_of, given, samples))
    sizes, method = [x.weights.shape[-1] for x in rows], next(iter(given)).method
    design = design_of(samples, sizes, method, getattr(samples[0], "multiplicity", None))
    each = zip(rows, design.of_rows, cells, strict=True)
    return design, [_totals(design.size, *sample) for sample in each]


def design_of(
    samples: Sequence[Any], rows: list[int], method: InputRules, multiplicity: np.ndarray | None
) -> ClusterDesign:
    """The design of samples that have the fields `clusters` and `strata`, and so many rows."""
    labels = [samples[0].clusters, samples[0].strata]
    if len(samples) > 1:
        labels = [
            joined(name, [getattr(x, name) for x in samples], rows)
            for name in ("clusters", "strata")
        ]
    nest = nesting(labels[0], labels[1], sum(rows))
    return ClusterDesign(nest, rows, method.single_cluster is not None, multiplicity)


def _totals(size: int, rows: Rows, cluster: Any, cells: np.ndarray | None) -> Totals:
    """Sum the rows by cluster."""
    positives, tested, weights, valid, flags = rows
    xp = namespace(positives, tested, weights, cluster)
    common_shape({"rows": positives.shape, "labels": cluster.shape})
    by_row = weights * positives, weights * (tested - positives)
    positive, negative = (sums_by(cluster, size, x) for x in by_row)
    total = (positive + negative).sum(axis=-1)
    valid &= require(total > 0, "None with a weight above 0 were tested{at}.")
    unit = quotient(1, total)[..., None]
    positive, negative, correction = positive * unit, negative * unit, CellCorrection()
    rate, complement = (x.sum(axis=-1, keepdims=True) for x in (positive, negative))
    residuals = complement * positive - rate * negative
    if cells is not None:
        share = (by_row[0] + by_row[1]) * unit
        residuals = sums_by(cluster, size, cell_residuals(by_row[0] * unit, share, cells))
        correction, few = _cell_correction(share, cells, cluster, size)
        flags |= flag(few, Status.FEW_CLUSTERS)
    cases, people = (
        sums_by(cluster, size, xp.where(weights > 0, x, 0)) for x in (positives, tested)
    )
    largest = xp.where(tested > 0, weights, 0).max(axis=-1) * unit[..., 0]
    return Totals(positive, negative, residuals, cases, people, largest, valid, flags, correction)


def rows_of(argument: Argument, survey: Domain) -> Rows:
    """Check the numbers of a `Clustered` sample or a `Domain`."""
    positives, tested = as_floats("positives", survey.positives), as_floats("tested", survey.tested)
    given = {"positives": positives} | ({"tested": tested} if tested.ndim else {})
    given |= {} if survey.weights is None else {"weights": survey.weights}
    columns = dict(zip(given, items("row", **given), strict=True))
    positives, tested = columns["positives"], columns.get("tested", tested)
    untested: Flags = 0
    if argument.role is Role.SURVEY:
        tested, untested = with_stand_ins(positives, tested)
    weights = namespace(positives).ones_like(positives)
    valid: Mask = True
    if survey.weights is not None:
        weights, valid = relative_weights(columns["weights"], "row")
    possible, flags = checked_rows(argument, positives, tested, "row")
    return Rows(positives, tested, weights, valid & possible, flags | untested)


def _cell_correction(
    share: Any, cells: np.ndarray, cluster: np.ndarray, size: int
) -> tuple[CellCorrection, Mask]:
    """The correction for post-stratifying, and whether the cells lie in too few clusters.

    Centring a cell that lies in c equal clusters on its own rate removes 1 / c of its variance.
    The usual factor k / (k - 1) restores that only if every cell is spread over all k clusters.
    """
    pairs, pair = np.unique(cells * size + cluster, return_inverse=True)
    shares: Any = np.bincount(cells, share)
    squares = np.bincount(pairs // size, np.bincount(pair, share) ** 2, len(shares))
    removed = (squares * quotient(squares, shares**2)).sum() / squares.sum()
    allowed_for = (np.bincount(cluster, share) ** 2).sum()
    inflation = max((1 - allowed_for) / (1 - min(removed, 0.9)), 1)
    df = _satterthwaite(shares, quotient(shares**2, squares))
    return CellCorrection(inflation, float(df)), removed * _FEWEST_FOR_CELL > 1
