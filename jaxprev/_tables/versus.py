"""Pairing each group with its reference group, for a difference or a ratio."""

import numpy as np

from .._files.cells import as_text, listing, plain
from .._files.columns import crossed
from .groups import Groups
from .report import Report


def references(groups: Groups, report: Report) -> np.ndarray:
    """The index of each group's reference, or -1 if it has none.

    The reference has the `versus` value in one column, and the group's own labels in the others. A
    reference is its own reference. A group is invalid if its reference is absent or invalid.
    """
    survey, layout, reasons = groups.survey, groups.layout, report.reasons
    name, candidates = _column_with_value(groups)
    others = (survey.labels(survey.grouping(x))[groups.first_rows] for x in layout.by if x != name)
    rest = crossed(len(groups), others)
    if len(np.unique(rest[candidates])) < len(candidates):
        column = survey.grouping(name)
        fitting = listing(survey.cell(column, x) for x in groups.first_rows[candidates])
        raise ValueError(f"{layout.spell('versus')} fits several groups: {fitting}.")
    if len(candidates) == len(groups):
        raise ValueError(f"Column {name!r} has no other group to compare with {layout.versus!r}.")
    reference = np.full(rest.max() + 1, -1)
    reference[rest[candidates]] = candidates
    for group, other in enumerate(reference[rest].tolist()):
        if other < 0:
            reason = f"No group like {groups.name(group)} has {name}={layout.versus}."
            reasons.setdefault(group, reason)
        elif other != group and other in reasons:
            reasons.setdefault(group, f"In the reference, {groups.name(other)}: {reasons[other]}")
    return reference[rest]


def _column_with_value(groups: Groups) -> tuple[str, np.ndarray]:
    """Find the `by` column that has the `versus` value, and the groups with that value.

    The value may be written COLUMN=VALUE, in case several columns have it.
    """
    survey, value, option = groups.survey, groups.layout.versus, groups.layout.spell("versus")
    columns = {name: survey.grouping(name) for name in groups.layout.by}
    cells = {name: survey.cell_of_row(x)[groups.first_rows] for name, x in columns.items()}
    has_value = {name: x.find(value)[cells[name]] for name, x in columns.items()}
    if not any(map(np.any, has_value.values())):
        title, _, label = as_text(value).partition("=")
        named = (k for k in columns if plain(k) == plain(title))
        has_value = {k: columns[k].find(label)[cells[k]] for k in named}
    names = [name for name, fits in has_value.items() if fits.any()]
    if not names:
        present = "; ".join(f"in {k!r}, {listing(x.cells(cells[k]))}" for k, x in columns.items())
        raise ValueError(f"{option} {value!r} is not a group. The values present are, {present}.")
    if len(names) > 1:
        raise ValueError(f"{value!r} is in several columns; give {option} as {names[-1]}={value}.")
    return names[0], np.flatnonzero(has_value[names[0]])
