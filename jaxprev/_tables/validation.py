"""Each study's panels, from a table of labelled rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._files.frame import Frame
from .._samples.clusters import Clustered
from .assays import Assays, of_counts
from .design import design_labels
from .groups import Groups, crossed
from .lookup import matched
from .selection import banded, selected_rows
from .verdicts import DROPPED, read_truth, read_verdicts

_CLASSES = {"sensitivity": (1, "positive"), "specificity": (0, "negative")}


class Labels(NamedTuple):
    """The panels, and what they imply for each study's result."""

    assays: list[Assays]
    dropped: np.ndarray  # labelled rows
    borrows: np.ndarray  # whether it had to take a panel from other groups' rows


def read_labels(frame: Frame, groups: Groups) -> Labels:
    """Each group takes the rows that share its labels, in whichever columns the table has."""
    layout = groups.layout
    truth, results = read_truth(frame, layout), read_verdicts(frame, layout, layout.result)
    used = (truth != DROPPED) & (results != DROPPED)
    if not used.any():
        raise ValueError("Every row was dropped.")
    of_row, of_group, selected = _owners(frame, groups)
    if (stray := np.flatnonzero(used & selected & ~np.isin(of_row, of_group))).size:
        groups.remarks.append(
            "Labelled rows that match no group serve only a group without its own: "
            f"{len(stray):,}, the first of them row {frame.rows[stray[0]]}."
        )
    size, clusters = max(of_row.max(), of_group.max()) + 1, _clusters(frame, groups, used)
    assays, borrows = [], np.zeros(len(groups), bool)
    for name, (label, kind) in _CLASSES.items():
        of_class, correct = used & (truth == label), (results == label).astype(float)
        if not of_class.any():
            raise ValueError(
                f"No row is truly {kind} (truth = {label}), so the {name} cannot be measured. "
                "Label some rows of that class."
            )
        own, pooled = of_class & selected, of_class & (selected | ~(of_class & selected).any())
        counts = [
            np.append(np.bincount(of_row, x * own, size), (x * pooled).sum()) for x in (correct, 1)
        ]
        source = np.where(counts[1][of_group] > 0, of_group, size)
        for group in np.flatnonzero(source == size).tolist():
            borrows[group] = True
            groups.caveats[group].append(
                f"No labelled row of this group is truly {kind}, so its {name} is that of the "
                "other groups' rows, pooled."
            )
        panels = (
            {}
            if clusters is None
            else {
                k: _in_clusters(correct, clusters, pooled if k == size else own & (of_row == k))
                for k in np.unique(source).tolist()
            }
        )
        assays.append(of_counts(counts[0][source], counts[1][source], source, panels))
    return Labels(
        assays, np.bincount(of_row, ~used & selected, size)[of_group].astype(int), borrows
    )


def _owners(frame: Frame, groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers for the rows and the groups, alike where they belong together; and the rows kept."""
    layout, size = groups.layout, len(frame)
    names = [x for x in layout.by if frame.has(x) and x not in (layout.result, layout.truth)]
    selected = np.ones(size, bool)
    if layout.pool_validation:
        groups.remarks.append(
            "All labelled rows are pooled, as if the test erred alike in every group."
        )
        names = []
    else:
        filters = tuple(x for x in layout.where if x.column not in (layout.result, layout.truth))
        selected = selected_rows(frame, replace(layout, where=filters), None)
    frame = banded(frame, layout) if names else frame
    keys = (np.concatenate(matched(frame, groups.frame, x, groups.first_rows)) for x in names)
    numbers = crossed(size + len(groups), keys)
    return numbers[:size], numbers[size:], selected


def _clusters(frame: Frame, groups: Groups, used: np.ndarray) -> np.ndarray | None:
    layout = groups.layout
    if not layout.cluster or not all(map(frame.has, layout.cluster)):
        return None
    read = {
        x: design_labels(frame, x, groups.remarks)
        for x in (*layout.stratum, *layout.cluster)
        if frame.has(x)
    }
    for name, (_, blank) in read.items():
        for row in np.flatnonzero(blank & used)[:1]:
            raise ValueError(f"The cluster's label is missing in {frame.place(row, name)}.")
    return crossed(len(frame), (numbers for numbers, _ in read.values()))


def _in_clusters(correct: np.ndarray, clusters: np.ndarray, rows: np.ndarray) -> Any:
    """None if no cluster repeats, since the counts then say it all."""
    repeats = len(np.unique(clusters[rows])) < rows.sum()
    return Clustered(correct[rows], 1, clusters=clusters[rows]) if repeats else None
