"""Pairing each group with the one that it is compared to."""

import numpy as np

from .._files.cells import as_text, listing, plain
from .._files.columns import crossed
from .groups import Groups
from .report import Report


def references(groups: Groups, report: Report) -> np.ndarray:
    """Each group's reference: the one that has the `versus` value, and its other labels.

    A reference is its own. A group without one gets -1. It gains a reason, as does one whose
    reference is bad.
    """
    survey, layout, reasons = groups.survey, groups.layout, report.reasons
    name, found = _column_with_value(groups)
    others = (survey.labels(survey.grouping(x))[groups.first_rows] for x in layout.by if x != name)
    rest = crossed(len(groups), others)
    if len(np.unique(rest[found])) < len(found):
        fitting = listing(survey.cell(survey.grouping(name), x) for x in groups.first_rows[found])
        raise ValueError(f"{layout.spell('versus')} fits several groups: {fitting}.")
    if len(found) == len(groups):
        raise ValueError(f"Column {name!r} has no other group to compare with {layout.versus!r}.")
    reference = np.full(rest.max() + 1, -1)
    reference[rest[found]] = found
    for group, other in enumerate(reference[rest].tolist()):
        if other < 0:
            reason = f"No group like {groups.name(group)} has {name}={layout.versus}."
            reasons.setdefault(group, reason)
        elif other != group and other in reasons:
            reasons.setdefault(group, f"In the reference, {groups.name(other)}: {reasons[other]}")
    return reference[rest]


def _column_with_value(groups: Groups) -> tuple[str, np.ndarray]:
    """The column that has the `versus` value, and the groups that do."""
    survey, value, option = groups.survey, groups.layout.versus, groups.layout.spell("versus")
    columns = {name: survey.grouping(name) for name in groups.layout.by}
    cells = {name: survey.cell_of_row(x)[groups.first_rows] for name, x in columns.items()}
    found = {name: x.find(value)[cells[name]] for name, x in columns.items()}
    named, _, rest = as_text(value).partition("=")
    if not any(map(np.any, found.values())):
        found = {k: x.find(rest)[cells[k]] for k, x in columns.items() if plain(k) == plain(named)}
    names = [name for name, fits in found.items() if fits.any()]
    if not names:
        present = "; ".join(f"in {k!r}, {listing(x.cells(cells[k]))}" for k, x in columns.items())
        raise ValueError(f"{option} {value!r} is not a group. The values present are, {present}.")
    if len(names) > 1:
        raise ValueError(f"{value!r} is in several columns; give {option} as {names[-1]}={value}.")
    return names[0], np.flatnonzero(found[names[0]])
