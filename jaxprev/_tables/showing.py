"""A table's results for a person to read."""

import numpy as np

from .._files.cells import as_text
from .._files.columns import cells_at
from .._model.status import Status
from .._questions.table import QUANTITIES
from .._results import printing
from .analysis import Analysis
from .layout import Layout

_MOST_ROWS = 1000
_MOST_REASONS = 10


def row_labels(analysis: Analysis, layout: Layout) -> list[str]:
    return [", ".join(labels) for labels in zip(*_labels(analysis, layout).values(), strict=True)]


def _labels(analysis: Analysis, layout: Layout) -> dict[str, list[str]]:
    """A group's labels, or else the first column that the analysis does not read."""
    frame, rows = analysis.frame, analysis.rows[:_MOST_ROWS]
    used = set(map(frame.position, layout.columns))
    others = [k for k in range(len(frame.header)) if k not in used and not layout.grouped]
    columns = [frame.position(name) for name in layout.by] or others[:1]
    if not columns:
        return {"study": ["all" if layout.grouped else f"row {row}" for row in frame.rows[rows]]}
    return {
        frame.header[k]: list(map(as_text, cells_at(frame.table.column(k), rows))) for k in columns
    }


def as_table(analysis: Analysis, layout: Layout) -> printing.Table:
    """Labels, counts, the interval and flags, with the assumptions and messages once beneath."""
    result, new = analysis.result, analysis.columns
    columns = _labels(analysis, layout)
    names = row_labels(analysis, layout)
    columns["positives/tested"] = _fractions(*analysis.counts)
    if "versus" in new:
        pairs = zip(
            new["versus"], _fractions(new["versus_positives"], new["versus_tested"]), strict=False
        )
        columns["versus"] = [f"{name} ({counts})" if name else "" for name, counts in pairs]
    panels = "sensitivity", "specificity", "among_positives", "among_negatives"
    for name in ("dropped", *(() if "versus" in new else panels)):
        if name in new:
            columns[name.replace("_", " ")] = list(map(str, new[name][:_MOST_ROWS]))
    heading = QUANTITIES[result.quantity].heading
    header = [*map(_printable, columns), heading, printing.level_name(result), "flags"]
    rows = [
        [*map(_printable, cells), *printing.cells(result[k])]
        for k, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    invalid = np.flatnonzero(result.status == Status.INVALID)
    reasons = [
        f"INVALID, {names[k]}: {new['message'][k]}"
        for k in invalid[:_MOST_REASONS]
        if k < len(names)
    ]
    notes = printing.notes_on(result[result.status != Status.INVALID]) + reasons
    if len(analysis.rows) > len(rows) or len(invalid) > len(reasons):
        notes.append("This is not all: --out FILE gives every row and message.")
    notes = [_printable(note, 1000) for note in notes]
    return printing.Table(printing.method_line(result), header, rows, notes)


def _fractions(positives: np.ndarray, tested: np.ndarray) -> list[str]:
    pairs = zip(positives[:_MOST_ROWS], tested[:_MOST_ROWS], strict=True)
    return ["" if np.isnan(x + n) else f"{x:,.10g}/{n:,.10g}" for x, n in pairs]


def _printable(text: str, longest: int = 60) -> str:
    """A file's control characters must not reach the terminal."""
    text = "".join(x if x.isprintable() else " " for x in text[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"
