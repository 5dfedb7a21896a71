"""P-value curves and forest plots. Matplotlib is loaded on first use."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from . import _printing
from ._api import confidence_interval, pvalue
from ._checks import as_fractions
from ._compare import one_study, variant_options
from ._extras import optional
from ._result import Interval
from ._status import Status
from ._surveys import Accuracy, Numbers, Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FOREST_ROWS = 300
_LINE_STYLES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 60


def plot_pvalues(
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = (
        "exact",
        "hybrid",
        "delta",
        "bootstrap",
        "melded",
    ),
    prevalence: Numbers | None = None,
    confidence_level: float = 0.95,
    key: Array | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot one study's p-value curve for each method, with the level marked.

    Args:
        survey: as in `confidence_interval`, like `sensitivity` and `specificity`.
        methods: names as `compare` gives them, or a mapping from labels to `pvalue`'s keywords.
        prevalence: where to evaluate; by default 200 points around the interval.
        confidence_level: each interval is where its curve is above 1 - this.
        key: for the bootstrap; `jax.random.key(0)` by default.
        ax: where to draw; by default a new figure.
    """
    one_study(survey, sensitivity, specificity)
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods
        methods = {name: variant_options(name, key) for name in names}
    ticker = optional("matplotlib.ticker")
    study = (survey, sensitivity, specificity)
    if prevalence is None:
        prevalence = _grid(confidence_interval(*study, method="melded"), confidence_level)
    grid = as_fractions("prevalence", prevalence).ravel()
    curves = {
        label: pvalue(grid, *study, **{"confidence_level": confidence_level, **options})
        for label, options in methods.items()
    }
    ax = ax or _new_axes(4.2)
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(grid, curve, linestyle=_LINE_STYLES[index % len(_LINE_STYLES)], label=label)
    alpha = 1 - confidence_level
    ax.axhline(alpha, color="0.35", linewidth=0.8, label=f"p = {alpha:.3g}")
    ax.set(xlabel="Prevalence", ylabel="p-value", ylim=(0, 1.02))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def _grid(rough: Interval, confidence_level: float) -> np.ndarray:
    low, high = float(rough.low), float(rough.high)
    if np.isnan(low):
        return np.linspace(0, 1, 200)
    margin = (high - low) * max(0.2, -0.5 * np.log10(1 - confidence_level))
    return np.linspace(max(low - margin, 0), min(high + margin, 1), 200)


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

    ax = ax or _new_axes(1.1 + 0.27 * len(rows))
    ax.hlines(rows, low, high, linewidth=1.6)
    ax.plot(estimate, rows, "o", markersize=5, clip_on=False, zorder=3)
    for row in np.flatnonzero(status & ~Status.CLIPPED.value).tolist():
        flags = _printing.flag_names(int(status[row]))
        ax.text(1.01, row, flags, transform=ax.get_yaxis_transform(), va="center", size="x-small")
    ax.set_yticks(rows, [_shortened(str(label)) for label in labels], parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlim(max(ax.get_xlim()[0], 0), min(ax.get_xlim()[1], 1))
    ax.set_xlabel(f"Prevalence, with {_printing.level_name(parts[0])}")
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


def _new_axes(height: float) -> "Axes":
    return optional("matplotlib.pyplot").subplots(figsize=(7, height), layout="constrained")[1]
