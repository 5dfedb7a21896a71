"""Each study's sensitivity or specificity, from a constant or from columns."""

from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
import pyarrow as pa

from .._files.columns import Index, crossed, numbered
from .._samples.clusters import Clustered
from .._samples.counts import Counts
from .._samples.published import Published
from .columns.column import Column
from .groups import Groups
from .layout import parts_of, with_parts
from .printed import as_published
from .report import Report

AssayForm: TypeAlias = np.ndarray | Counts | Published | Clustered
_WANTED = "a fraction, counts such as 130/157, or an interval such as 83% (76-88)"


class Assays(NamedTuple):
    """The sensitivities, or the specificities, of several studies or rows.

    Attributes:
        forms: one item for each way that they are given. Known fractions, `Counts` and `Published`
            hold arrays with an entry for each assay. A `Clustered` is a single panel.
        form: for each study, an index into `forms`.
        entry: for each study, an index into that form's arrays. Equal entries mean one shared test.
    """

    forms: list[AssayForm]
    form: np.ndarray
    entry: np.ndarray

    def at(self, studies: Index | np.ndarray) -> AssayForm:
        """The argument for `confidence_interval`, for one study or several with the same form."""
        given = self.forms[np.ravel(self.form[studies])[0]]
        if isinstance(given, Clustered):
            return given
        return jax.tree.map(lambda values: values[self.entry[studies]], given)


def varies(source: object) -> bool:
    """Whether a sensitivity or specificity comes from a column, and so may vary by row."""
    return any(isinstance(part, str) for part in parts_of(source))


def read_assays(groups: Groups, report: Report) -> list[Assays]:
    """Read each study's assay. A study is invalid if a cell is unreadable or rows disagree."""
    return [_assays(groups, name, source, report) for name, source in groups.layout.tests.items()]


def _assays(groups: Groups, name: str, source: Any, report: Report) -> Assays:
    if not varies(source):
        if not isinstance(source, Clustered):
            source = jax.tree.map(lambda number: np.array([number], float), source)
        return Assays([source], *np.zeros((2, len(groups)), np.intp))
    if isinstance(source, str):
        of_rows = _of_cells(groups, source, report)
    else:
        counts = not isinstance(source, Published)
        parts = [groups.amounts(x, report, counts) for x in parts_of(source)]
        given = Counts(*parts) if counts else with_parts(source, parts)
        of_rows = Assays([given], np.zeros(len(parts[0]), np.intp), np.arange(len(parts[0])))
    same, reference = _numbers_for_equal(of_rows), groups.first_used_rows
    number = groups.survey.row_number
    for group, row in groups.first_faults(same != same[reference[groups.of_row]], report):
        report.reasons[group] = (
            f"The {name} differs between rows {number(reference[group])} and {number(row)}. One "
            "interval needs one assay: add a column that tells them apart to "
            f"{groups.layout.spell('by')}."
        )
    # Rows with equal numbers are taken to share one test, so they all take the entry of the first.
    rows = np.unique(same, return_index=True)[1][same[reference]]
    return of_rows._replace(form=of_rows.form[rows], entry=of_rows.entry[rows])


def _numbers_for_equal(assays: Assays) -> np.ndarray:
    """An id for each row, shared by the rows whose assays have the same form and numbers."""
    columns = [assays.form]
    for k, given in enumerate(assays.forms):
        own = assays.form == k
        columns += [numbered(np.where(own, x[assays.entry], 0))[0] for x in jax.tree.leaves(given)]
    return crossed(len(assays.form), columns)


def _of_cells(groups: Groups, name: str, report: Report) -> Assays:
    """Read a column whose cells may mix fractions, counts such as 130/157, and intervals."""
    survey, column = groups.survey, groups.survey[name]
    cells, known = survey.cell_of_row(column), survey.amounts(name)
    texts = [cell if isinstance(cell, str) else "" for cell in column.cells()]
    forms: list[AssayForm] = [known]
    form = np.where(np.isnan(known), -1, 0)

    halves = [text.partition("/") if "/" in text else ("",) * 3 for text in texts]
    if any(slash for _, slash, _ in halves):
        sides = (pa.array([x[side] for x in halves]).take(column.of_row) for side in (0, 2))
        clues = column.clues._replace(counts=True)
        parts = (Column(name, name, x, clues, survey.remark) for x in sides)
        counts = Counts(*(survey.amounts_in(x, counts=True) for x in parts))
        form[np.isfinite(np.array(counts)).all(axis=0)] = len(forms)
        forms.append(counts)

    published = [as_published(text) for text in texts]
    for level in {x.confidence_level for x in published if x}:
        values = np.array(
            [parts_of(x) if x and x.confidence_level == level else [np.nan] * 3 for x in published]
        )[cells]
        form[(form < 0) & ~np.isnan(values[:, 0])] = len(forms)
        forms.append(Published(values[:, 0], values[:, 1], values[:, 2], level))
    groups.blame_cells(name, form < 0, _WANTED, report)
    return Assays(forms, np.maximum(form, 0), np.arange(len(form)))
