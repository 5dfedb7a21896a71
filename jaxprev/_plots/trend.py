"""Prevalence along age or time, with a band for each series."""

import datetime
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import optional
from .._files.cells import as_text
from .._model.checks import warn
from .._model.settings import under_usual_settings
from .._results import printing
from .._results.interval import Interval
from .._results.labels import MISSING, joined, under_headings
from .axes import new_axes, scale
from .rows import Rows, drawable, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES = 10  # as many as Matplotlib has colours


@under_usual_settings
def plot_trend(
    result: Any, along: Any, series: Sequence[Any] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plot estimates along age or time, with a line and a band of intervals for each series.

    Numbers and dates are drawn to scale, and bands such as "18-39" at their middles. Any other
    labels are evenly spaced, and draw a warning if their order is unknown. A flagged result is
    drawn hollow. The band joins separate intervals, so it holds for the whole line only if they are
    simultaneous.

    Args:
        result: a frame that `table` returned, or an `Interval` of shape `(points,)` or
            `(series, points)`.
        along: the frame's column of ages or times; or for an `Interval`, those of its points.
        series: for an `Interval`, their names. A frame's are told apart by its other labels.
        ax: where to draw; by default a new figure.

    Returns:
        The Matplotlib axes.

    Raises:
        ValueError: if a series has two results at one point, or there are over ten series.
        ImportError: if Matplotlib is not installed.

    See Also:
        `table`, `plot_forest`

    Examples:
        >>> results = jaxprev.confidence_interval(([50, 90, 120], 3330), (130, 157), (368, 371))
        >>> plot_trend(results, ["0-17", "18-64", "65+"]).get_ylabel()
        'Prevalence, with 95% interval'
    """
    if not isinstance(result, Interval):
        if series is not None or np.ndim(along):
            raise ValueError("For a frame, give the name of one column as along, and no series.")
        return draw_trend(rows_of(result, [along]), str(along), ax)
    points, shape = list(map(as_text, along)), np.shape(result.status)
    names = list(map(as_text, range((*shape[:-1], 1)[0]) if series is None else series))
    if np.atleast_2d(result.status).shape != (len(names), len(points)) or not shape:
        raise ValueError(
            f"The result has the shape {shape}, for {len(names)} series of {len(points)} points."
        )
    labels = {"": points * len(names), " ": [x for x in names for _ in points]}
    return draw_trend(rows_of(result)._replace(labels=labels), "", ax)


def draw_trend(rows: Rows, along: str, ax: Any = None, decimal: str | None = ".") -> Any:
    """`along` is a title among the rows' labels, or one of their groupings."""
    if along not in rows.labels and along in rows.labels.get("grouping", ()):
        rows = rows.at([k for k, x in enumerate(rows.labels["grouping"]) if x == along])
        rows.labels[along] = rows.labels.pop("group")
        del rows.labels["grouping"]
    if along not in rows.labels:
        raise ValueError(f"The results have no label {along!r}; they have {list(rows.labels)}.")
    # A row with no label has no place on the axis, and a series with no interval has no line.
    rows = rows.at([k for k, x in enumerate(rows.labels[along]) if x not in ("", MISSING)])
    names = joined({k: x for k, x in rows.labels.items() if k != along})
    drawn = {x for x, low in zip(names, rows.low, strict=False) if not np.isnan(low)}
    rows = rows.at([k for k, x in enumerate(names) if x in drawn]) if names else rows
    if np.isnan(rows.low).all():
        raise ValueError("No result has an interval to plot.")
    others = {k: x for k, x in rows.labels.items() if k != along and len(set(x)) > 1}
    series = under_headings(joined(others) or [""] * len(rows.status))
    if len(series) > _MOST_SERIES:
        raise ValueError(
            f"There are {len(series):,} series, by {list(others)}, and a plot holds "
            f"{_MOST_SERIES}. Select some, or group the rows."
        )
    places, ticks = _places(along, rows.labels[along], decimal)
    for own in (x for x in series.values() if len(set(places[x])) < len(x)):
        raise ValueError(f"Two of {len(own):,} results in one series have the same {along!r}.")

    ax = ax or new_axes(7, 4.2)
    limits = scale(ax, "y", rows, None if rows.quantity.logarithmic else 0)
    handles = [
        _draw_series(ax, rows.at(own), places[own], f"C{k}", limits)
        for k, own in enumerate(np.array(x)[np.argsort(places[x])] for x in series.values())
    ]
    if rows.quantity.null is not None:
        ax.axhline(rows.quantity.null, color="0.35", linewidth=0.8)
    _label_axis(ax, along, places, ticks)
    ax.set_title(_title(rows, along), size="medium", parse_math=False)
    entries = list(zip(handles, map(drawable, series), strict=True)) if others else []
    if words := printing.flag_words(int(np.bitwise_or.reduce(rows.status[~np.isnan(rows.low)]))):
        entries.append((ax.plot([], [], "o", color="0.35", markerfacecolor="w")[0], words))
    if entries:
        title = drawable(", ".join(others).strip())
        legend = ax.legend(*zip(*entries, strict=True), title=title, frameon=False)
        for text in (*legend.get_texts(), legend.get_title()):
            text.set_parse_math(False)
    return ax


def _title(rows: Rows, along: str) -> str:
    """The labels that all rows share, and for a comparison those that all references share."""
    shared = [
        f"{k}={x[0]}"
        for k, x in rows.labels.items()
        if k.strip() and k != along and len(set(x)) == 1
    ]
    references = [
        re.sub(r" \([\d,./]+\)$", "", x).split(", ") for x in rows.counts.get("versus", ()) if x
    ]
    common = [
        x for x in (references or [[]])[0] if all(x in y for y in references) and x not in shared
    ]
    return drawable(", ".join(shared) + (f" against {', '.join(common)}" if common else "")).strip()


def _draw_series(
    ax: Any, rows: Rows, places: np.ndarray, colour: str, limits: tuple[float, float]
) -> Any:
    estimate, low, high = (
        np.where(np.isnan(rows.low), np.nan, np.clip(x, *limits)) for x in rows[:3]
    )
    ax.fill_between(places, low, high, color=colour, alpha=0.18, linewidth=0)
    # A point between two gaps has no band, so each interval is a line too.
    ax.vlines(places, low, high, colour, alpha=0.4, linewidth=0.8)
    style = {"color": colour, "markersize": 5, "clip_on": False}
    (line,) = ax.plot(places, estimate, "o-", **style)
    flagged = rows.status != 0
    ax.plot(places[flagged], estimate[flagged], "o", markerfacecolor="w", zorder=3, **style)
    return line


def _places(
    title: str, labels: list[str], decimal: str | None
) -> tuple[np.ndarray, dict[float, str]]:
    """Each label's place on the axis, and the ticks unless they are plain numbers or dates."""
    # Arrow is slow to import, and most programs read no table.
    from .._files.columns import from_cells
    from .._tables.columns.column import Column
    from .._tables.columns.notation import Clues
    from .._tables.columns.ordering import places_of
    from .._tables.columns.spans import DATE

    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", x) for x in labels):
        labels = [f"{x[:4]}-{x[4:]}" for x in labels]
    column = Column(title, title, from_cells(labels), Clues(decimal), remark=lambda _: None)
    low, high = (x[column.of_row] for x in column.own_spans)
    for cell in column.cells(np.flatnonzero(column.scale.doubtful)):
        raise ValueError(f"{cell!r} in {title!r} {column.scale.doubt(cell)}")
    if np.isnan(low).any():
        if places_of(labels):
            places = column.ranks_at(np.arange(len(labels))).astype(float)
        else:
            warn(f"The labels of {title!r} have no known order, so check it in the plot.")
            places = column.labels[column.of_row].astype(float)
    elif column.scale.unit == DATE:
        start = datetime.datetime(1970, 1, 1)
        return np.array([start + datetime.timedelta(seconds=round(x)) for x in low]), {}
    elif (low == high).all():
        return low, {}
    else:  # An open band is taken to be as wide as the others.
        widths = (high - low)[np.isfinite(high - low)]
        usual = np.median(widths) if len(widths) else 1
        middles = np.where(np.isinf(high), low + usual / 2, (low + np.fmin(high, 1e300)) / 2)
        places = np.where(np.isinf(low), high - usual / 2, middles)
    return places, dict(zip(places.tolist(), labels, strict=True))


def _label_axis(ax: Any, title: str, places: np.ndarray, ticks: dict[float, str]) -> None:
    ax.set_xlabel(drawable(title), parse_math=False)
    if ticks:
        is_crowded = len(ticks) * max(map(len, ticks.values())) > 60
        slant = {"rotation": 40, "ha": "right"} if is_crowded else {}
        ax.set_xticks(list(ticks), list(map(drawable, ticks.values())), parse_math=False, **slant)
    elif places.dtype == object:
        dates = optional("matplotlib.dates")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif (places % 1 == 0).all():
        ax.xaxis.set(
            major_locator=optional("matplotlib.ticker").MaxNLocator(integer=True),
            major_formatter="{x:.0f}",
        )
