"""Each group's rows, as the survey form that the layout describes."""

from typing import Any

import numpy as np

from .._samples.clusters import Clustered
from .._samples.people import Weighted
from .._samples.strata import Stratified
from .counts import RowCounts
from .design import Design
from .groups import Groups
from .layout import Layout
from .population import read_cells
from .sheet import Sheet


def example_survey(layout: Layout) -> Any:
    """A sound survey of the same form, against which the options can be checked once."""
    positives, ones = np.array([0.0, 1.0]), np.ones(2)
    if layout.clustered:
        return Clustered(positives, ones)
    if layout.random_samples:
        return 1, 2
    people = layout.result is not None and layout.weight is not None
    return Weighted(positives, ones) if people else Stratified(positives, ones, ones)


class Surveys:
    """Surveys that have weights, clusters or cells.

    Attributes:
        rows: each study's used rows.
        untested_share: when standardising, of each study's population.
    """

    def __init__(
        self, groups: Groups, counts: RowCounts, design: Design | None, population: Sheet | None
    ):
        self._layout = layout = groups.layout
        self._counts, self.design, self._cells = counts, design, None
        self._weights = groups.read(1 if layout.weight is None else layout.weight, counts=False)
        for group, row in groups.first_faults(self._weights < 0):
            groups.reasons[group] = (
                f"Weights must be 0 or more; got {self._weights[row]:.12g} "
                f"in row {groups.sheet.rows[row]}."
            )
        if design is not None:
            design.check(groups)
        self.untested_share = np.zeros(len(groups))
        if layout.standardize:
            # A stratum's weight is already that of all its people.
            strata = layout.weight is not None and layout.result is None and design is None
            held = np.nan_to_num(self._weights * (groups.used if strata else counts.tested))
            cells, sizes, self.untested_share = read_cells(
                groups, held * (counts.tested > 0), population
            )
            sums = np.bincount(cells, held)
            self._weights = self._weights * (sizes / np.where(sums > 0, sums, 1))[cells]
            self._cells = cells if layout.weight is None and design is None else None
        self.rows = groups.members()

    def of(self, group: int, strata: bool = True) -> Any:
        """One study's survey; with `strata` false, as if its clusters were drawn from one."""
        rows = self.rows[group]
        positives, tested, weights = (x[rows] for x in (*self._counts, self._weights))
        if self.design is not None:
            return self.design.survey(rows, positives, tested, weights, strata)
        if self._cells is not None:
            cells = np.unique(self._cells[rows], return_inverse=True)[1]
            return Stratified(
                *(np.bincount(cells, x) for x in (positives, tested, weights * tested))
            )
        if self._layout.result is None:
            return Stratified(positives, tested, weights)
        return Weighted(positives, weights)
