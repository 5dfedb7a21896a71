"""Forest plots: a row for each result, or a ranking of very many."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import optional
from .._files.cells import as_text
from .._model.settings import under_usual_settings
from .._results import printing
from .._results.labels import Outline, outline, under_headings
from .axes import new_axes, scale
from .rows import Rows, drawable, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_ROWS = 300
_GAP = 12  # points between columns of text


@under_usual_settings
def plot_forest(
    result: Any,
    labels: Sequence[Any] | None = None,
    *,
    ax: "Axes | None" = None,
    counts: Sequence[Any] | None = None,
    headings: Sequence[Any] | None = None,
    overall: Any = None,
    sort: bool = False,
) -> "Axes":
    """Plot each study's estimate and interval on its own row, beside its counts, values and flags.

    An interval that spans the whole range, or has no end, runs off the axis with an arrow. Over 300
    results are ranked by their estimates, and not named.

    Args:
        result: an `Interval` of any shape, a mapping such as `compare` returns, a `Regression`, or
            a frame that `table` returned. A frame brings its own labels, counts, headings and
            totals.
        labels: one for each row; by default its position, or its name in the mapping or frame.
        ax: where to draw; by default a new figure.
        counts: a text for each row, such as "50/3330".
        headings: one for each row. Rows with the same heading are drawn together under it.
        overall: one more result, such as that of all rows together, to draw last as a diamond.
        sort: put the highest estimates first, under each heading.

    Returns:
        The Matplotlib axes.

    Raises:
        ValueError: for no results, or the wrong number of labels, counts or headings.
        ImportError: if Matplotlib is not installed.

    See Also:
        `confidence_interval`, `table`, `plot_trend`, `plot_pvalues`

    Examples:
        >>> results = jaxprev.confidence_interval(([50, 90], 3330), (130, 157), (368, 371))
        >>> plot_forest(results, ["April", "May"]).get_xlabel()
        'Prevalence, with 95% interval'
    """
    rows = rows_of(result)

    def texts(name: str, given: Sequence[Any]) -> list[str]:
        if len(given := list(given)) != len(rows.status):
            raise ValueError(f"There are {len(given)} {name} for {len(rows.status)} results.")
        return list(map(as_text, given))

    shape = outline(rows.labels if labels is None else {"": texts("labels", labels)})
    if headings is not None:
        shape = shape._replace(headings=texts("headings", headings))
    if counts is not None:
        rows = rows._replace(counts={"counts": texts("counts", counts)})
    if overall is not None:
        rows, shape = _with_overall(rows, shape, rows_of(overall))
    return draw_forest(rows, shape, ax, sort)


def _with_overall(rows: Rows, shape: Outline, overall: Rows) -> tuple[Rows, Outline]:
    if len(overall.status) != 1 or overall.axis_title != rows.axis_title:
        raise ValueError(f"overall must be one result like the others: {rows.axis_title.lower()}.")
    estimate, low, high, status = map(np.append, rows[:4], overall[:4])
    counts = {k: x + overall.counts.get(k, [""]) for k, x in rows.counts.items()}
    rows = rows._replace(estimate=estimate, low=low, high=high, status=status, counts=counts)
    # A heading of its own, which shows as a gap, keeps it last.
    return rows, Outline(
        shape.title, [*shape.headings, " "], [*shape.names, "All"], [*shape.is_total, True]
    )


def draw_forest(
    rows: Rows,
    shape: Outline,
    ax: Any = None,
    sort: bool = False,
    threshold: float | None = None,
    is_above: Sequence[bool | None] = (),
) -> Any:
    """After a screen, `is_above` marks the rows that were found above the `threshold`."""
    found = np.array(is_above or [False] * len(rows.status), bool)
    if len(rows.status) > MOST_NAMED_ROWS:
        ax = ax or new_axes(6.5, 5.5)
        _draw_ranked(ax, rows, found, scale(ax, "x", rows, threshold))
    else:
        ax = _draw_named(ax, rows, shape, sort, found, threshold)
    for value in (x for x in (rows.quantity.null, threshold) if x is not None):
        ax.axvline(value, color="0.35", linewidth=0.8)
    if shape.is_total.count(True) == 1:
        ax.axvline(rows.estimate[shape.is_total][0], color="0.35", linewidth=0.8, linestyle=":")
    return ax


def _draw_named(
    ax: Any, rows: Rows, shape: Outline, sort: bool, found: np.ndarray, threshold: float | None
) -> Any:
    lines, places = list[tuple[str, bool]](), np.zeros(len(found), int)  # each name, and if bold
    for heading, own in under_headings(shape.headings).items():
        lines += [(drawable(heading), True)] if heading else []
        for row in np.array(own)[np.argsort(-rows.estimate[own], kind="stable")] if sort else own:
            places[row], indent = len(lines), "   " if heading.strip() else ""
            lines.append((indent + drawable(shape.names[row]), shape.is_total[row] or found[row]))
    columns = _text_columns(rows)
    widths = [_width([title], bold=True) for title in columns]
    widths = [max(x, _width(y)) + _GAP for x, y in zip(widths, columns.values(), strict=True)]
    title = drawable(shape.title)
    left = max(_width([title], bold=True), *(_width([x], bold) for x, bold in lines)) + _GAP
    if ax is not None and ax.figure.get_layout_engine() is None:
        _make_room(ax, sum(widths))
    ax = ax or new_axes(3.6 + (left + sum(widths)) / 72, 0.9 + 0.25 * len(lines))

    _draw_intervals(ax, rows, places, np.array(shape.is_total), scale(ax, "x", rows, threshold))
    ax.set_yticks(range(len(lines)), [x for x, _ in lines], parse_math=False, ha="left")
    for label, (_, bold) in zip(ax.get_yticklabels(), lines, strict=True):
        label.set_fontweight("bold" if bold else "normal")
    ax.set_ylim(len(lines) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=left)
    ax.spines["left"].set_visible(False)

    def write(text: str, place: tuple[float, float], offset: float, **style: Any) -> None:
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        style |= {"va": "center_baseline", "parse_math": False, "annotation_clip": False}
        ax.annotate(text, place, (offset, 0), **where, **style)

    write(title, (0, -1.1), -left, weight="bold")
    for (title, cells), end, width in zip(columns.items(), np.cumsum(widths), widths, strict=True):
        offset, side = (end, "right") if title else (end - width + _GAP, "left")
        write(title, (1, -1.1), offset, ha=side, weight="bold")
        for place, cell in zip(places.tolist(), cells, strict=True):
            write(cell, (1, place), offset, ha=side, color=None if title else "0.35")
    return ax


def _make_room(ax: Any, points: float) -> None:
    """Narrow the caller's axes, so that the text on their right stays within their old place."""
    left, bottom, width, height = ax.get_position().bounds
    needed = points / 72 / ax.figure.bbox.width * ax.figure.dpi
    ax.set_position((left, bottom, max(width - needed, width / 4), height))
    ax.set_in_layout(True)  # `set_position` takes the axes out of any later layout.


def _text_columns(rows: Rows) -> dict[str, list[str]]:
    """The counts, the values, and the flags in words, whose column has no title."""
    shown = (printing.numbers(rows.quantity, *x, 1) for x in zip(*rows[:3], strict=True))
    values = [
        "" if ends == "none" else f"{x} {ends}".removeprefix("undefined ") for x, ends in shown
    ]
    columns = rows.counts | {f"estimate ({rows.level})": values}
    columns = {title: list(map(drawable, cells)) for title, cells in columns.items()}
    words = list(map(printing.flag_words, rows.status.tolist()))
    return columns | ({"": words} if any(words) else {})


def _width(texts: Sequence[str], bold: bool = False) -> float:
    """The longest line's, in points."""
    font = optional("matplotlib.font_manager").FontProperties(weight="bold" if bold else "normal")
    measure = optional("matplotlib.textpath").text_to_path.get_text_width_height_descent
    return max((measure(x, font, False)[0] for y in texts for x in y.split("\n") if x), default=0)


def _draw_intervals(
    ax: Any, rows: Rows, places: np.ndarray, is_total: np.ndarray, limits: tuple[float, float]
) -> None:
    (estimate, low, high), (left, right) = rows[:3], limits
    ax.hlines(places, np.clip(low, left, right), np.clip(high, left, right), linewidth=1.6)
    shown = np.where(~np.isnan(low) & (estimate >= left) & (estimate <= right), estimate, np.nan)
    ax.plot(np.where(is_total, np.nan, shown), places, "o", markersize=5, clip_on=False, zorder=3)
    for edge, passes, marker in ((left, low < left, "<"), (right, high > right, ">")):
        if passes.any():
            ax.plot([edge] * passes.sum(), places[passes], marker, color="C0", clip_on=False)
    for row in np.flatnonzero(is_total & ~np.isnan(shown)):
        corners = np.clip([low[row], shown[row], high[row], shown[row]], left, right)
        ax.fill(corners, places[row] + np.array([0, -0.3, 0, 0.3]), color="C0", zorder=3)
    by_row = ax.get_yaxis_transform()
    for place in places[np.isnan(low)].tolist():
        ax.text(0.5, place, "no interval", transform=by_row, ha="center", va="center", color="0.4")


def _draw_ranked(ax: Any, rows: Rows, found: np.ndarray, limits: tuple[float, float]) -> None:
    """Each result as a thin line, with the highest estimate at the top."""
    drawn = np.flatnonzero(~np.isnan(rows.low + rows.estimate))
    drawn = drawn[np.lexsort((-rows.high[drawn], -rows.estimate[drawn]))]
    estimate, low, high = (np.clip(x[drawn], *limits) for x in rows[:3])
    ranks, is_flagged = np.arange(1, len(drawn) + 1), rows.status[drawn] != 0
    words = printing.flag_words(int(np.bitwise_or.reduce(rows.status[drawn])))
    kinds = (
        (rows.level, "#9ecae1", ~is_flagged & ~found[drawn]),
        (f"flagged: {words}", "0.75", is_flagged & ~found[drawn]),
        ("above the threshold", "C1", found[drawn]),
    )
    style = {"linewidth": max(0.3, min(1, 250 / len(found))), "rasterized": len(drawn) > 5000}
    for name, colour, own in (x for x in kinds if x[2].any()):
        ax.hlines(ranks[own], low[own], high[own], colour, label=name, **style)
    ax.plot(estimate, ranks, color="C0", label="estimate", clip_on=False)
    absent = (
        f"; {len(found) - len(drawn):,} more have no estimate" if len(drawn) < len(found) else ""
    )
    ax.set(ylim=(len(drawn) + 1, 0), ylabel=f"Rank among {len(drawn):,}{absent}")
    for line in ax.legend(loc="lower right", framealpha=0.9, edgecolor="none").get_lines():
        line.set_linewidth(2)
