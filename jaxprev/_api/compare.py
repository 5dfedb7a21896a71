"""All methods on one study."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from .._methods.melding import MeldedBeta, MeldedPearson
from .._methods.table import AUTO, METHODS, best_melding
from .._model.checks import OptionError
from .._model.settings import under_usual_settings
from .._questions.prevalence import Prevalence
from .._questions.reading import read_prevalence
from .._results import printing
from .._results.interval import Interval
from .._samples import pools
from .._samples.forms import Accuracy, Survey, form_of
from .request import request_for


def variants() -> dict[str, dict[str, str]]:
    """The keywords of every method and of its variants, by the names that `compare` shows."""
    return {
        f"{name}, {variant}" if variant else name: {"method": name, **options}
        for name, method in METHODS.items()
        for variant, options in {"": {}, **method.variants}.items()
    }


class Comparison(Mapping[str, Interval]):
    """The result of `compare`: a mapping from method names to intervals, which prints as a table.

    Args:
        results: each method's `Interval`, for one study.
        notes: lines to print beneath the table.

    See Also:
        `compare`, `plot_forest`

    Examples:
        >>> results = jaxprev.compare((202.9, 394), (130, 157), (368, 371))
        >>> print(f"{results['delta'].estimate:.0%}")
        62%
    """

    def __init__(self, results: dict[str, Interval], notes: list[str]):
        self._results, self._notes = results, notes

    def __getitem__(self, name: str) -> Interval:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, list[Any]]:
        """A list of plain values for each field, with one entry a method, after its `name`."""
        records = [{"name": name} | result.to_dict() for name, result in self.items()]
        return {field: [record[field] for record in records] for field in records[0]}

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> printing.Table:
        first = next(iter(self.values()))
        rows = [
            [name, ends, printing.coverage_word(result), flags]
            for name, result in self.items()
            for _, ends, flags in [printing.as_row(result)]
        ]
        notes = printing.flag_notes(np.array([result.status for result in self.values()]))
        shared = [x for x in first.assumptions if all(x in y.assumptions for y in self.values())]
        if shared and not np.isnan(first.low):
            lead = "Coverage rests on these assumptions, and on each method's own:"
            notes = [lead, *(f"- {x}" for x in shared), *notes]
        header = ["method", printing.level_name(first), "coverage", "flags"]
        title = f"Prevalence {printing.as_row(first)[0]}"
        return printing.Table(title, header, rows, notes + self._notes)


@under_usual_settings
def compare(
    survey: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    key: Array | None = None,
) -> Comparison:
    """Every method's interval for one study, side by side.

    A method that refuses these counts is left out, and the printed table says why.

    Args:
        survey: as in `confidence_interval`, like `sensitivity`, `specificity`, `confidence_level`
            and `alternative`. They must describe one study, and not a batch.
        key: for the bootstrap, the only method here that draws random numbers; `jax.random.key(0)`
            by default.

    Returns:
        A `Comparison`: a mapping from each method's name to its `Interval`.

    Raises:
        ValueError: for a batch, or for input that no method accepts.

    See Also:
        `confidence_interval`, which describes the methods; `plot_pvalues`; `coverage`

    Examples:
        >>> results = compare((202.9, 394), (130, 157), (368, 371))
        >>> list(results)
        ['delta', 'delta-logit', 'lang-reiczigel', 'melded']
    """
    shared: dict[str, Any] = {"confidence_level": confidence_level, "alternative": alternative}
    request_for(key=key, **shared)
    rate = one_study(survey, sensitivity, specificity).survey
    notes = ["Left out the other methods, which cannot honour clusters."] if rate.clustered else []
    if form_of(survey) in (pools.UNEQUAL, pools.WITH_WEIGHTS):
        notes.append("Left out the other methods, which need unweighted pools of one size.")
    calls = {}
    for name in variants():
        if name == MeldedBeta.name and not rate.weighted:  # It would repeat "melded".
            continue
        if name == MeldedPearson.name != best_melding(survey):  # It would repeat another melding.
            continue
        request = request_for(**variant_options(name, key), **shared)
        try:
            studies = read_prevalence(survey, sensitivity, specificity, request.method)
            request.start_compiling(studies)
            calls[name] = request, studies
        except OptionError:  # This method is not for this kind of survey at all.
            continue
        except ValueError as refusal:
            notes.append(f"Left out {name}: {refusal}")
    return Comparison({name: x.intervals(studies) for name, (x, studies) in calls.items()}, notes)


def variant_options(name: str, key: Array | None) -> dict[str, Any]:
    """The keywords behind a name in `variants`."""
    if name == AUTO:
        return {"method": AUTO}
    known = variants()
    if name not in known:
        raise ValueError(f"Methods are named {', '.join(map(repr, known))}; got {name!r}.")
    if METHODS[known[name]["method"]].needs_key:
        return known[name] | {"key": jax.random.key(0) if key is None else key}
    return known[name]


def one_study(survey: Survey, sensitivity: Accuracy, specificity: Accuracy) -> Prevalence:
    """Check what every method asks of its input, and that it is not a batch."""
    studies = read_prevalence(survey, sensitivity, specificity, MeldedBeta())
    if studies.shape:
        raise ValueError(
            f"This takes one study, but the input is a batch of shape {studies.shape}."
        )
    return studies.question
