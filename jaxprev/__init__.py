"""Prevalence from an imperfect test, with an interval that covers it."""

from ._api import confidence_interval, pvalue
from ._compare import Comparison, compare
from ._design.coverage import Coverage, coverage
from ._design.plan import Plan, plan
from ._examples import example_studies
from ._likelihood import log_likelihood
from ._plots import plot_forest, plot_pvalues
from ._result import Interval
from ._status import Status
from ._surveys import Counts, Stratified, Weighted
from ._tables.frames import table

__all__ = [
    "Comparison",
    "Counts",
    "Coverage",
    "Interval",
    "Plan",
    "Status",
    "Stratified",
    "Weighted",
    "compare",
    "confidence_interval",
    "coverage",
    "example_studies",
    "log_likelihood",
    "plan",
    "plot_forest",
    "plot_pvalues",
    "pvalue",
    "table",
]
