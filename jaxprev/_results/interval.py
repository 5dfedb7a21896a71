"""The result of `confidence_interval`."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array

from .._input.checks import is_traced
from . import printing, records


def _static(**default: Any) -> Any:
    return field(metadata={"static": True}, **default)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, eq=False)
class Interval:
    """A prevalence with its interval: a pytree whose arrays have the shape of the batch.

    Attributes:
        estimate: the corrected prevalence, clipped to [0, 1].
        raw_estimate: the same before clipping.
        low: the lower end; NaN if no prevalence fits the counts.
        high: the upper end; NaN likewise.
        status: `Status` flags, 0 for nothing to report.
        standard_error: the delta method's, whichever method gave the ends.
        variance_inflation: how much weights and clusters inflate the rate's variance; 1 without.
        effective_size: the number tested over `variance_inflation`. With clusters it is Korn and
            Graubard's, which also allows for how few they are.
        method: the method's name.
        confidence_level: the level asked for.
        guaranteed: whether coverage is guaranteed if the `assumptions` hold, not approximate.
        alternative: "two-sided", "less" or "greater".
        variant: the options that differ from the method's defaults, in words.
        weighted: whether the survey has weights or clusters.
        simultaneous: whether the level holds for the whole batch at once.
        assumptions: what the interval rests on, a sentence each.
        clustered: whether the survey has clusters.
        quantity: "prevalence", or "difference" for one that lies in [-1, 1].

    >>> results = jaxprev.confidence_interval(([50, 90], 3330), (130, 157), (368, 371))
    >>> print(len(results), f"{results[1].estimate:.2%}")
    2 2.31%
    >>> results.assumptions[0]
    'People are independent and drawn at random, not in clusters.'
    """

    estimate: Array
    raw_estimate: Array
    low: Array
    high: Array
    status: Array
    standard_error: Array
    variance_inflation: Array
    effective_size: Array
    method: str = _static()
    confidence_level: float = _static()
    guaranteed: bool = _static()
    alternative: str = _static()
    variant: str = _static()
    weighted: bool = _static()
    simultaneous: bool = _static()
    assumptions: tuple[str, ...] = _static(default=())
    clustered: bool = _static(default=False)
    quantity: str = _static(default="prevalence")

    @property
    def design_effect(self) -> Array:
        """The survey statistician's name for `variance_inflation`."""
        return self.variance_inflation

    def to_dict(self) -> dict[str, Any]:
        """Plain values for `json.dumps`, with `None` for NaN; for a batch, a flat list of each.

        >>> jaxprev.confidence_interval((50, 3330), (130, 157), (368, 371)).to_dict()["low"]
        0.0
        """
        columns = records.plain_columns(self)
        return columns if np.ndim(self.status) else {name: x[0] for name, x in columns.items()}

    def __getitem__(self, index: Any) -> "Interval":
        """The results of some studies of a batch."""
        if not is_traced(index) and hasattr(self.status, "shape"):
            np.broadcast_to(0, self.status.shape)[index]  # JAX would clamp an index out of range
        return jax.tree.map(lambda leaf: leaf[index], self)

    def __len__(self) -> int:
        if not np.ndim(self.status):
            raise TypeError("This is one study's result, not a batch, so it has no length.")
        return len(self.status)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Any:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str | None:
        return printing.as_html(self)
