"""Each group's rows, as the survey form that the layout describes."""

from typing import Any

import numpy as np

from .._samples import clusters, counts, people, strata
from .._samples.clusters import Clustered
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
from .report import Report


def survey_form(layout: Layout) -> Form:
    """The form that every study's survey will have."""
    if layout.random_samples:
        return counts.FORM
    if layout.clustered or layout.verifies:
        return clusters.FORM
    return people.FORM if layout.result is not None and layout.weight is not None else strata.FORM


class Surveys:
    """The studies' surveys, with any weights, clusters, cells or verified rows.

    Attributes:
        totals: each study's counts: the survey's, then those of any two verified groups.
        untested_share: when standardising, of each study's population.
    """

    def __init__(
        self,
        groups: Groups,
        rows: list[RowCounts],
        design: Design | None,
        census: Dataset | None,
        report: Report,
    ):
        self._groups, self._design, self._counts, layout = groups, design, rows, groups.layout
        self._weights, self._cells = _read_weights(groups, report), None
        weightless = groups.used & (self._weights == 0)
        if weightless.any():
            groups.survey.account.removed.append(("with a weight of 0", int(weightless.sum())))
            report.assume(f"Rows with a weight of 0 were left out: {weightless.sum():,}.")
            rows = [RowCounts(*(np.where(weightless, 0, x) for x in pair)) for pair in rows]
        self.totals = [RowCounts(*map(groups.sums, x)) for x in rows]
        self.untested_share = np.zeros(len(groups))
        if layout.standardize:
            # A stratum's weight is already that of all its people.
            of_strata = layout.weight is not None and layout.result is None and design is None
            tested = self._counts[0].tested
            weight = np.nan_to_num(self._weights * (groups.used if of_strata else tested))
            cells, sizes, self.untested_share = standardise(
                groups, weight * (tested > 0), census, report
            )
            sums = np.bincount(cells, weight)
            self._weights = self._weights * (sizes / np.where(sums > 0, sums, 1))[cells]
            self._cells = None if of_strata else cells

    def linked(self, group: int, other: int) -> bool:
        """Whether the two must be compared as paired."""
        members = self._groups.members
        return self._design is not None and self._design.links(members[group], members[other])

    def at(self, studies: Any, paired_with: int | None = None) -> Any:
        """One study's survey, or several random samples. A verified subsample's is three."""
        layout = self._groups.layout
        if layout.random_samples:
            samples: list[Any] = [(x.positives[studies], x.tested[studies]) for x in self.totals]
        else:
            samples = [self._weighted(x, studies, paired_with) for x in self._counts]
        return samples if layout.verifies else samples[0]

    def _weighted(self, of_rows: RowCounts, group: int, paired_with: int | None) -> Any:
        layout, members = self._groups.layout, self._groups.members
        rows = members[group]
        positives, tested, weights = (x[rows] for x in (*of_rows, self._weights))
        cells = (
            None if self._cells is None else np.unique(self._cells[rows], return_inverse=True)[1]
        )
        survey: Any
        if self._design is not None:
            beside = None if paired_with is None else members[paired_with]
            survey = self._design.sample(rows, beside, positives, tested, weights)
            cells = None if cells is None else np.pad(cells, (0, len(survey.tested) - len(rows)))
        elif layout.verifies:
            survey = Clustered(positives, tested, weights)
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
