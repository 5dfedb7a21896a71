"""The result of `screen`."""

from typing import Any

import jax
import numpy as np
from jax import Array

from .._model.settings import under_usual_settings
from .._model.status import Status
from .._numerics.trees import pytree, static
from . import printing, records

_MOST_ROWS = 20
_SIDES = {"greater": "above", "less": "below", "two-sided": "above or below"}


@pytree
class Screening:
    """The result of `screen`: which studies of a batch lie beyond their threshold.

    It is a pytree, and every array has the batch's shape, `(...)`.

    Attributes:
        pvalue: each study's own p-value; 1 if no one was tested, and NaN if it is invalid.
        adjusted: the same after Benjamini and Yekutieli's adjustment.
        rejected: true for a discovery, whose adjusted p-value is at most `false_discovery_rate`.
        estimate: the corrected prevalence; NaN if there is none.
        threshold: the prevalence that each study was tested against.
        status: `Status` flags. `INCOMPATIBLE` means that the rate of positives is over 3 standard
            errors below the false positive rate, or above the sensitivity.
        false_discovery_rate: the bound on the expected share of discoveries that are false.
        alternative: "greater", "less" or "two-sided".
        method: the name of the method that gave the p-values.
        variant: its unusual options, in words.
        guaranteed: true if the bound is guaranteed when the `assumptions` hold.
        assumptions: what the p-values rest on, a sentence each.
        family_size: the batch's size, with any untested and invalid studies.

    See Also:
        `screen`, `Interval`, `Status`

    Examples:
        >>> result = jaxprev.screen(0.05, ([25, 200], 1000), (130, 157), (368, 371))
        >>> result.to_dict()["rejected"]
        [False, True]
    """

    pvalue: Array
    adjusted: Array
    rejected: Array
    estimate: Array
    threshold: Array
    status: Array
    false_discovery_rate: float = static()
    alternative: str = static()
    method: str = static()
    variant: str = static()
    guaranteed: bool = static()
    assumptions: tuple[str, ...] = static()
    family_size: int = static()

    @under_usual_settings
    def to_dict(self) -> dict[str, list[Any]]:
        """A flat list of plain values for each array, for `json.dumps` or `pd.DataFrame`."""
        names = "pvalue", "adjusted", "rejected", "estimate", "threshold", "status"
        return {name: records.as_plain(np.ravel(getattr(self, name))) for name in names}

    @under_usual_settings
    def __repr__(self) -> str:
        if not printing.is_readable(self):
            return f"Screening(method={self.method!r}, rejected={self.rejected!r})"
        result = jax.device_get(self)
        order = np.argsort(result.pvalue, axis=None, kind="stable")
        discoveries = order[result.rejected.ravel()[order]]
        rows = [
            _row(result, np.unravel_index(k, result.status.shape)) for k in discoveries[:_MOST_ROWS]
        ]
        kind = "guaranteed if these hold" if self.guaranteed else "approximate, and assumes"
        notes = [f"Method: {printing.method_name(self)}; that rate is {kind}:"]
        notes += [f"- {sentence}" for sentence in self.assumptions]
        for flag in Status:  # A clipped estimate is no concern here.
            if flag is not Status.CLIPPED and (number := np.count_nonzero(result.status & flag)):
                notes.append(f"{flag.name}, in {number:,} of the batch: {flag.message}")
        if len(discoveries) > _MOST_ROWS:
            notes.insert(0, f"... and {len(discoveries) - _MOST_ROWS:,} more; see `rejected`.")
        # A caller's `vmap` or `scan` may have stacked several screens.
        each = f" in each screen of {self.family_size:,}" if order.size > self.family_size else ""
        tests = np.count_nonzero(result.status & (Status.INVALID | Status.UNTESTED) == 0)
        title = (
            f"Found {len(discoveries):,} of {tests:,} {_SIDES[self.alternative]} the "
            f"threshold, at a false discovery rate of {100 * self.false_discovery_rate:.6g}%{each}."
        )
        header = ["study", "estimate", "threshold", "adjusted p", "flags"]
        return printing.Table(title, header if rows else [], rows, notes).text()


def _row(result: Screening, index: tuple[Any, ...]) -> list[str]:
    return [
        ",".join(map(str, index)),
        *(f"{100 * x[index]:.3g}%" for x in (result.estimate, result.threshold)),
        printing.pvalue_text(float(result.adjusted[index])),
        printing.flag_names(int(result.status[index])),
    ]
