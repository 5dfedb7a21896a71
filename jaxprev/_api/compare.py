"""All methods on one study."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from .._methods.table import METHODS, check_options
from .._model.settings import under_usual_settings
from .._questions.prevalence import Prevalence, read_prevalence
from .._results import printing
from .._results.interval import Interval
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Rate
from .request import request_for

VARIANTS: dict[str, dict[str, str]] = {
    name + f", {variant}" * bool(variant): {"method": name, **options}
    for name, method in METHODS.items()
    for variant, options in {"": {}, **method.variants}.items()
}


class Comparison(Mapping[str, Interval]):
    """Each method's `Interval`, by name. It prints as a table. `compare` has an example."""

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
            for _, ends, flags in [printing.cells(result)]
        ]
        notes = printing.flag_notes(np.array([result.status for result in self.values()]))
        shared = [
            note
            for note in printing.assumption_notes(first)
            if all(note[2:] in result.assumptions for result in self.values())
        ]
        lead = ["Coverage rests on these assumptions, and on each method's own:"] * bool(shared)
        header = ["method", printing.level_name(first), "coverage", "flags"]
        title = f"Prevalence {printing.cells(first)[0]}"
        return printing.Table(title, header, rows, lead + shared + notes + self._notes)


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
    """Every method's interval for one study, as a mapping from names that prints as a table.

    Only the bootstrap draws random numbers, from `key` or else from `jax.random.key(0)`. A method
    that refuses these counts is left out, and the table says why.

    >>> results = compare((202.9, 394), (130, 157), (368, 371))
    >>> list(results)
    ['delta', 'delta-logit', 'lang-reiczigel', 'melded']
    """
    shared: dict[str, Any] = {"confidence_level": confidence_level, "alternative": alternative}
    request_for(key=key, **shared)
    rate = one_study(survey, sensitivity, specificity).survey
    prepared = {}
    notes = ["Left out the other methods, which cannot honour clusters."] * rate.clustered
    for name in (name for name, options in VARIANTS.items() if _suits(rate, **options)):
        try:
            request = request_for(**variant_options(name, key), **shared)
            inputs = read_prevalence(survey, sensitivity, specificity, request.options)
            prepared[name] = request.prepare(inputs)
        except ValueError as refusal:
            notes.append(f"Left out {name}: {refusal}")
    return Comparison({name: run() for name, run in prepared.items()}, notes)


def _suits(survey: Rate, method: str, **options: str) -> bool:
    """Whether a variant applies to a kind of survey, and differs there from the others."""
    traits = METHODS[method]
    if survey.clustered:
        return traits.any_rate
    if survey.weighted:
        return traits.takes_weights and "statistic" not in options
    return not traits.any_rate


def variant_options(name: str, key: Array | None) -> dict[str, Any]:
    """The keywords behind a name in `VARIANTS`."""
    if name not in VARIANTS:
        raise ValueError(f"Methods are named {', '.join(map(repr, VARIANTS))}; got {name!r}.")
    if METHODS[VARIANTS[name]["method"]].needs_key:
        return VARIANTS[name] | {"key": jax.random.key(0) if key is None else key}
    return dict(VARIANTS[name])


def one_study(survey: Survey, sensitivity: Accuracy, specificity: Accuracy) -> Prevalence:
    """Check what every method asks of its input, and that it is not a batch."""
    inputs = read_prevalence(
        survey, sensitivity, specificity, check_options("melded-beta", "two-sided")
    )
    if inputs.shape:
        raise ValueError(f"This takes one study, but the input is a batch of shape {inputs.shape}.")
    return inputs.question
