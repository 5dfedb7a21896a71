"""P-value curves. Matplotlib is loaded on first use."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from .._extras import optional
from .._methods.table import default_melding, default_method
from .._model.checks import as_fractions
from .._model.settings import under_usual_settings
from .._results.interval import Interval
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Numbers
from .compare import one_study, variant_options
from .intervals import confidence_interval, pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL = ("exact", "hybrid", "delta", "bootstrap", "melded")
_LINE_STYLES = ("-", "--", "-.", ":")


@under_usual_settings
def plot_pvalues(
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = _USUAL,
    prevalence: Numbers | None = None,
    confidence_level: float = 0.95,
    key: Array | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot one study's p-value curve for each method, with the level marked.

    Args:
        survey: as in `confidence_interval`, like `sensitivity` and `specificity`. They must
            describe one study, and not a batch.
        methods: "auto", names as `compare` gives them, or a mapping from labels to `pvalue`'s
            keywords. With `Clustered` or `Published` input, the default is that input's default
            method.
        prevalence: where to evaluate, of shape `(points,)`; by default 200 points around the
            interval.
        confidence_level: each interval is where its curve is above 1 minus this.
        key: for the bootstrap; `jax.random.key(0)` by default.
        ax: where to draw; by default a new figure.

    Returns:
        The Matplotlib axes.

    Raises:
        ValueError: for a batch, bad input, or an unknown method.
        ImportError: if Matplotlib is not installed.

    See Also:
        `pvalue`, `compare`, `plot_forest`

    Examples:
        >>> ax = plot_pvalues((50, 3330), (130, 157), (368, 371), methods=["exact", "delta"])
        >>> [line.get_label() for line in ax.lines]
        ['exact', 'delta', 'p = 0.05']
    """
    one_study(survey, sensitivity, specificity)
    if methods is _USUAL and (usual := default_method(survey, sensitivity, specificity)) != "exact":
        methods = [usual]
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods
        methods = {name: variant_options(name, key) for name in names}
    ticker = optional("matplotlib.ticker")
    study = (survey, sensitivity, specificity)
    if prevalence is None:
        prevalence = _grid(
            confidence_interval(*study, method=default_melding(survey)), confidence_level
        )
    grid = as_fractions("prevalence", prevalence).ravel()
    curves = {
        label: pvalue(grid, *study, **{"confidence_level": confidence_level, **options})
        for label, options in methods.items()
    }
    ax = ax or optional("matplotlib.pyplot").subplots(figsize=(7, 4.2), layout="constrained")[1]
    for index, (label, curve) in enumerate(curves.items()):
        # The first is broad, so that it shows beneath a curve that all but coincides with it.
        width, opacity = (4.5, 0.45) if index == 0 and len(curves) > 1 else (1.4, 1)
        style = _LINE_STYLES[index % len(_LINE_STYLES)]
        ax.plot(grid, curve, linestyle=style, linewidth=width, alpha=opacity, label=label)
    alpha = 1 - confidence_level
    ax.axhline(alpha, color="0.35", linewidth=0.8, label=f"p = {alpha:.3g}")
    ax.set(xlabel="Prevalence", ylabel="p-value", ylim=(0, 1.02))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def _grid(rough: Interval, confidence_level: float) -> np.ndarray:
    """200 prevalences around an interval, reaching further at a higher level."""
    low, high = float(rough.low), float(rough.high)
    if np.isnan(low):
        return np.linspace(0, 1, 200)
    margin = (high - low) * max(0.2, -0.5 * np.log10(1 - confidence_level))
    return np.linspace(max(low - margin, 0), min(high + margin, 1), 200)
