"""Pairing each group with the one that it is compared to."""

import numpy as np

from .._files.cells import as_label, as_text, listing
from .._files.columns import cells_at
from .groups import Groups
from .matching import Matcher


def references(groups: Groups) -> np.ndarray:
    """Each group's reference: the one that has the `versus` value, and its other labels.

    A reference is its own. A group without one gets -1. It gains a reason, as does one whose
    reference is bad.
    """
    layout = groups.layout
    columns = {x: cells_at(groups.frame.column(x), groups.first_rows) for x in layout.by}
    name, found = _column_with_value(columns, layout.versus, layout.spell("versus"))
    rest = [
        tuple(as_label(cells[group]) for other, cells in columns.items() if other != name)
        for group in range(len(groups))
    ]
    reference = {rest[group]: group for group in found}
    if len(reference) < len(found):
        fitting = listing([columns[name][group] for group in found])
        raise ValueError(f"{layout.spell('versus')} fits several groups: {fitting}.")
    if len(found) == len(groups):
        raise ValueError(f"Column {name!r} has no other group to compare with {layout.versus!r}.")
    for group, labels in enumerate(rest):
        if labels not in reference:
            groups.reasons.setdefault(
                group, f"No group like {groups.name(group)} has {name}={layout.versus}."
            )
        elif (other := reference[labels]) != group and other in groups.reasons:
            groups.reasons.setdefault(
                group, f"In the reference, {groups.name(other)}: {groups.reasons[other]}"
            )
    return np.array([reference.get(labels, -1) for labels in rest])


def _column_with_value(
    columns: dict[str, list[object]], value: object, option: str
) -> tuple[str, list[int]]:
    found = {name: Matcher(cells).find(value) for name, cells in columns.items()}
    named, _, rest = as_text(value).partition("=")
    if not any(found.values()) and named in columns:
        found = {named: Matcher(columns[named]).find(rest)}
    names = [name for name, places in found.items() if places]
    if not names:
        present = "; ".join(f"in {name!r}, {listing(cells)}" for name, cells in columns.items())
        raise ValueError(f"{option} {value!r} is not a group. The values present are, {present}.")
    if len(names) > 1:
        raise ValueError(f"{value!r} is in several columns; give {option} as {names[-1]}={value}.")
    return names[0], found[names[0]]
