"""A fit as odds ratios, for people to read."""

from typing import Any, TypeAlias

import jax
import numpy as np

from .._results import printing
from .._results.interval import Interval

Fit: TypeAlias = Any  # a `Regression`, whose module imports this one


def references(fit: Fit) -> list[str]:
    """For each term, the level that it is compared with, or ""."""
    of_slopes = [x.levels[0] if x.levels else "" for x in fit._variables for _ in x.terms]
    return [""] * fit._intercept + of_slopes


def against(term: str, reference: str) -> str:
    return f"{term} (against {reference})" if reference else term


def odds_ratios(fit: Fit) -> Interval:
    """One study's terms as an `Interval`, for tables and plots."""
    fit = jax.device_get(fit)
    with np.errstate(over="ignore"):
        ratios: Any = [np.exp(x) for x in (fit.estimate, fit.low, fit.high)]
    blank: Any = np.full_like(fit.low, np.nan)
    return Interval(
        estimate=ratios[0],
        raw_estimate=ratios[0],
        low=ratios[1],
        high=ratios[2],
        status=fit.status,
        standard_error=fit.standard_error,
        variance_inflation=blank,
        effective_size=blank,
        method="regression",
        confidence_level=fit.confidence_level,
        guaranteed=False,
        alternative="two-sided",
        variant="",
        weighted=False,
        simultaneous=False,
        assumptions=fit.assumptions,
        quantity="odds ratio",
    )


def as_table(fit: Fit) -> printing.Table:
    """A row for each term and for each category's reference. A batch gets only a summary."""
    fit = jax.device_get(fit)
    notes = [f"- {x}" for x in fit.assumptions] + printing.flag_notes(np.asarray(fit.status))
    if dropped := int(np.max(fit.dropped)):
        most = "up to " if fit.dropped.ndim else ""
        notes.insert(0, f"Rows with a missing covariate were left out: {most}{dropped:,}.")
    title = "corrected for the test; coverage is approximate under the assumptions below."
    if fit.dropped.ndim:
        title = f"{fit.dropped.size:,} logistic regressions, {title} Index one to print it."
        return printing.Table(title, [], [], notes)
    if fit._kind == "clustered":
        notes.insert(0, f"The design leaves {fit.degrees_of_freedom:.3g} degrees of freedom.")

    odds, rows = odds_ratios(fit), []
    header = ["term", "odds ratio", printing.level_name(odds), "p", "log odds", "standard error"]
    first_levels = {x.terms[0]: f"{x.name}={x.levels[0]}" for x in fit._variables if x.levels}
    for k, term in enumerate(fit.terms):
        if term in first_levels:
            rows.append([first_levels[term], "reference", *[""] * 5])
        *numbers, flags = printing.as_row(odds[k])
        logs = (f"{x[k]:.4g}" * int(np.isfinite(x[k])) for x in (fit.estimate, fit.standard_error))
        name = "intercept (odds)" if fit._intercept and k == 0 else term
        rows.append([name, *numbers, printing.pvalue_text(float(fit.pvalue[k])), *logs, flags])
    return printing.Table(f"Logistic regression, {title}", [*header, "flags"], rows, notes)
