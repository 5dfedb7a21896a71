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

from .._model.checks import as_floats, common_shape, items, require
from .._model.options import Options
from .._model.status import Status, flag
from .._numerics.arrays import float_type, is_traced, namespace, quotient, stretched
from .._numerics.segments import picked, sums_by
from .labels import Nesting, joined, nesting
from .weights import Standardised, cell_residuals, checked_rows, relative_weights, with_stand_ins

# The least that `too_few` allows of c, and of k / CV^2. docs/evidence.md shows the choice.
FEWEST_CARRIERS = 4
FEWEST_FOR_SPREAD = 16
# Satterthwaite's degrees of freedom are pessimistic here. To this power they reach the usual ones
# where strata are roughly alike, and still cover where one is heavy: see bench/hard_designs.py.
_SATTERTHWAITE_POWER = 1.5
_SURVEYS = "survey", "first", "second"  # the arguments that are neither panels nor verified groups
_ADJUSTED = (
    "A stratum's only cluster is compared with the whole survey, which errs on the wide side."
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


class Cells(NamedTuple):
    """What standardising hides of the clusters' differences."""

    inflation: Any = 1.0  # makes up for the variance that centring on each cell's rate removes
    freedom: Any = np.inf


class Rows(NamedTuple):
    positives: Any
    tested: Any  # one number, if all rows share it
    weights: Any
    valid: Any
    flags: Any


class Totals(NamedTuple):
    """A clustered sample. `found` and `missed` are its positives' and negatives' shares."""

    found: Any
    missed: Any
    residuals: Any
    positives: Any  # people, unweighted
    tested: Any
    kish_size: Any
    largest_share: Any
    valid: Any
    flags: Any
    cells: Cells

    @property
    def held(self) -> Any:
        return self.found + self.missed


class ClusterDesign:
    """Every cluster that was drawn, including those with no member of the group analysed."""

    def __init__(
        self, nest: Nesting, rows: Sequence[int], options: Options, multiplicity: Any = None
    ):
        self.nest, self.size, self._type = nest, nest.stratum.shape[-1], float_type()
        ends = np.cumsum(rows)
        self.of_rows = [
            nest.cluster[..., end - size : end] for end, size in zip(ends, rows, strict=True)
        ]
        present = [sums_by(x, self.size, np.ones(x.shape, self._type)) > 0 for x in self.of_rows]
        self.overlaps = reduce(and_, present).any(axis=-1)  # whether all samples share a cluster
        self._drawn = reduce(or_, present)
        self._multiplicity: Any = 1
        if multiplicity is not None:
            self._multiplicity = np.ones(self.size, self._type)
            self._multiplicity[self.of_rows[0]] = multiplicity
        self._clusters = self._by_stratum(self._drawn.astype(self._type) * self._multiplicity)
        self._adjusts = options.single_cluster is not None
        self.assumptions = (_ADJUSTED,) * self._adjusts

    def total(self, values: Any) -> Any:
        """The sum over all clusters."""
        return (values * self._multiplicity).sum(axis=-1)

    def centred(self, residuals: Any) -> Any:
        """About their stratum's mean; a stratum's only cluster stays about the survey's."""
        sums = self._by_stratum(residuals)
        clusters = stretched(self._clusters, sums.shape)
        means = quotient(sums, clusters * (clusters > 1).astype(self._type))
        drawn = stretched(self._drawn, residuals.shape)
        return namespace(residuals).where(drawn, residuals - picked(means, self.nest.stratum), 0)

    def covariance(self, first: Any, second: Any) -> Any:
        """Of two estimates, from their centred residuals."""
        products = self._by_stratum(first * second * self._multiplicity)
        clusters = stretched(self._clusters, products.shape)
        return (quotient(clusters, clusters - 1, 1) * products).sum(axis=-1)

    def freedom(self, held: Any) -> tuple[Any, Any, Any]:
        """The usual degrees of freedom, those to count on, and whether there are any."""
        xp = namespace(held, self.nest)
        members = self._by_stratum((held > 0).astype(held.dtype))
        lonely = (
            (stretched(self._clusters, members.shape) == 1) & (members > 0) & (not self._adjusts)
        )
        if not is_traced(lonely) and lonely.any():
            names, numbers = self.nest.names, np.unique(np.nonzero(lonely)[-1])
            raise ValueError(one_cluster(None if names is None else names[numbers].tolist()))
        usual = xp.maximum(members - 1, 0).sum(axis=-1)
        each, merge = (
            (" of each stratum", ", or merge strata") if self.nest.strata > 1 else ("", "")
        )
        estimable = require(
            usual > 0,
            f"The people analysed{{at}} are in just one cluster{each}, which cannot show how "
            f"clusters differ. Analyse a wider group{merge}.",
        )
        counted = xp.minimum(usual, _satterthwaite(self._by_stratum(held), members))
        return usual, counted, estimable & ~lonely.any(axis=-1)

    def _by_stratum(self, values: Any) -> Any:
        return sums_by(self.nest.stratum, self.nest.strata, values)


def _satterthwaite(shares: Any, clusters: Any) -> Any:
    """Degrees of freedom, if a stratum's variance is its squared share over its clusters."""
    terms, xp = quotient(shares**2, clusters), namespace(shares, clusters)
    terms = quotient(terms, terms.sum(axis=-1, keepdims=True))
    freedom = quotient(1, (terms**2 / xp.maximum(clusters - 1, 1)).sum(axis=-1), 1)
    return freedom**_SATTERTHWAITE_POWER


def one_cluster(
    strata: list[Any] | None, of_column: str = "", option: str = "single_cluster='adjust'"
) -> str:
    """The message for these strata, each of which has one cluster."""
    if strata is None:
        return "The survey has only one cluster, so it has no variance. It needs two or more."
    names = ", ".join(map(repr, strata))
    found = (
        f"Strata {names}{of_column} each have" if strata[1:] else f"Stratum {names}{of_column} has"
    )
    return (
        f"{found} only one cluster, and so no variance. Merge such a stratum with a similar one, "
        f"or give {option} to compare its cluster with the whole survey. If that cluster was "
        "certain to be drawn, label the units drawn within it as the clusters."
    )


def shared_design(given: dict[str, Any], options: Options) -> tuple[ClusterDesign, list[Totals]]:
    """The design of some `Clustered` samples, in which a label means one cluster, and their sums.

    Only a verified group, whose name has "among", may be empty.
    """
    wrapped = (x if isinstance(x, Standardised) else (x, None) for x in given.values())
    samples, cells = zip(*wrapped, strict=True)
    rows = [_rows(name, x, options) for name, x in zip(given, samples, strict=True)]
    sizes, labels = [x.weights.shape[-1] for x in rows], samples[0][3:5]
    if samples[1:]:
        labels = [
            joined(name, [getattr(x, name) for x in samples], sizes)
            for name in ("clusters", "strata")
        ]
    nest = nesting(labels[0], labels[1], sum(sizes))
    design = ClusterDesign(nest, sizes, options, getattr(samples[0], "multiplicity", None))
    each = zip(rows, design.of_rows, cells, ("among" in name for name in given), strict=True)
    return design, [_totals(design.size, *sample) for sample in each]


def _totals(size: int, checked: Rows, cluster: Any, cells: Any, may_be_empty: bool) -> Totals:
    """Sum the rows by cluster."""
    positives, tested, weights, valid, flags = checked
    xp = namespace(positives, tested, weights, cluster)
    common_shape({"rows": positives.shape, "labels": cluster.shape})
    rows = weights * positives, weights * (tested - positives)
    found, missed = (sums_by(cluster, size, x) for x in rows)
    total = (found + missed).sum(axis=-1)
    valid &= require((total > 0) | may_be_empty, "No one with a weight above 0 was tested{at}.")
    unit = quotient(1, total)[..., None]
    found, missed, hidden = found * unit, missed * unit, Cells()
    residuals = (
        missed.sum(axis=-1, keepdims=True) * found - found.sum(axis=-1, keepdims=True) * missed
    )
    if cells is not None:
        held = (rows[0] + rows[1]) * unit
        residuals = sums_by(cluster, size, cell_residuals(rows[0] * unit, held, cells))
        hidden, few = _hidden_by_cells(held, cells, cluster, size)
        flags |= flag(few, Status.FEW_CLUSTERS)
    counts = (xp.where(weights > 0, x, 0).sum(axis=-1) for x in (positives, tested))
    kish = quotient(total**2, (weights * (rows[0] + rows[1])).sum(axis=-1))
    heaviest = xp.where(tested > 0, weights, 0).max(axis=-1) * unit[..., 0]
    return Totals(
        found, missed, residuals, next(counts), next(counts), kish, heaviest, valid, flags, hidden
    )


def _rows(name: str, survey: Any, options: Options) -> Rows:
    """Check a `Clustered` sample's numbers."""
    positives, tested = as_floats("positives", survey.positives), as_floats("tested", survey.tested)
    given = {"positives": positives} | ({"tested": tested} if tested.ndim else {})
    given |= {} if survey.weights is None else {"weights": survey.weights}
    columns = dict(zip(given, items("row", **given), strict=True))
    positives, tested = columns["positives"], columns.get("tested", tested)
    untested = 0
    if name in _SURVEYS:
        tested, untested = with_stand_ins(positives, tested)
    weights, valid = namespace(positives).ones_like(positives), True
    if survey.weights is not None:
        weights, valid = relative_weights(columns["weights"], "row")
    possible, flags = checked_rows(name, positives, tested, options, "row")
    return Rows(positives, tested, weights, valid & possible, flags | untested)


def _hidden_by_cells(held: Any, cells: Any, cluster: Any, size: int) -> tuple[Cells, Any]:
    """Centring a cell that lies in c equal clusters removes 1 / c of its variance.

    The factor k / (k - 1) makes up for that only if every cell reaches all k clusters.
    """
    pairs, pair = np.unique(cells * size + cluster, return_inverse=True)
    shares = np.bincount(cells, held)
    squares = np.bincount(pairs // size, np.bincount(pair, held) ** 2, len(shares))
    removed = (squares * quotient(squares, shares**2)).sum() / squares.sum()
    allowed_for = (np.bincount(cluster, held) ** 2).sum()
    inflation = max((1 - allowed_for) / (1 - min(removed, 0.9)), 1)
    freedom = _satterthwaite(shares, quotient(shares**2, squares))
    return Cells(inflation, freedom), removed * FEWEST_CARRIERS > 1


def too_few(shares: Any, held: Any) -> Any:
    """Whether one result sits in too few clusters, or varies too much for the number drawn."""
    squares, excess = concentration(shares, held)
    return (squares * FEWEST_CARRIERS > 1) | (excess * FEWEST_FOR_SPREAD > 1)


def concentration(shares: Any, held: Any) -> tuple[Any, Any]:
    """1 / c, where c equal clusters would be as concentrated as these; and 1 / c - 1 / k.

    The second is CV^2 / k, for the shares' coefficient of variation over the k clusters.
    """
    xp, total = namespace(shares, held), shares.sum(axis=-1)
    squares = xp.where(total > 0, (quotient(shares, total[..., None]) ** 2).sum(axis=-1), 1)
    return squares, squares - quotient(1, (held > 0).sum(axis=-1, dtype=held.dtype), 1)
