"""Forest plots. Matplotlib is loaded on first use."""

import unicodedata
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import optional
from .._model.settings import under_usual_settings
from .._questions.question import Quantity
from .._questions.table import QUANTITIES
from . import printing
from .interval import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FOREST_ROWS = 300
_LONGEST_LABEL = 60
_UNDRAWABLE = "Cc", "Cn", "Cs"  # Unicode's controls, non-characters and surrogates


@under_usual_settings
def plot_forest(
    result: Interval | Mapping[str, Interval] | Any,
    labels: Sequence[Any] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each study's estimate and interval on its own row, with any flags beside it.

    An interval that spans the whole range, or has no end, runs off the axis with an arrow.

    Args:
        result: up to 300 results: an `Interval` of any shape, a mapping such as `compare` returns,
            a `Regression`, or a frame that `table` returned.
        labels: one for each row; by default its position, or its name in the mapping or frame.
        ax: where to draw; by default a new figure.

    Returns:
        The Matplotlib axes.

    Raises:
        ValueError: for no results or too many, or the wrong number of labels.
        ImportError: if Matplotlib is not installed.

    See Also:
        `confidence_interval`, `table`, `plot_pvalues`

    Examples:
        >>> results = jaxprev.confidence_interval(([50, 90], 3330), (130, 157), (368, 371))
        >>> plot_forest(results, ["April", "May"]).get_xlabel()
        'Prevalence, with 95% interval'
    """
    ticker = optional("matplotlib.ticker")
    parts, named = _parts(result)
    estimate, low, high, status = (
        np.concatenate([np.ravel(getattr(part, field)) for part in parts])
        for field in ("estimate", "low", "high", "status")
    )
    rows = np.arange(len(status))
    labels = list(named or rows) if labels is None else list(labels)
    check_forest_size(len(rows))
    if len(labels) != len(rows):
        raise ValueError(f"There are {len(labels)} labels for {len(rows)} results.")

    ax = ax or new_axes(1.1 + 0.27 * len(rows))
    quantity = QUANTITIES[parts[0].quantity]
    if quantity.logarithmic:
        ax.set_xscale("log")
    left, right = _limits(estimate, low, high, quantity)
    ax.set_xlim(left, right)
    ax.hlines(rows, np.clip(low, left, right), np.clip(high, left, right), linewidth=1.6)
    shown = ~np.isnan(low) & (estimate >= left) & (estimate <= right)
    ax.plot(np.where(shown, estimate, np.nan), rows, "o", markersize=5, clip_on=False, zorder=3)
    for edge, passes, marker in ((left, low < left, "<"), (right, high > right, ">")):
        if passes.any():
            ax.plot([edge] * passes.sum(), rows[passes], marker, color="C0", clip_on=False)
    by_row = ax.get_yaxis_transform()
    for row in np.flatnonzero(np.isnan(low)).tolist():
        ax.text(0.5, row, "no interval", transform=by_row, ha="center", va="center", color="0.4")
    for row in np.flatnonzero(status).tolist():
        flags = printing.flag_names(int(status[row]))
        ax.text(1.01, row, flags, transform=by_row, va="center", size="x-small")
    ax.set_yticks(rows, [_shortened(str(label)) for label in labels], parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    if quantity.null is not None:
        ax.axvline(quantity.null, color="0.35", linewidth=0.8)
    ax.set_xlabel(f"{quantity.name.capitalize()}, with {printing.level_name(parts[0])}")
    if quantity.logarithmic:
        steps = (1,) if right > 1000 * left else (1, 2, 5)
        ticks = ticker.LogLocator(subs=steps) if right > 5 * left else ticker.MaxNLocator(6)
        ax.xaxis.set(
            major_locator=ticks, major_formatter="{x:g}", minor_locator=ticker.NullLocator()
        )
    else:
        ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return ax


def _limits(
    estimate: np.ndarray, low: np.ndarray, high: np.ndarray, quantity: Quantity
) -> tuple[float, float]:
    """The axis limits. Intervals over the whole range are ignored, as they would dwarf the rest."""
    informative = (low > quantity.lowest) | (high < quantity.highest)
    values = np.append(
        [low[informative], high[informative], estimate[informative]],
        [] if quantity.null is None else quantity.null,
    )
    with np.errstate(divide="ignore"):
        values = np.log(values) if quantity.logarithmic else values
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return (0.1, 10) if quantity.logarithmic else (quantity.lowest, quantity.highest)
    ends = np.array([values.min(), values.max()]) + 0.05 * np.ptp(values) * np.array([-1, 1])
    left, right = (
        np.exp(ends) if quantity.logarithmic else np.clip(ends, quantity.lowest, quantity.highest)
    )
    return left, right


def _parts(result: Any) -> tuple[list[Any], list[Any]]:
    """Things with an `Interval`'s fields, and the names of their rows if they have any."""
    if isinstance(result, Interval):
        return [result], []
    if hasattr(result, "_forest"):  # A `Regression` is defined in a later folder.
        odds_ratios, terms = result._forest()
        return [odds_ratios], terms
    if isinstance(result, Mapping):
        return list(result.values()), list(result)
    names = list(getattr(result, "columns", ()))
    described = "confidence_level", "alternative", "simultaneous"
    if missing := [x for x in ("estimate", "low", "high", "status", *described) if x not in names]:
        raise ValueError(
            f"plot_forest takes results, or a frame from table; this has no {missing[0]!r}."
        )
    if "log_odds" in names:  # An intercept is no odds ratio.
        kept = np.asarray(result["term"]) != "intercept"
        result = result[kept] if hasattr(result, "iloc") else result.filter(kept)
    check_forest_size(len(result))
    earlier, later = names[: names.index("estimate")], names[names.index("estimate") :]
    unnamed = "difference" if "versus" in later else "prevalence"
    part = SimpleNamespace(
        **{name: np.asarray(result[name], float) for name in ("estimate", "low", "high")},
        **{name: next(iter(result[name])) for name in described},
        status=np.asarray(result["status"]),
        quantity=next(iter(result["quantity"])) if "quantity" in later else unnamed,
    )
    return [part], _row_names({name: list(result[name]) for name in earlier})


def _row_names(columns: dict[Any, list[Any]]) -> list[str]:
    """Label a frame's rows by its grouping columns, or else by its first column of text."""
    names = list(columns)
    chosen = names[: names.index("positives")] if "positives" in names else []
    chosen = chosen[:-1] if chosen[-2:] == ["term", "reference"] else chosen
    chosen = chosen or [x for x in names if any(isinstance(cell, str) for cell in columns[x])][:1]
    return [", ".join(map(str, row)) for row in zip(*map(columns.__getitem__, chosen), strict=True)]


def check_forest_size(rows: int) -> None:
    """Raise unless this many rows make a readable plot."""
    if not 0 < rows <= MOST_FOREST_ROWS:
        raise ValueError(
            f"A forest plot holds 1 to {MOST_FOREST_ROWS} results, not {rows:,}; select some."
        )


def _shortened(label: str) -> str:
    """A label cut to length, without control characters, which fonts and SVG files cannot hold."""
    label = "".join(
        x if x == "\n" or unicodedata.category(x) not in _UNDRAWABLE else " " for x in label
    )
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def new_axes(height: float) -> "Axes":
    return optional("matplotlib.pyplot").subplots(figsize=(7, height), layout="constrained")[1]
