"""Forest plots. Matplotlib is loaded on first use."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._extras import optional
from .._questions.table import QUANTITIES
from . import printing
from .interval import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FOREST_ROWS = 300
_LONGEST_LABEL = 60


def plot_forest(
    result: Interval | Mapping[str, Interval] | Any,
    labels: Sequence[Any] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each study's estimate and interval on its own row, with any flags beside it.

    Args:
        result: up to 300 results: a batch, a mapping such as `compare` returns, or a frame that
            `table` returned.
        labels: one for each row; by default its position, or its name in the mapping or frame.
        ax: where to draw; by default a new figure.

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
    ax.hlines(rows, low, high, linewidth=1.6)
    ax.plot(estimate, rows, "o", markersize=5, clip_on=False, zorder=3)
    for row in np.flatnonzero(status).tolist():
        flags = printing.flag_names(int(status[row]))
        ax.text(1.01, row, flags, transform=ax.get_yaxis_transform(), va="center", size="x-small")
    ax.set_yticks(rows, [_shortened(str(label)) for label in labels], parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    quantity = QUANTITIES[parts[0].quantity]
    if quantity.null is not None:
        ax.axvline(quantity.null, color="0.35", linewidth=0.8)
    ax.set_xlim(max(ax.get_xlim()[0], quantity.lowest), min(ax.get_xlim()[1], quantity.highest))
    ax.set_xlabel(f"{parts[0].quantity.capitalize()}, with {printing.level_name(parts[0])}")
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return ax


def _parts(result: Any) -> tuple[list[Any], list[Any]]:
    """Things with an `Interval`'s fields, and the names of their rows if they have any."""
    if isinstance(result, Interval):
        return [result], []
    if isinstance(result, Mapping):
        return list(result.values()), list(result)
    names = list(getattr(result, "columns", ()))
    described = "confidence_level", "alternative", "simultaneous"
    if missing := [x for x in ("estimate", "low", "high", "status", *described) if x not in names]:
        raise ValueError(
            f"plot_forest takes results, or a frame from table; this has no {missing[0]!r}."
        )
    check_forest_size(len(result))
    part = SimpleNamespace(
        **{name: np.asarray(result[name], float) for name in ("estimate", "low", "high")},
        **{name: next(iter(result[name])) for name in described},
        status=np.asarray(result["status"]),
        quantity="difference" if "versus" in names[names.index("estimate") :] else "prevalence",
    )
    return [part], _row_names(
        {name: list(result[name]) for name in names[: names.index("estimate")]}
    )


def _row_names(columns: dict[Any, list[Any]]) -> list[str]:
    """The columns before the counts, as a group's labels are; or else the first column of text."""
    names = list(columns)
    chosen = names[: names.index("positives")] if "positives" in names else []
    chosen = chosen or [x for x in names if any(isinstance(cell, str) for cell in columns[x])][:1]
    return [", ".join(map(str, row)) for row in zip(*map(columns.__getitem__, chosen), strict=True)]


def check_forest_size(rows: int) -> None:
    """Raise unless this many rows make a readable plot."""
    if not 0 < rows <= MOST_FOREST_ROWS:
        raise ValueError(
            f"A forest plot holds 1 to {MOST_FOREST_ROWS} results, not {rows:,}; select some."
        )


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def new_axes(height: float) -> "Axes":
    return optional("matplotlib.pyplot").subplots(figsize=(7, height), layout="constrained")[1]
