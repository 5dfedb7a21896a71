"""The result of `confidence_interval`."""

from dataclasses import dataclass, field
from typing import Any

import jax
from jax import Array

from . import printing


def _static() -> Any:
    return field(metadata={"static": True})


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
        variance_inflation: how much the weights inflate the rate's variance; 1 without weights.
        effective_size: the number tested over `variance_inflation`.
        method: the method's name.
        confidence_level: the level asked for.
        guaranteed: whether coverage is guaranteed, not approximate.
        alternative: "two-sided", "less" or "greater".
        variant: the options that differ from the method's defaults, in words.
        weighted: whether the survey has weights.
        simultaneous: whether the level holds for the whole batch at once.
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

    def __getitem__(self, index: Any) -> "Interval":
        """The results of some studies of a batch."""
        return jax.tree.map(lambda leaf: leaf[index], self)

    def __iter__(self) -> Any:
        # JAX clamps indices, so iteration through `__getitem__` would never stop.
        return (self[k] for k in range(len(self.status)))

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str | None:
        return printing.as_html(self)
