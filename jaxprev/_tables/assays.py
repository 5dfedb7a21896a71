"""Each study's sensitivity or specificity, from a constant or from columns."""

from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from .._samples.published import Published
from .cells import distinct
from .groups import Groups
from .layout import parts_of
from .printed import as_published

# Any other kind is a published interval, and is its confidence level.
_KNOWN, _COUNTS = -1.0, -2.0
_WANTED = "a fraction, counts such as 130/157, or an interval such as 83% (76-88)"


class Assays(NamedTuple):
    """A row for each study: its kind, then up to three numbers."""

    values: np.ndarray

    @property
    def kinds(self) -> np.ndarray:
        return self.values[:, 0]

    def at(self, studies: Any) -> Any:
        """What `confidence_interval` takes, for one study or for several of one kind."""
        kinds, first, second, third = self.values[studies].T
        kind = float(np.ravel(kinds)[0])
        if kind == _KNOWN:
            return first
        return (first, second) if kind == _COUNTS else Published(first, second, third, kind)


def varies(source: Any) -> bool:
    """Whether this names a column."""
    return any(isinstance(part, str) for part in parts_of(source))


def read_assays(groups: Groups, name: str, source: Any) -> Assays:
    """Also blames the studies with an unreadable cell, or whose rows disagree."""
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
    rows = groups.sheet.rows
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
    cells = groups.sheet.column(name)
    places, written = distinct(cells)
    texts = [cell if isinstance(cell, str) else "" for cell in written]
    values = np.tile([_KNOWN, 0, 0, 0], (len(places), 1))
    values[:, 1] = groups.numbers.read(cells, name, counts=False)
    slashed = np.array(["/" in text for text in texts])[places]
    if slashed.any():
        halves = [text.partition("/") if "/" in text else ("",) * 3 for text in texts]
        sides = ([halves[place][side] for place in places.tolist()] for side in (0, 2))
        counts = np.column_stack([groups.numbers.read(side, name, counts=True) for side in sides])
        values[slashed, 0], values[slashed, 1:3] = _COUNTS, counts[slashed]
    published = [as_published(text) for text in texts]
    parsed = np.array([_of_constant(x) if x else [np.nan] * 4 for x in published])[places]
    values = np.where(np.isnan(values[:, 1:2]), parsed, values)
    groups.blame_cells(name, np.isnan(values).any(axis=1), _WANTED)
    return values
