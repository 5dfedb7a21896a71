"""A sheet's results, as the columns of a new table."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._model.status import Status
from .._results.interval import Interval
from .._results.outcome import Outcome
from .._results.records import DESIGN, result_columns, shortest
from .cells import plain
from .sheet import Sheet, cells_at
from .studies import TableStudies

# Programs that predate these columns may have inputs of the same names, which keep them.
_YIELDING = ("assumptions", "dropped")
_POOLED = (
    "A group's rows are pooled into one random sample, as if they were not clusters or strata."
)
_STANDARDISED = "Each cell's population is known, and those tested in it represent it."
_CELLS_IN_TABLE = "A cell with no row in a group is not part of that group's population."
_CELLS_LEFT_OUT = "The result is for the population of the cells in which someone was tested."


class Analysis(NamedTuple):
    """The output: some columns of `sheet` at `rows`, followed by `columns`.

    `kept` maps the input columns' positions to their names in the output.
    """

    sheet: Sheet
    rows: np.ndarray
    kept: dict[int, str]
    columns: dict[str, Any]
    result: Interval

    def whole(self) -> list[tuple[str, Any]]:
        """Every column of the output, with its name."""
        kept = [(x, cells_at(self.sheet.columns[k], self.rows)) for k, x in self.kept.items()]
        columns = (*kept, *self.columns.items())
        return [(name, x.tolist() if isinstance(x, np.ndarray) else x) for name, x in columns]


def analyse(studies: TableStudies) -> Analysis:
    """One result for each study. A bad study's is `INVALID`, with the reason as its message."""
    groups, layout, shown = studies.groups, studies.layout, studies.shown
    result, results = _results(studies)
    totals = {"positives": studies.positives, "tested": studies.tested}
    totals |= {"dropped": groups.sums(~groups.used)} if layout.drop else {}
    columns = (_whole(totals, shown) if layout.grouped else {}) | results
    later = {x: columns.pop(x) for x in DESIGN[layout.clustered :] if x in columns}
    columns |= _additions(studies) | later

    sheet = groups.sheet
    kept = list(map(sheet.position, layout.by) if layout.grouped else range(len(sheet.header)))
    taken = {plain(name) for name in (*columns, *sheet.header)}

    def unused(name: str, prefix: str) -> str:
        while plain(name) in taken:
            name = prefix + name
        return name

    yielded = {sheet.header[k] for k in kept} & (set(_YIELDING) - totals.keys())
    columns = {unused(x, "result_") if x in yielded else x: cells for x, cells in columns.items()}
    titles = {k: sheet.header[k] for k in kept}
    names = {k: unused(x, "input_") if x in columns else x for k, x in titles.items()}
    return Analysis(sheet, groups.first_rows[shown], names, columns, result)


def _results(studies: TableStudies) -> tuple[Interval, dict[str, Any]]:
    """The shown studies' results, and the same as columns."""
    shown, batches = studies.shown, list(studies.batches())
    blank: Any = {name: np.full(len(shown), np.nan) for name in Outcome._fields}
    blank["status"] = np.full(len(shown), Status.INVALID.value)
    usual, example = studies.example
    whole = replace(usual.described(Outcome(**blank), example), assumptions=())
    columns: dict[str, Any] = {
        name: x if isinstance(x, np.ndarray) else np.array(x, object)
        for name, x in result_columns(whole).items()
    }
    sound = sum(len(batch[0]) for batch in batches)
    for indices, request, inputs in batches:
        result = jax.device_get(replace(request, companions=sound - len(indices)).intervals(inputs))
        doubted = _of_either(studies, studies.like_rate, indices) * Status.LOOKS_LIKE_RATE.value
        result = replace(
            result,
            status=result.status | doubted,
            assumptions=result.assumptions + _assumed(studies),
        )
        places = np.searchsorted(shown, indices)
        for name, values in result_columns(result).items():
            columns[name][places] = shortest(values) if isinstance(values, np.ndarray) else values
    for group, reason in studies.groups.reasons.items():
        place = np.searchsorted(shown, group)
        if place < len(shown) and shown[place] == group:
            columns["message"][place] = reason
    whole = replace(whole, **{name: columns[name] for name in Outcome._fields if name in columns})
    return whole, {name: x.tolist() if x.dtype == object else x for name, x in columns.items()}


def _of_either(studies: TableStudies, flags: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Whether a study or its reference is flagged."""
    others = indices if studies.references is None else studies.references[indices]
    return flags[indices] | flags[others]


def _assumed(studies: TableStudies) -> tuple[str, ...]:
    """What the table's layout adds."""
    layout = studies.layout
    notes = {
        _POOLED: layout.by and layout.random_samples,
        _STANDARDISED: layout.standardize,
        _CELLS_IN_TABLE: layout.standardize and layout.population_file is None,
        _CELLS_LEFT_OUT: layout.drop_untested,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _additions(studies: TableStudies) -> dict[str, Any]:
    """The columns that only some layouts have."""
    groups, layout, shown = studies.groups, studies.layout, studies.shown
    columns: dict[str, Any] = {}
    if layout.result is None and not groups.used.all():
        columns |= _whole({"dropped": groups.sums(~groups.used)}, shown)
    if layout.drop_untested and studies.surveys:
        columns["untested_share"] = studies.surveys.untested_share[shown]
    if studies.references is not None:
        others = studies.references[shown]
        columns["versus"] = [groups.name(other) if other >= 0 else "" for other in others]
        totals = {"versus_positives": studies.positives, "versus_tested": studies.tested}
        totals |= {"versus_dropped": groups.sums(~groups.used)} if not groups.used.all() else {}
        if layout.drop_untested and studies.surveys:
            totals["versus_untested_share"] = studies.surveys.untested_share
        columns |= _whole({name: np.append(x, np.nan) for name, x in totals.items()}, others)
    if studies.panels:
        sensitivity, specificity, dropped = studies.panels
        for name, panel in (("sensitivity", sensitivity), ("specificity", specificity)):
            columns[name] = ["{}/{}".format(*panel)] * len(shown)
        columns |= {"validation_dropped": np.full(len(shown), dropped)} if layout.drop else {}
    return columns


def _whole(columns: dict[str, np.ndarray], at: np.ndarray) -> dict[str, np.ndarray]:
    return {
        name: x[at].astype(int) if np.all(x[at] % 1 == 0) else x[at] for name, x in columns.items()
    }
