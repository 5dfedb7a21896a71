"""Each study's sensitivity or specificity, from a constant or from columns."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from .._samples.published import Published
from .groups import Groups
from .layout import parts_of
from .numbers import numbers_of
from .printed import as_published

# Any other kind is a published interval, and is its confidence level.
_KNOWN, _COUNTS = -1.0, -2.0
_WANTED = "a fraction, counts such as 130/157, or an interval such as 83% (76-88)"


class Assays(NamedTuple):
    """Each study's sensitivity, or its specificity.

    Attributes:
        values: a row for each study: its kind and up to three numbers. For labelled rows the last
            tells which were counted, so that equal rows are always one and the same panel.
        clustered: by that number, the panels that come in clusters.
    """

    values: np.ndarray
    clustered: Mapping[int, Any] = {}

    @property
    def kinds(self) -> np.ndarray:
        return self.values[:, 0]

    def at(self, studies: Any) -> Any:
        """What `confidence_interval` takes, for one study or for several of one kind."""
        kinds, first, second, third = self.values[studies].T
        kind = float(np.ravel(kinds)[0])
        if kind == _KNOWN:
            return first
        if kind != _COUNTS:
            return Published(first, second, third, kind)
        return (self.clustered and self.clustered[int(third)]) or (first, second)


def of_counts(correct: Any, total: Any, source: Any, clustered: Mapping[int, Any]) -> Assays:
    return Assays(
        np.column_stack([np.full(len(total), _COUNTS), correct, total, source]), clustered
    )


def varies(source: Any) -> bool:
    """Whether this names a column."""
    return any(isinstance(part, str) for part in parts_of(source))


def read_assays(groups: Groups) -> list[Assays]:
    """Also blames the studies with an unreadable cell, or whose rows disagree."""
    names = () if groups.layout.verifies else ("sensitivity", "specificity")
    return [_assays(groups, name, getattr(groups.layout, name)) for name in names]


def _assays(groups: Groups, name: str, source: Any) -> Assays:
    if not varies(source):
        return Assays(np.broadcast_to(_of_constant(source), (len(groups), 4)))
    if isinstance(source, str):
        values = _of_cells(groups, source)
    else:
        values = np.tile([_COUNTS, 0, 0, 0], (len(groups.used), 1))
        values[:, 1:3] = np.column_stack([groups.read(part, counts=True) for part in source])
    reference, used = groups.first_rows.copy(), np.flatnonzero(groups.used)
    present, first = np.unique(groups.of_row[used], return_index=True)
    reference[present] = used[first]
    rows = groups.frame.rows
    for group, row in groups.first_faults((values != values[reference[groups.of_row]]).any(axis=1)):
        groups.reasons[group] = (
            f"The {name} differs between rows {rows[reference[group]]} and {rows[row]}. One "
            "interval needs one assay: add a column that tells them apart to "
            f"{groups.layout.spell('by')}."
        )
    return Assays(values[reference])


def _of_constant(accuracy: Any) -> np.ndarray:
    if isinstance(accuracy, Published):
        return np.array([accuracy.confidence_level, *astuple(accuracy)[:3]], float)
    if isinstance(accuracy, tuple):
        return np.array([_COUNTS, *accuracy, 0], float)
    return np.array([_KNOWN, accuracy, 0, 0], float)


def _of_cells(groups: Groups, name: str) -> np.ndarray:
    """Each cell is read for what it is, so that an odd one spoils only its own study."""
    frame, layout, (places, written) = groups.frame, groups.layout, groups.frame.cells(name)
    texts = [cell if isinstance(cell, str) else "" for cell in written]
    values = np.tile([_KNOWN, 0, 0, 0], (len(places), 1))
    values[:, 1] = numbers_of(places, written, frame, layout, name, counts=False)
    slashed = np.array(["/" in text for text in texts])[places]
    if slashed.any():
        halves = [text.partition("/") if "/" in text else ("",) * 3 for text in texts]
        sides = ([half[side] for half in halves] for side in (0, 2))
        counts = np.column_stack(
            [numbers_of(places, side, frame, layout, name, counts=True) for side in sides]
        )
        values[slashed, 0], values[slashed, 1:3] = _COUNTS, counts[slashed]
    published = [as_published(text) for text in texts]
    parsed = np.array([_of_constant(x) if x else [np.nan] * 4 for x in published])[places]
    values = np.where(~np.isfinite(values[:, 1:2]), parsed, values)
    groups.blame_cells(name, np.isnan(values).any(axis=1), _WANTED)
    return values
