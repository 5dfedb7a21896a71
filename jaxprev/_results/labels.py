"""Naming the rows of a printed table or a plot. `Labels` are columns of text, by title."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

Labels: TypeAlias = dict[str, list[str]]
ALL = "all"  # the `grouping` and the `group` of a total
MISSING = "(missing)"  # the `group` of rows with no label


class Outline(NamedTuple):
    """Each row's name under its heading, which may be "". `title` says what the names are."""

    title: str
    headings: list[str]
    names: list[str]
    is_total: list[bool]


def telling_apart(columns: Labels, given: Sequence[str] = ()) -> Labels:
    """The `given` columns, or the first that varies, and each that tells more rows apart."""
    varying = [title for title, cells in columns.items() if len(set(cells)) > 1]
    chosen = {title: columns[title] for title in given or (varying or list(columns))[:1]}
    kinds = distinct_rows(chosen)
    for title, cells in columns.items():
        if kinds < len(cells) and (more := distinct_rows(chosen | {title: cells})) > kinds:
            chosen[title], kinds = cells, more
    return chosen


def distinct_rows(labels: Labels) -> int:
    return len(set(zip(*labels.values(), strict=True)))


def joined(labels: Labels) -> list[str]:
    """Each row's labels as one text."""
    return [", ".join(row) for row in zip(*labels.values(), strict=True)]


def outline(labels: Labels) -> Outline:
    """The last column names the rows, and the others make headings if rows share them."""
    *leading, last = labels
    names, sectioned = labels[last], {"grouping", "group"} <= labels.keys()
    is_total = [sectioned and last == "group" and x == ALL for x in labels.get("grouping", names)]
    names = [
        "All" if total else name or MISSING for name, total in zip(names, is_total, strict=True)
    ]

    def heading(row: int) -> str:
        parts = []
        for title, cell in ((x, labels[x][row]) for x in leading):
            if not (sectioned and title in ("grouping", "group")):
                parts.append(cell if title == "outcome" else f"{title}: {cell}")
            elif labels["grouping"][row] != ALL:
                parts.append(cell if title == "grouping" else f"{parts.pop()}: {cell}")
        return ", ".join(parts)

    headings = list(map(heading, range(len(names))))
    if leading and not sectioned and 2 * len(set(headings)) > len(names):
        return Outline(", ".join(labels), [""] * len(names), joined(labels), is_total)
    return Outline("" if any(is_total) else last, headings, names, is_total)


def under_headings(headings: Sequence[str]) -> dict[str, list[int]]:
    """The rows of each heading, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for row, heading in enumerate(headings):
        rows.setdefault(heading, []).append(row)
    return rows


def fractions(positives: Sequence[float], tested: Sequence[float]) -> list[str]:
    """Counts such as "50/3,330"; blank where there are none."""
    pairs = zip(positives, tested, strict=True)
    return ["" if math.isnan(x + n) else f"{x:,.10g}/{n:,.10g}" for x, n in pairs]
