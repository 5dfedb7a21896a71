"""Building each study's validation panels from a table of labelled rows.

A labelled row has both a test result and the truth. The truly positive rows form the sensitivity
panel, and the truly negative rows the specificity panel.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from .._files.cells import listing
from .._files.columns import crossed, first_true
from .._samples.clusters import Clustered
from .._samples.counts import Counts
from .assays import AssayForm, Assays
from .codings import Codings
from .dataset import Dataset
from .design import design_labels
from .filters import Filter
from .groups import Groups, rows_by_number
from .joins import Keys, join, together
from .report import Report
from .selection import banded, select_second
from .tallies import account_for_drops, account_for_verdicts, read_verdicts
from .verdicts import DROPPED

_CLASSES = {"sensitivity": (1, "positive"), "specificity": (0, "negative")}


class Labels(NamedTuple):
    """The validation panels of every study.

    Attributes:
        assays: the sensitivity panels and the specificity panels.
        dropped: how many of each study's labelled rows were dropped.
        borrows: whether each study lacked a panel, and had to use other groups' rows.
    """

    assays: list[Assays]
    dropped: np.ndarray
    borrows: np.ndarray

    def counts(self) -> dict[str, Counts]:
        """Each study's two panels as plain counts, ignoring any clusters."""
        panels = [jax.tree.map(itemgetter(x.entry), x.forms[0]) for x in self.assays]
        return dict(zip(_CLASSES, panels, strict=True))


def read_labels(
    table: Dataset, groups: Groups, filters: Sequence[Filter], codings: Codings, report: Report
) -> Labels:
    """Give each group the labelled rows that match it in the `by` columns that they have."""
    layout = groups.layout
    assert codings.labelled and codings.truth
    outcomes = codings.labelled.column, codings.truth.column
    _warn_if_tallied(table, groups, report)
    # Filtering or grouping a panel by its own results or truth would bias its error rates.
    names = [x for x in layout.by if x in table and table[x] not in outcomes]
    filters = [x for x in filters if x.column not in table or table[x.column] not in outcomes]
    selected = select_second(table, () if layout.pool_validation else filters, report)
    # If the filters leave a panel empty, the rows that they removed are used for it.
    truth = table.each(codings.truth.column, codings.truth.verdicts)
    if all((selected & (truth == label)).any() for label, _ in _CLASSES.values()):
        table, selected = table.only(selected), selected[selected]
    elif not selected.all():
        table.account.findings.append("Rows that were left out stand in where a panel is empty.")
    results = read_verdicts(table, codings.labelled, layout)
    truth = read_verdicts(table, codings.truth, layout, truth=True)
    used = (truth != DROPPED) & (results != DROPPED)
    if not used.any():
        raise ValueError("Every row was dropped.")
    account_for_drops(table, codings.labelled, selected & (results == DROPPED), layout)
    account_for_drops(table, codings.truth, selected & ~used & (results != DROPPED), layout)
    for coding in (codings.labelled, codings.truth):
        account_for_verdicts(table, coding, selected & used)
    if unjudged := (selected & (results == DROPPED) & (truth != DROPPED)).sum():
        table.remark(
            f"Rows with no verdict are taken to be like the rest, and were left out: {unjudged:,}."
        )

    of_group, of_row = _owners(table, groups, names, report)
    if (stray := np.flatnonzero(used & selected & ~np.isin(of_row, of_group))).size:
        report.assume(
            "Labelled rows that match no group serve only a group without its own: "
            f"{len(stray):,}, the first of them row {table.row_number(stray[0])}."
        )
    size, clusters = max(of_row.max(), of_group.max()) + 1, _clusters(table, groups, used)
    assays, borrows = [], np.zeros(len(groups), bool)
    for name, (label, kind) in _CLASSES.items():
        of_class, correct = used & (truth == label), (results == label).astype(float)
        if not of_class.any():
            raise ValueError(
                f"No row is truly {kind} (truth = {label}), so the {name} cannot be measured. "
                "Label some rows of that class."
            )
        own = np.flatnonzero(of_class & selected)
        # One panel for each group, and then a pooled panel for the groups that have no rows.
        panels = [*rows_by_number(own, of_row, size), own if len(own) else np.flatnonzero(of_class)]
        entry = np.where(np.bincount(of_row[own], minlength=size)[of_group] > 0, of_group, size)
        for group in np.flatnonzero(entry == size).tolist():
            borrows[group] = True
            report.assume(
                f"No labelled row of this group is truly {kind}, so its {name} is that of the "
                "other groups' rows, pooled.",
                group,
            )
        assays.append(_assays(panels, entry, correct, clusters))
    dropped = np.bincount(of_row, ~used & selected, size)[of_group].astype(int)
    return Labels(assays, dropped, borrows)


def _warn_if_tallied(table: Dataset, groups: Groups, report: Report) -> None:
    """A two-by-two table of counts would be read as four labelled rows."""
    unread = (x for x in table.all_columns if x not in table.columns.values())
    if len(table) <= 4:
        for column in (x for x in unread if np.nan_to_num(x.scale.amounts).max() > 4):
            report.warn(
                f"There are only {len(table)} labelled rows. If {column.title!r} says how many "
                f"each stands for, give {groups.layout.spell_with('count', column.title)}."
            )


def _assays(
    panels: list[np.ndarray], entry: np.ndarray, correct: np.ndarray, clusters: np.ndarray | None
) -> Assays:
    """Summarise each panel's rows as counts, or as `Clustered` if two share a cluster."""
    counts = np.array([(correct[rows].sum(), len(rows)) for rows in panels])
    forms: list[AssayForm] = [Counts(*counts.T)]
    form = np.zeros(len(panels), np.intp)
    for k in np.unique(entry):
        rows = panels[k]
        if clusters is not None and len(np.unique(clusters[rows])) < len(rows):
            form[k] = len(forms)
            forms.append(Clustered(correct[rows], 1, clusters=clusters[rows]))
    return Assays(forms, form[entry], entry)


def _owners(table: Dataset, groups: Groups, names: list[str], report: Report) -> Keys:
    """Join the groups to the labelled rows on `names`, and report any pooling."""
    layout = groups.layout
    if layout.pool_validation or (layout.by and not names):
        report.assume("All labelled rows are pooled, as if the test erred alike in every group.")
    elif lacking := [x for x in layout.by if x not in names]:
        report.assume(
            f"The labelled rows are pooled over {listing(lacking)}, as if the test erred alike in "
            "those groups."
        )
    table = banded(table, [x for x in layout.bands if x.column in names])
    keys = [join(groups.survey, groups.first_rows, table, name)[0] for name in names]
    return together(keys, (len(groups), len(table)))


def _clusters(table: Dataset, groups: Groups, used: np.ndarray) -> np.ndarray | None:
    """Each labelled row's cluster, or None if the table lacks a cluster column."""
    layout = groups.layout
    if not layout.cluster or not all(name in table for name in layout.cluster):
        return None
    read = {x: design_labels(table, x) for x in (*layout.stratum, *layout.cluster) if x in table}
    for name, (_, blank) in read.items():
        if (row := first_true(blank & used)) is not None:
            raise ValueError(f"The cluster's label is missing in {table.place(row, name)}.")
    clusters = crossed(len(table), (numbers for numbers, _ in read.values()))
    table.account.findings.append(f"Design: {len(np.unique(clusters[used])):,} clusters.")
    return clusters
