"""A table's results for a person to read."""

from collections.abc import Sequence

import numpy as np

from .._files.cells import as_text
from .._model.status import Status
from .._regression.showing import against
from .._results import printing
from .._results.labels import Labels, distinct_rows, fractions, joined, telling_apart
from .analysis import Analysis

_MOST_ROWS = 1000
_MOST_REASONS = 10


def labels_of(analysis: Analysis, given: Sequence[str] = ()) -> Labels:
    """What names each row. Rows that are studies get the `given` columns, and enough others."""
    layout, survey, new = analysis.layout, analysis.survey, analysis.columns
    header = survey.frame.header
    cells = {k: list(map(as_text, analysis.cells(k))) for k in analysis.kept}
    if not layout.grouped:
        amounts = {survey.positions[x] for x in layout.numeric}
        others = {header[k]: x for k, x in cells.items() if k not in amounts or header[k] in given}
        labels = telling_apart(others, given)
        if distinct_rows(labels) < len(analysis.rows) and not given:
            labels["row"] = list(map(survey.frame.row_name, analysis.rows.tolist()))
        return labels
    labels = {"outcome": new["outcome"]} if "outcome" in new else {}
    labels |= {analysis.kept[k]: x for k, x in cells.items()}
    labels |= {x: new[x] for x in ("grouping", "group") if x in new}
    if layout.regress:
        labels["term"] = list(map(against, new["term"], new["reference"]))
    return labels or {"study": ["all"] * len(analysis.rows)}


def counts_of(analysis: Analysis) -> Labels:
    """The counts behind each row, and behind its reference. A regression's terms have none."""
    new, columns = analysis.columns, Labels()
    if "labelled" in new:  # There are scores, and no verdicts to count.
        columns["rows"] = [f"{x:,.10g}" for x in analysis.counts.tested]
        columns |= {"versus": new["versus"]} if "versus" in new else {}
    elif "term" not in new:
        heading = "positives/tested" if analysis.layout.pool_size is None else "positive/pools"
        columns[heading] = fractions(*(x.tolist() for x in analysis.counts))
    if "versus_positives" in new:
        pairs = zip(
            new["versus"], fractions(new["versus_positives"], new["versus_tested"]), strict=True
        )
        columns["versus"] = [f"{name} ({counts})" if name else "" for name, counts in pairs]
    return columns


def tests_of(analysis: Analysis) -> Labels:
    """The p-values of a screen or a regression."""
    new = analysis.columns
    if analysis.layout.above is not None:
        above = ["yes" if x else "" for x in new["above"]]
        return {
            "adjusted p": list(map(printing.pvalue_text, new["adjusted_pvalue"])),
            "above": above,
        }
    return {"p": list(map(printing.pvalue_text, new["pvalue"]))} if analysis.layout.regress else {}


def as_table(whole: Analysis) -> printing.Table:
    """Labels, counts, the interval and flags, with the assumptions and messages once beneath."""
    analysis = whole.in_order().at(np.arange(min(len(whole.rows), _MOST_ROWS)))
    result, new, labels = analysis.result, analysis.columns, labels_of(analysis)
    columns = [*labels.items(), *counts_of(analysis).items()]
    panels: tuple[str, ...] = "sensitivity", "specificity", "among_positives", "among_negatives"
    panels += "among_others", "labelled"
    for name in (x for x in ("dropped", *(() if "versus" in new else panels)) if x in new):
        columns.append((name.replace("_", " "), list(map(as_text, new[name]))))
    rows = (printing.row_with_units(result[k]) for k in range(len(analysis.rows)))
    *numbers, flags = zip(printing.result_header(result), zip(*rows, strict=True), strict=True)
    header, cells = zip(*columns, *numbers, *tests_of(analysis).items(), flags, strict=True)
    cells = *([printable(x) for x in column] for column in cells[:-1]), cells[-1]

    names, is_invalid = joined(labels), whole.result.status == Status.INVALID
    reasons = [
        f"INVALID, {names[k]}: {new['message'][k]}"
        for k in np.flatnonzero(result.status == Status.INVALID)[:_MOST_REASONS]
    ]
    notes = screen_summary(whole) + printing.notes_on(whole.result[~is_invalid]) + reasons
    if len(whole.rows) > len(names) or is_invalid.sum() > len(reasons):
        notes.append("This is not all: --out FILE gives every row and message.")
    return printing.Table(
        printing.method_line(whole.result),
        list(map(printable, header)),
        list(zip(*cells, strict=True)),
        [printable(note, 1000) for note in notes],
    )


def screen_summary(analysis: Analysis) -> list[str]:
    """One line if the table was screened, and otherwise none."""
    if analysis.layout.above is None:
        return []
    tests = [x for x in analysis.columns["above"] if x is not None]
    return [f"Found {sum(tests):,} of {len(tests):,} above the threshold."]


def printable(text: str, longest: int = 60) -> str:
    """A file's control characters must not reach the terminal."""
    text = "".join(x if x.isprintable() else " " for x in text[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"
