"""Each group's rows, as the survey form that the layout describes."""

from typing import Any

import numpy as np

from .._files.cells import is_missing
from .._files.frame import Frame
from .._samples.clusters import Clustered
from .._samples.people import Weighted
from .._samples.strata import Stratified
from .._samples.weights import Standardised
from .counts import RowCounts
from .design import Design
from .groups import Groups
from .layout import Layout
from .population import read_cells
from .verdicts import DROPPED, read_truth


def example_survey(layout: Layout) -> Any:
    """A sound survey of the same form, against which the options can be checked once."""
    positives, ones = np.array([0.0, 1.0]), np.ones(2)
    if layout.verifies:
        clustered = [Clustered(positives, ones), *[Clustered(0 * ones, 0 * ones)] * 2]
        return [(1, 2), (1, 1), (0, 1)] if layout.random_samples else clustered
    if layout.clustered:
        return Clustered(positives, ones)
    if layout.random_samples:
        return 1, 2
    people = layout.result is not None and layout.weight is not None
    return Weighted(positives, ones) if people else Stratified(positives, ones, ones)


class Surveys:
    """The studies' surveys, with any weights, clusters, cells or verified rows.

    Attributes:
        totals: each study's counts: the survey's, then those of any two verified groups.
        untested_share: when standardising, of each study's population.
    """

    def __init__(
        self, groups: Groups, counts: RowCounts, design: Design | None, census: Frame | None
    ):
        self._groups, self._design, self._cells, layout = groups, design, None, groups.layout
        self._counts = [counts, *_verified(groups, counts)] if layout.verifies else [counts]
        self.totals = [RowCounts(*map(groups.sums, x)) for x in self._counts]
        self._weights = groups.read(1 if layout.weight is None else layout.weight, counts=False)
        for group, row in groups.first_faults(self._weights < 0):
            groups.reasons[group] = (
                f"Weights must be 0 or more; got {self._weights[row]:.12g} in row "
                f"{groups.frame.rows[row]}."
            )
        self.untested_share = np.zeros(len(groups))
        if layout.standardize:
            # A stratum's weight is already that of all its people.
            strata = layout.weight is not None and layout.result is None and design is None
            held = np.nan_to_num(self._weights * (groups.used if strata else counts.tested))
            cells, sizes, self.untested_share = read_cells(
                groups, held * (counts.tested > 0), census
            )
            sums = np.bincount(cells, held)
            self._weights = self._weights * (sizes / np.where(sums > 0, sums, 1))[cells]
            self._cells = None if strata else cells

    def linked(self, group: int, other: int) -> bool:
        """Whether the two must be compared as paired."""
        members = self._groups.members
        return self._design is not None and self._design.links(members[group], members[other])

    def at(self, studies: Any, paired_with: int | None = None) -> Any:
        """One study's survey, or several random samples. A verified subsample's is three."""
        layout = self._groups.layout
        if layout.random_samples:
            found: list[Any] = [(x.positives[studies], x.tested[studies]) for x in self.totals]
        else:
            found = [self._weighted(counts, studies, paired_with) for counts in self._counts]
        return found if layout.verifies else found[0]

    def _weighted(self, counts: RowCounts, group: int, paired_with: int | None) -> Any:
        layout, members = self._groups.layout, self._groups.members
        rows = members[group]
        positives, tested, weights = (x[rows] for x in (*counts, self._weights))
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


def _verified(groups: Groups, counts: RowCounts) -> list[RowCounts]:
    """The true cases among the verified positives, and among the verified negatives."""
    truth, name = read_truth(groups.frame, groups.layout), groups.layout.truth
    if groups.layout.drops:
        filled = ~groups.frame.where(name, is_missing)
        unclear = groups.sums(filled & groups.used & (truth == DROPPED))
        for group in np.flatnonzero(unclear).tolist():
            groups.caveats[group].append(
                f"Rows whose label in {name!r} was dropped count as not verified: "
                f"{unclear[group]:,.0f}."
            )
    among = (x * (truth != DROPPED) for x in (counts.positives, counts.tested - counts.positives))
    return [RowCounts(verified * (truth == 1), verified) for verified in among]
