"""From a sheet's rows to checked studies. A bad study keeps its reason and spoils no other."""

import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._api.request import Request
from .._input.checks import BadValueError
from .._input.forms import Stratified, Weighted
from .._input.summary import summarise
from .._model.study import Study
from .._runtime.sizing import EVALUATIONS_AN_INTERVAL
from .layout import Layout, parts_of
from .numbers import NumberReader
from .results import DROPPED, read_results
from .sheet import MOST_ROWS, Sheet, as_text


class TableStudies:
    """A sheet's studies, in order of first appearance.

    Attributes:
        first_rows: the index of each study's first row.
        totals: for groups, the positives, the tested and any dropped people in each.
        reasons: why a study cannot be computed, by its index.
    """

    def __init__(self, sheet: Sheet, layout: Layout, request: Request):
        if not 0 < len(sheet.rows) <= MOST_ROWS:
            raise ValueError(
                f"The table has {len(sheet.rows):,} rows; it needs 1 to {MOST_ROWS:,}."
            )
        for name in layout.columns:
            sheet.position(name)
        self._sheet, self._layout, self._request = sheet, layout, request
        self._numbers = NumberReader(sheet, layout)
        layout.check_constants(self._survey(np.ones(1), np.ones(1), np.ones(1)), request.options)
        self.reasons: dict[int, str] = {}
        self._group = self._groups()
        self.first_rows = np.unique(self._group, return_index=True)[1]
        self._used = np.ones(len(sheet.rows), bool)
        if layout.result is None:
            self._positives = self._read(layout.positives, counts=True)
            self._tested = self._read(layout.tested, counts=True)
        else:
            results = read_results(sheet, layout, layout.result)
            self._used = results != DROPPED
            self._positives, self._tested = np.maximum(results, 0), self._used.astype(float)
        self._weights = self._read(layout.weight or 1, counts=False)
        self._panels = [self._accuracy(name) for name in ("sensitivity", "specificity")]
        self._check_rows()
        columns = {"positives": self._positives, "tested": self._tested}
        columns |= {"dropped": ~self._used} if layout.drop else {}
        self.totals = {name: np.bincount(self._group, cells) for name, cells in columns.items()}

    def checked(self) -> Iterator[tuple[np.ndarray, Study]]:
        """Batches of sound studies with their indices. The others gain a reason."""
        sound = np.setdiff1d(np.arange(len(self.first_rows)), list(self.reasons))
        if self._layout.weight is None:
            yield from self._random_samples(sound)
            return
        rows = np.flatnonzero(self._used)
        rows = rows[np.argsort(self._group[rows], kind="stable")]
        bounds = np.searchsorted(self._group[rows], np.arange(len(self.first_rows) + 1))
        for index in sound:
            own = rows[bounds[index] : bounds[index + 1]]
            survey = self._survey(self._positives[own], self._tested[own], self._weights[own])
            try:
                yield np.array([index]), self._summary(survey, index)
            except ValueError as error:
                self.reasons[index] = str(error)
                if isinstance(error, BadValueError) and error.item is not None:
                    place = f" in row {self._sheet.rows[own[error.item]]}"
                    self.reasons[index] = str(error).replace(error.place, place)

    def _random_samples(self, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Study]]:
        """Check all at once, and halve a batch that fails until its bad studies stand alone."""
        if not len(indices):
            return
        at = indices[0] if len(indices) == 1 else indices
        try:
            study = self._summary((self.totals["positives"][at], self.totals["tested"][at]), at)
        except ValueError as error:
            if len(indices) == 1:
                self.reasons[indices[0]] = f"Row {self._sheet.rows[self.first_rows[at]]}: {error}"
            else:
                for half in np.array_split(indices, 2):
                    yield from self._random_samples(half)
        else:
            yield indices, study

    def _survey(self, positives: np.ndarray, tested: np.ndarray, weights: np.ndarray) -> Any:
        if self._layout.weight is None:
            return positives.sum(), tested.sum()
        if self._layout.result is None:
            return Stratified(positives, tested, weights)
        return Weighted(positives, weights)

    def _summary(self, survey: Any, at: Any) -> Study:
        sensitivity, specificity = (
            (parts[0][at], parts[1][at]) if len(parts) == 2 else parts[0][at]
            for parts in self._panels
        )
        inputs = summarise(survey, sensitivity, specificity, self._request.options)
        self._request.levels(inputs, EVALUATIONS_AN_INTERVAL)
        return inputs.study

    def _groups(self) -> np.ndarray:
        size = len(self._sheet.rows)
        if not self._layout.by:
            return np.zeros(size, int) if self._layout.grouped else np.arange(size)
        labels = []
        for name in self._layout.by:
            cells = list(self._sheet.column(name))
            label_of = {c: unicodedata.normalize("NFC", as_text(c).strip()) for c in set(cells)}
            labels.append([label_of[cell] for cell in cells])
        index: dict[tuple[str, ...], int] = {}
        group = np.array([index.setdefault(key, len(index)) for key in zip(*labels, strict=True)])
        for key in (key for key in index if "" in key):
            rows = np.flatnonzero(group == index[key])
            place = self._sheet.place(rows[0], self._layout.by[key.index("")])
            self.reasons[index[key]] = (
                f"The group's label is blank in {place} ({len(rows):,} such rows). If these rows "
                "belong to other groups, as under merged cells, those are incomplete: fill it in."
            )
        return group

    def _first_faults(self, faulty: np.ndarray) -> Iterator[tuple[int, int]]:
        """Each study's first faulty row, unless it has a reason already."""
        rows = np.flatnonzero(faulty & self._used)
        groups, first = np.unique(self._group[rows], return_index=True)
        pairs = zip(groups.tolist(), rows[first].tolist(), strict=True)
        return ((group, row) for group, row in pairs if group not in self.reasons)

    def _read(self, source: Any, counts: bool, cells: Any = None) -> np.ndarray:
        """A column's values, or a constant's."""
        if not isinstance(source, str):
            return np.full(len(self._sheet.rows), source, float)
        column = self._sheet.column(source)
        values = self._numbers.read(column if cells is None else cells, source, counts)
        for group, row in self._first_faults(np.isnan(values)):
            text = as_text(column[row]).strip()
            wanted = "a number" if cells is None else "correct results/samples, as in other rows"
            found = f"{text!r:.40} is not {wanted}" if text else "The cell is blank"
            self.reasons[group] = f"{found}: {self._sheet.place(row, source)}."
        return values

    def _accuracy(self, name: str) -> list[np.ndarray]:
        """Each study's count and total, or its known fraction."""
        sources = parts_of(getattr(self._layout, name))
        cells = self._sheet.column(sources[0]) if isinstance(sources[0], str) else ()
        if len(sources) == 1 and any(isinstance(cell, str) and "/" in cell for cell in cells):
            halves = [as_text(cell).partition("/") for cell in cells]
            parts = [self._read(sources[0], True, [half[k] for half in halves]) for k in (0, 2)]
        else:
            parts = [self._read(source, counts=len(sources) == 2) for source in sources]
        reference = self.first_rows.copy()
        groups, first = np.unique(self._group[self._used], return_index=True)
        reference[groups] = np.flatnonzero(self._used)[first]
        for part in parts:
            for group, row in self._first_faults(part != part[reference[self._group]]):
                self.reasons[group] = (
                    f"The {name} differs between rows {self._sheet.rows[reference[group]]} and "
                    f"{self._sheet.rows[row]}. One interval needs one assay: add a column that "
                    f"tells them apart to {self._layout.spell('by')}."
                )
        return [part[reference] for part in parts]

    def _check_rows(self) -> None:
        """Faults that a group's sum would hide."""
        for group in np.flatnonzero(np.bincount(self._group, self._used) == 0).tolist():
            self.reasons.setdefault(group, "Every row of this group was dropped.")
        impossible = (self._positives < 0) | (self._positives > self._tested)
        for group, row in self._first_faults(impossible):
            self.reasons[group] = (
                f"Row {self._sheet.rows[row]} has {self._positives[row]:.12g} positives in column "
                f"{self._layout.positives!r} out of {self._tested[row]:.12g} tested in column "
                f"{self._layout.tested!r}."
            )
