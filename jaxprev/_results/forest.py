"""Forest plots. Matplotlib is loaded on first use."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from .._extras import optional
from .._model.status import Status
from . import printing
from .interval import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FOREST_ROWS = 300
_LONGEST_LABEL = 60


def plot_forest(
    result: Interval | Mapping[str, Interval],
    labels: Sequence[Any] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each study's estimate and interval on its own row, with any flags beside it.

    Args:
        result: a batch of up to 300 results, or a mapping such as `compare` returns.
        labels: one for each row; by default its position, or the mapping's name for it.
        ax: where to draw; by default a new figure.
    """
    ticker = optional("matplotlib.ticker")
    named = result if isinstance(result, Mapping) else {}
    parts = list(result.values()) if isinstance(result, Mapping) else [result]
    estimate, low, high, status = (
        np.concatenate([np.ravel(getattr(part, field)) for part in jax.device_get(parts)])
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
    for row in np.flatnonzero(status & ~Status.CLIPPED.value).tolist():
        flags = printing.flag_names(int(status[row]))
        ax.text(1.01, row, flags, transform=ax.get_yaxis_transform(), va="center", size="x-small")
    ax.set_yticks(rows, [_shortened(str(label)) for label in labels], parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlim(max(ax.get_xlim()[0], 0), min(ax.get_xlim()[1], 1))
    ax.set_xlabel(f"Prevalence, with {printing.level_name(parts[0])}")
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    return ax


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
