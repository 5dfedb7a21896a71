"""Each group's rows, as the survey form that the layout describes."""

from typing import Any

import numpy as np

from .._numerics.arrays import quotient
from .._samples import clusters, counts, people, pools, strata
from .._samples.labelled import LabelledDomain
from .._samples.people import Weighted
from .._samples.rate import Form
from .._samples.strata import Stratified
from .._samples.weights import Standardised
from .counts import RowCounts
from .dataset import Dataset
from .design import Design
from .groups import Groups
from .layout import Layout
from .population import standardise
from .predictors import Predictors
from .report import Report
from .sizes import pool_sizes, population_sizes


def survey_form(layout: Layout) -> Form:
    """The form that every study's survey will have."""
    if layout.pool_size is not None and layout.clustered:
        return pools.CLUSTERED
    if layout.pool_size is not None:
        return pools.ONE_SIZE if layout.random_samples else pools.WITH_WEIGHTS
    if layout.random_samples:
        return counts.FORM
    if layout.clustered or layout.verifies:
        return clusters.FORM
    return people.FORM if layout.result is not None and layout.weight is not None else strata.FORM


class Surveys:
    """The studies' surveys, with any weights, clusters, cells or verified rows.

    Attributes:
        rows: each row's counts, which are 0 if it has no weight.
        totals: each study's counts: the survey's, then those of any verified groups.
        are_counts: whether those totals are all that the studies need, so that many are one batch.
        untested_share: when standardising, of each study's population.
        populations: each study's size, if they are finite.
        specimens: in each study's pools, if there are any.
    """

    def __init__(
        self,
        groups: Groups,
        rows: list[RowCounts],
        design: Design | None,
        census: Dataset | None,
        predictors: Predictors | None,
        report: Report,
    ):
        self._groups, self._design, self._counts, layout = groups, design, rows, groups.layout
        # A stratum's weight is that of all its people, and any other is one person's.
        self._are_strata = layout.weight is not None and not layout.people and design is None
        self._predictors, self._sizes = predictors, pool_sizes(groups, rows[0].tested, report)
        self.are_counts = layout.random_samples and not predictors and self._sizes is None
        self.populations = population_sizes(groups, report)
        self._weights, self._cells = _read_weights(groups, report), None
        weightless = groups.used & (self._weights == 0)
        if weightless.any():
            groups.survey.account.removed.append(("with a weight of 0", int(weightless.sum())))
            report.assume(f"Rows with a weight of 0 were left out: {weightless.sum():,}.")
            rows = [RowCounts(*(np.where(weightless, 0, x) for x in pair)) for pair in rows]
        self.rows = rows[0]
        self.totals = [RowCounts(*map(groups.sums, x)) for x in rows]
        self.specimens = None if self._sizes is None else groups.sums(rows[0].tested * self._sizes)
        self.untested_share = np.zeros(len(groups))
        if layout.standardize:
            tested = self._counts[0].tested
            weight = np.nan_to_num(self._weights * (groups.used if self._are_strata else tested))
            cells, sizes, self.untested_share = standardise(
                groups, weight * (tested > 0), census, report
            )
            sums = np.bincount(cells, weight)
            self._weights = self._weights * (sizes / np.where(sums > 0, sums, 1))[cells]
            self._cells = None if self._are_strata else cells

    def linked(self, group: int, other: int) -> bool:
        """Whether the two must be compared as paired."""
        members = self._groups.members
        return self._design is not None and self._design.links(members[group], members[other])

    def at(self, studies: Any, paired_with: int | None = None) -> Any:
        """One study's survey, or several random samples. A verified one's counts are three."""
        if not self.are_counts:
            members = self._groups.members
            rows, beside = members[studies], None if paired_with is None else members[paired_with]
            if self._predictors:
                return self._labelled(self._predictors, rows, beside)
            if self._sizes is not None:
                return self._pooled(self._sizes, rows, beside)
            return self._weighted(rows, beside)
        samples = [(x.positives[studies], x.tested[studies]) for x in self.totals]
        return samples if self._groups.layout.verifies else samples[0]

    def _labelled(self, predictors: Predictors, rows: np.ndarray, beside: np.ndarray | None) -> Any:
        verified = self._counts[1:]
        if self._design is None:
            weights = None if self._groups.layout.weight is None else self._weights[rows]
            return predictors.at(rows, verified, len(rows))._replace(weights=weights)
        _, _, weights, clusters, strata, multiplicity = self._weighted(rows, beside)
        labelled = predictors.at(rows, verified, len(weights))
        labelled = labelled._replace(weights=weights, clusters=clusters, strata=strata)
        return LabelledDomain(labelled, multiplicity)

    def of_rows(self, rows: np.ndarray) -> Any:
        """Any rows as one survey that keeps them apart, and in order."""
        if self._sizes is not None:
            return self._pooled(self._sizes, rows, None)
        if self._groups.layout.random_samples:
            return tuple(x[rows] for x in self._counts[0])
        return self._weighted(rows, None)

    @property
    def represented(self) -> np.ndarray:
        """How much of the population each row stands for."""
        if self._are_strata:
            return self._weights
        return self._weights * self._counts[0].tested * (1 if self._sizes is None else self._sizes)

    @property
    def crude(self) -> np.ndarray:
        """Each study's uncorrected share of positives, with any weights and standardising."""
        (positives, tested), sums = self._counts[0], self._groups.sums
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = np.where(tested > 0, self._weights / (tested if self._are_strata else 1), 0)
            return sums(weights * positives) / sums(weights * tested)

    def _pooled(self, of_row: np.ndarray, rows: np.ndarray, beside: np.ndarray | None) -> Any:
        layout = self._groups.layout
        if self._design is not None:
            domain = self._weighted(rows, beside)
            sizes = np.pad(of_row[rows], (0, len(domain.tested) - len(rows)), "edge")
            return pools.PooledDomain._make([*domain, sizes])
        positives, tested, weights = (x[rows] for x in (*self._counts[0], self._weights))
        if layout.weight is None:
            return pools.Pooled(positives, tested, of_row[rows])
        if layout.people:
            return pools.Pooled(positives, tested, of_row[rows], weights)
        # A row of counts has its stratum's population, which its pools share.
        if ((tested == 0) & (weights > 0)).any():
            raise ValueError("A stratum has a weight, but no pools. Merge it with a similar one.")
        return pools.Pooled(positives, tested, of_row[rows], quotient(weights, tested))

    def _weighted(self, rows: np.ndarray, beside: np.ndarray | None) -> Any:
        layout = self._groups.layout
        positives, tested, weights = (x[rows] for x in (*self._counts[0], self._weights))
        cells = (
            None if self._cells is None else np.unique(self._cells[rows], return_inverse=True)[1]
        )
        survey: Any
        if self._design is not None:
            survey = self._design.sample(rows, beside, positives, tested, weights)
            cells = None if cells is None else np.pad(cells, (0, len(survey.tested) - len(rows)))
        elif cells is not None and layout.weight is None:
            survey = Stratified(
                *(np.bincount(cells, x) for x in (positives, tested, weights * tested))
            )
        elif layout.result is None:
            survey = Stratified(positives, tested, weights)
        else:
            survey = Weighted(positives, weights)
        return survey if cells is None else Standardised(survey, cells)


def _read_weights(groups: Groups, report: Report) -> np.ndarray:
    weights = groups.amounts(1 if groups.layout.weight is None else groups.layout.weight, report)
    for group, row in groups.first_faults(weights < 0, report):
        report.reasons[group] = (
            f"Weights must be 0 or more; got {weights[row]:.12g} in row "
            f"{groups.survey.row_number(row)}."
        )
    return weights
