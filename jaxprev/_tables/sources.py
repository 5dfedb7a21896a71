"""Sheets from files or frames, and the panels in a table of labelled rows."""

import os
from pathlib import Path
from typing import Any

from .._api.validation import panels
from .._samples.counts import Counts
from .files.reading import form_of, read_table
from .frames import frame_sheet
from .layout import Layout
from .results import DROPPED, read_results
from .sheet import MOST_ROWS, Sheet, Wanted


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def main_sheet(source: Any, layout: Layout) -> Sheet:
    if is_path(source):
        return _checked(
            read_table(Path(source), layout.wanted, layout.encoding, layout.sheet), layout.wanted
        )
    if layout.sheet is not None:
        raise ValueError("sheet= applies to workbooks, but this is a frame.")
    return _checked(
        frame_sheet(source, layout.wanted._replace(others=layout.wanted.others and layout.grouped)),
        layout.wanted,
    )


def second_sheet(role: str, wanted: Wanted, layout: Layout, notes: list[str]) -> Sheet:
    """The validation or population table. Its errors and notes say which it is."""
    source = getattr(layout, role)
    try:
        if not is_path(source):
            return _checked(frame_sheet(source, wanted), wanted)
        encoding = layout.encoding if form_of(Path(source)) == "text" else None
        sheet = _checked(read_table(Path(source), wanted, encoding), wanted)
    except ValueError as error:
        cause = str(error).replace("choose with --sheet", "save the right one on its own")
        raise ValueError(f"In {layout.spell(role)}: {cause}") from None
    notes += [f"In {Path(source).name}: {note}" for note in sheet.notes]
    return sheet


def labelled_panels(layout: Layout, notes: list[str]) -> tuple[Counts, Counts, int]:
    """The sensitivity and specificity panels, and how many labelled rows were dropped."""
    sheet = second_sheet("validation", Wanted([layout.truth, layout.result]), layout, notes)
    if sheet.position(layout.truth) == sheet.position(layout.result):
        raise ValueError(f"The truth and the result are both column {layout.truth!r}.")
    try:
        truth, results = (read_results(sheet, layout, x) for x in (layout.truth, layout.result))
        used = (truth != DROPPED) & (results != DROPPED)
        if not used.any():
            raise ValueError("Every row was dropped.")
        return *panels(truth[used], results[used]), int((~used).sum())
    except ValueError as error:
        raise ValueError(f"In {layout.spell('validation')}: {error}") from None


def _checked(sheet: Sheet, wanted: Wanted) -> Sheet:
    if not 0 < len(sheet.rows) <= MOST_ROWS:
        raise ValueError(f"The table has {len(sheet.rows):,} rows; it needs 1 to {MOST_ROWS:,}.")
    for name in wanted.names:
        sheet.position(name)
    return sheet
