"""A table's results for a person to read."""

import numpy as np

from .._files.cells import as_text
from .._model.status import Status
from .._regression.showing import against
from .._results import printing
from .analysis import Analysis

_MOST_ROWS = 1000
_MOST_REASONS = 10


def row_labels(analysis: Analysis) -> list[str]:
    return [", ".join(labels) for labels in zip(*_labels(analysis).values(), strict=True)]


def _labels(analysis: Analysis) -> dict[str, list[str]]:
    """A group's labels, or else the first column that the analysis does not read."""
    layout, frame, rows = analysis.layout, analysis.survey.frame, analysis.rows[:_MOST_ROWS]
    used = set(analysis.survey.positions.values())
    others = [k for k in range(len(frame.header)) if k not in used and not layout.grouped]
    columns = [analysis.survey.positions[name] for name in layout.by] or others[:1]
    labels = {
        frame.header[k]: list(map(as_text, analysis.cells(k, slice(_MOST_ROWS)))) for k in columns
    }
    if layout.regress:
        terms = map(against, analysis.columns["term"], analysis.columns["reference"])
        labels["term"] = list(terms)[:_MOST_ROWS]
    numbered = ["all" if layout.grouped else f"row {row}" for row in frame.rows[rows]]
    return labels or {"study": numbered}


def as_table(analysis: Analysis) -> printing.Table:
    """Labels, counts, the interval and flags, with the assumptions and messages once beneath."""
    result, new = analysis.result, analysis.columns
    columns = _labels(analysis)
    names = row_labels(analysis)
    if "labelled" in new:  # There are scores, and no verdicts to count.
        columns["rows"] = [f"{x:,.10g}" for x in analysis.counts.tested[:_MOST_ROWS]]
        columns |= {"versus": new["versus"][:_MOST_ROWS]} if "versus" in new else {}
    elif "term" not in new:
        columns["positives/tested" if analysis.layout.pool_size is None else "positive/pools"] = (
            _fractions(*analysis.counts)
        )
    if "versus_positives" in new:
        pairs = zip(
            new["versus"], _fractions(new["versus_positives"], new["versus_tested"]), strict=False
        )
        columns["versus"] = [f"{name} ({counts})" if name else "" for name, counts in pairs]
    panels: tuple[str, ...] = "sensitivity", "specificity", "among_positives", "among_negatives"
    panels += "among_others", "labelled"
    for name in ("dropped", *(() if "versus" in new else panels)):
        if name in new:
            columns[name.replace("_", " ")] = list(map(str, new[name][:_MOST_ROWS]))
    header = [*map(_printable, columns), *printing.result_header(result)]
    rows = [
        [*map(_printable, cells), *printing.row_with_units(result[k])]
        for k, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    if analysis.layout.above is not None:
        header[-1:] = "adjusted p", "above", "flags"
        for row, pvalue, above in zip(rows, new["adjusted_pvalue"], new["above"], strict=False):
            row[-1:-1] = printing.pvalue_text(pvalue), "yes" if above else ""
    if analysis.layout.regress:
        header.insert(-1, "p")
        for row, pvalue in zip(rows, new["pvalue"], strict=False):
            row.insert(-1, printing.pvalue_text(pvalue))
    invalid = np.flatnonzero(result.status == Status.INVALID)
    reasons = [
        f"INVALID, {names[k]}: {new['message'][k]}"
        for k in invalid[:_MOST_REASONS]
        if k < len(names)
    ]
    notes = printing.notes_on(result[result.status != Status.INVALID]) + reasons
    notes[:0] = screen_summary(analysis)
    if len(analysis.rows) > len(rows) or len(invalid) > len(reasons):
        notes.append("This is not all: --out FILE gives every row and message.")
    notes = [_printable(note, 1000) for note in notes]
    return printing.Table(printing.method_line(result), header, rows, notes)


def screen_summary(analysis: Analysis) -> list[str]:
    """One line if the table was screened, and otherwise none."""
    if analysis.layout.above is None:
        return []
    tests = [x for x in analysis.columns["above"] if x is not None]
    return [f"Found {sum(tests):,} of {len(tests):,} above the threshold."]


def _fractions(positives: np.ndarray, tested: np.ndarray) -> list[str]:
    pairs = zip(positives[:_MOST_ROWS], tested[:_MOST_ROWS], strict=True)
    return ["" if np.isnan(x + n) else f"{x:,.10g}/{n:,.10g}" for x, n in pairs]


def _printable(text: str, longest: int = 60) -> str:
    """A file's control characters must not reach the terminal."""
    text = "".join(x if x.isprintable() else " " for x in text[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"
