"""The columns that say which of a table's studies are above a threshold."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._api.screening import against_thresholds, benjamini_yekutieli, with_thresholds
from .._model.status import Status
from .._results.records import shortest
from .layout import Layout
from .studies import AlikeStudies


def screened(batches: list[AlikeStudies], shown: np.ndarray, layout: Layout) -> dict[str, Any]:
    """One screen over all batches. The studies that are in none are invalid, and are left out."""
    size, rate = sum(len(batch.indices) for batch in batches), layout.discovery_rate
    pvalues, status = np.full(len(shown), np.nan), np.full(len(shown), Status.INVALID, np.int32)
    for indices, request, studies in batches:
        one_sided: dict[str, Any] = {"alternative": "greater"}
        if "tails" in request.method.options():
            one_sided["tails"] = "equal"  # Symmetric tails belong to two-sided intervals alone.
        request = replace(request, method=replace(request.method, **one_sided))
        studies = with_thresholds(studies, layout.spell_bare("above"), layout.above, "greater")
        own, _, flags = against_thresholds(request, studies, rate, size)
        places = np.searchsorted(shown, indices)
        pvalues[places], status[places] = shortest(np.asarray(own)), flags
    adjusted = shortest(np.asarray(benjamini_yekutieli(pvalues, status)))
    above = [None if np.isnan(x) else x <= rate for x in adjusted.tolist()]
    return {"pvalue": pvalues, "adjusted_pvalue": adjusted, "above": above}


def described(layout: Layout) -> str:
    """What the column `above` means, for the assumptions."""
    return (
        f"'Above' means a prevalence above {100 * (layout.above or 0):.6g}%, at a false discovery "
        f"rate of {100 * layout.discovery_rate:.6g}% over the valid results."
    )
