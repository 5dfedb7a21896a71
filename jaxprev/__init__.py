"""Prevalence from an imperfect test, with an interval that covers it.

Start with `confidence_interval((positives, tested), sensitivity, specificity)`.

- Other kinds of input: `Stratified`, `Weighted`, `Clustered`, `Pooled`, `Labelled`, `Published`,
  `panels`.
- Other questions: `pvalue`, `screen`, `difference`, `ratio`, `verified_interval`, `log_likelihood`.
- Odds ratios, and model-based standardisation: `regression`.
- Data frames and files: `table`.
- Choosing a method or a design: `compare`, `coverage`, `plan`.
- Results: `Interval`, `Status`, `plot_forest`, `plot_trend`, `plot_pvalues`.
"""

from . import _source as _source  # isort: skip
from ._api.compare import Comparison, compare
from ._api.comparisons import difference, ratio
from ._api.examples import example_studies
from ._api.exporting import register_for_export as _register_for_export
from ._api.intervals import confidence_interval, pvalue
from ._api.likelihood import log_likelihood
from ._api.plots import plot_pvalues
from ._api.screening import screen
from ._api.validation import panels, verified_interval
from ._model.status import Status
from ._planning.coverage import Coverage, coverage
from ._planning.plan import plan
from ._planning.result import Plan
from ._plots.forest import plot_forest
from ._plots.trend import plot_trend
from ._public import publish as _publish
from ._regression.regression import regression
from ._regression.result import Regression
from ._results.interval import Interval
from ._results.screening import Screening
from ._samples.clusters import Clustered
from ._samples.counts import Counts
from ._samples.labelled import Labelled
from ._samples.people import Weighted
from ._samples.pools import Pooled
from ._samples.published import Published
from ._samples.strata import Stratified
from ._tables.table import table
from ._version import __version__ as __version__

__all__ = [
    "Clustered",
    "Comparison",
    "Counts",
    "Coverage",
    "Interval",
    "Labelled",
    "Plan",
    "Pooled",
    "Published",
    "Regression",
    "Screening",
    "Status",
    "Stratified",
    "Weighted",
    "compare",
    "confidence_interval",
    "coverage",
    "difference",
    "example_studies",
    "log_likelihood",
    "panels",
    "plan",
    "plot_forest",
    "plot_pvalues",
    "plot_trend",
    "pvalue",
    "ratio",
    "regression",
    "screen",
    "table",
    "verified_interval",
]

_publish(globals()[name] for name in __all__)
_register_for_export(Regression)
