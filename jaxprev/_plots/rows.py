"""Results of any kind, as the rows of a plot."""

import unicodedata
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._files.cells import as_text
from .._questions.question import Quantity
from .._questions.table import QUANTITIES
from .._regression import showing
from .._regression.result import Regression
from .._results import printing
from .._results.cases import exact_ends
from .._results.interval import Interval
from .._results.labels import Labels, fractions, telling_apart

_LONGEST_LABEL = 60
_UNDRAWABLE = "Cc", "Cn", "Cs"  # Unicode's controls, non-characters and surrogates


class Rows(NamedTuple):
    """Flat arrays of results, and what describes them.

    Attributes:
        level: such as "95% interval".
        counts: columns of the counts behind the rows, and of their references, if known.
    """

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray
    quantity: Quantity
    level: str
    labels: Labels
    counts: Labels

    @classmethod
    def of(cls, parts: Sequence[Any], labels: Labels, counts: Labels) -> "Rows":
        """From things with an `Interval`'s fields. Rows with no labels are numbered."""
        if not sum(np.size(x.status) for x in parts):
            raise ValueError("There are no results to plot.")
        fields = zip(*((x.estimate, *exact_ends(x), x.status) for x in parts), strict=True)
        estimate, low, high, status = (np.concatenate(list(map(np.ravel, x))) for x in fields)
        labels = labels or {"": list(map(str, range(len(status))))}
        quantity, level = QUANTITIES[parts[0].quantity], printing.level_name(parts[0])
        return cls(estimate, low, high, status, quantity, level, labels, counts)

    @property
    def axis_title(self) -> str:
        unit = " in percentage points" if self.quantity.in_points else ""
        return f"{self.quantity.name.capitalize()}{unit}, with {self.level}"

    def at(self, rows: Sequence[int] | np.ndarray) -> "Rows":
        estimate, low, high, status = (x[list(rows)] for x in self[:4])
        labels, counts = ({k: [x[n] for n in rows] for k, x in y.items()} for y in self[-2:])
        return Rows(estimate, low, high, status, self.quantity, self.level, labels, counts)

    def slopes(self) -> "Rows":
        """Without a regression's intercept, which is no odds ratio."""
        terms = self.labels.get("term", ()) if self.quantity.name == "odds ratio" else ()
        return self.at([k for k, x in enumerate(terms) if x != "intercept"]) if terms else self


def rows_of(result: Any, given: Sequence[Any] = ()) -> Rows:
    """The rows of what the plots take. A frame's labels include the `given` columns."""
    if isinstance(result, Interval):
        return Rows.of([result], {}, {})
    if isinstance(result, Regression):
        if result.dropped.ndim:
            raise ValueError("A plot draws one fit; index this batch to choose it.")
        terms = list(map(showing.against, result.terms, showing.references(result)))
        return Rows.of([showing.odds_ratios(result)], {"term": terms}, {}).slopes()
    if isinstance(result, Mapping):
        return Rows.of(list(result.values()), {"": list(map(str, result))}, {})
    return _of_frame(result, list(map(str, given))).slopes()


def _of_frame(frame: Any, given: list[str]) -> Rows:
    names = list(getattr(frame, "columns", ()))
    described = "confidence_level", "alternative", "simultaneous"
    if missing := [x for x in ("estimate", "low", "high", "status", *described) if x not in names]:
        raise ValueError(
            f"A plot takes results, or a frame from table; this has no {missing[0]!r}."
        )
    earlier, later = names[: names.index("estimate")], names[names.index("estimate") :]
    unnamed = "difference" if "versus" in later else "prevalence"
    part = SimpleNamespace(
        **{name: np.asarray(frame[name], float) for name in ("estimate", "low", "high")},
        **{name: next(iter(frame[name]), None) for name in described},
        status=np.asarray(frame["status"]),
        quantity=next(iter(frame["quantity"]), None) if "quantity" in later else unnamed,
        population_size=None,
    )
    # The plot may be along a column that the caller added afterwards.
    columns = {str(x): list(frame[x]) for x in names if x in earlier or str(x) in given}
    counts = {}
    if {"positives", "tested"} <= columns.keys() and "log_odds" not in later:
        pair = columns["positives"], columns["tested"]
        if all(np.asarray(x).dtype.kind in "iuf" for x in pair):
            title = "positive/pools" if "specimens" in later else "positives/tested"
            counts[title] = fractions(*pair)
    if "versus" in later:
        counts["versus"] = list(map(as_text, frame["versus"]))
    return Rows.of([part], _labels(columns, given, "versus" in later), counts)


def _labels(columns: dict[str, list[Any]], given: list[str], is_compared: bool) -> Labels:
    """The columns before the counts, which are any groups; or else those of text."""
    titles, texts = list(columns), {title: list(map(as_text, x)) for title, x in columns.items()}
    if {"term", "reference"} <= texts.keys():
        texts["term"] = list(map(showing.against, texts["term"], texts.pop("reference")))
        titles.remove("reference")
    ends = [k for k, x in enumerate(titles) if x in ("positives", "tested")]
    chosen = titles[: ends[0]] if ends else []
    chosen = chosen or [x for x in titles if any(isinstance(cell, str) for cell in columns[x])]
    chosen.sort(key=lambda x: x != "outcome")
    is_grouped = is_compared or {"outcome", "grouping", "term"} & {*chosen}
    given = [x for x in given if x in texts]
    labels = {x: texts[x] for x in (*chosen, *given)}
    return labels if is_grouped else telling_apart(labels, given)


def drawable(label: str) -> str:
    """A label cut to length, without control characters, which fonts and SVG files cannot hold."""
    label = "".join(
        x if x == "\n" or unicodedata.category(x) not in _UNDRAWABLE else " " for x in label
    )
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
