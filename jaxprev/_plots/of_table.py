"""The plot that the table command saves."""

from typing import Any

from .._files.cells import plain
from .._results.labels import outline
from .._tables.analysis import Analysis
from .._tables.showing import counts_of, labels_of, screen_summary
from .forest import MOST_NAMED_ROWS, draw_forest
from .rows import Rows
from .trend import draw_trend


def plot_analysis(analysis: Analysis, along: str | None, sort: bool) -> Any:
    """A trend `along` a column, or else a forest plot."""
    analysis = analysis.in_order()
    layout, header = analysis.layout, analysis.survey.frame.header
    given = [x for x in header if along is not None and plain(x) == plain(along)][:1]
    rows = Rows.of([analysis.result], labels_of(analysis, given), counts_of(analysis)).slopes()
    if along is not None:
        return draw_trend(rows, (*given, along)[0], decimal=layout.decimal)
    is_above = analysis.columns.get("above", ())
    ax = draw_forest(rows, outline(rows.labels), None, sort, layout.above, is_above)
    for summary in screen_summary(analysis):
        marked = " Their names are bold." if len(is_above) <= MOST_NAMED_ROWS else ""
        ax.figure.suptitle(summary + marked, size="medium")
    return ax
