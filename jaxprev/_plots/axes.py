"""A new figure, and the axis on which results are drawn."""

from typing import Any

import numpy as np

from .._extras import optional
from .rows import Rows


def new_axes(width: float, height: float) -> Any:
    """The sizes are in inches."""
    return optional("matplotlib.pyplot").subplots(figsize=(width, height), layout="constrained")[1]


def scale(ax: Any, axis: str, rows: Rows, include: float | None = None) -> tuple[float, float]:
    """Make the axis "x" or "y" that of the results, and return its limits."""
    ticker, quantity = optional("matplotlib.ticker"), rows.quantity
    least, most = _limits(rows, [x for x in (quantity.null, include) if x is not None])
    ax.set(**{f"{axis}scale": "log" if quantity.logarithmic else "linear"})
    ax.set(**{f"{axis}lim": (least, most), f"{axis}label": rows.axis_title})
    own = getattr(ax, f"{axis}axis")
    if quantity.logarithmic:
        steps = (1,) if most > 100 * least else (1, 2, 5)
        ticks = ticker.LogLocator(subs=steps) if most > 5 * least else ticker.MaxNLocator(6)
        own.set(major_locator=ticks, major_formatter="{x:g}", minor_locator=ticker.NullLocator())
    else:
        symbol = "" if quantity.in_points else "%"
        ticks = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        own.set(
            major_locator=ticks, major_formatter=lambda x, _: f"{round(100 * x, 10) + 0:g}{symbol}"
        )
    ax.grid(axis=axis, color="0.9")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return least, most


def _limits(rows: Rows, included: list[float]) -> tuple[float, float]:
    """Intervals over the whole range are ignored, as they would dwarf the rest."""
    estimate, low, high, _, quantity = rows[:5]
    informative = (low > quantity.lowest) | (high < quantity.highest)
    values = np.append([low[informative], high[informative], estimate[informative]], included)
    with np.errstate(divide="ignore"):
        values = np.log(values) if quantity.logarithmic else values
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return (0.1, 10) if quantity.logarithmic else (quantity.lowest, quantity.highest)
    ends = np.array([values.min(), values.max()]) + 0.05 * np.ptp(values) * np.array([-1, 1])
    least, most = (
        np.exp(ends) if quantity.logarithmic else np.clip(ends, quantity.lowest, quantity.highest)
    )
    return least, most
