"""The studies' results, as the columns of a new table."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._files.cells import plain
from .._files.columns import cells_at
from .._files.frame import Frame
from .._model.status import Status
from .._questions.prevalence import SAME_ACCURACY
from .._questions.verified import GROUPS
from .._results.interval import Interval
from .._results.outcome import Outcome
from .._results.records import DESIGN, result_columns, shortest
from .._samples.counts import looks_like_rate
from .counts import RowCounts
from .layout import Layout
from .studies import TableStudies
from .validation import Labels

# Programs that predate these columns may have inputs of the same names, which keep them.
_YIELDING = {"assumptions", "dropped", "degrees_of_freedom"}
_POOLED = (
    "A group's rows are pooled into one random sample, as if they were not clusters or strata."
)
_STANDARDISED = "Each cell's population is known, and those tested in it represent it."
_CELLS_IN_TABLE = "A cell with no row in a group is not part of that group's population."
_CELLS_LEFT_OUT = "The result is for the population of the cells in which someone was tested."


class Analysis(NamedTuple):
    """The output: some columns of `frame` at `rows`, followed by `columns`.

    `kept` maps the input columns' positions to their names in the output. The assumptions of
    `result` are those of any study.
    """

    frame: Frame
    rows: np.ndarray
    kept: dict[int, str]
    columns: dict[str, Any]
    result: Interval
    counts: RowCounts

    def whole(self) -> list[tuple[str, Any]]:
        """Every column of the output, with its name."""
        kept = [(x, cells_at(self.frame.table.column(k), self.rows)) for k, x in self.kept.items()]
        columns = (*kept, *self.columns.items())
        return [(name, x.tolist() if isinstance(x, np.ndarray) else x) for name, x in columns]


def analyse(
    studies: TableStudies, rows: RowCounts, labels: Labels | None, violations: list[str]
) -> Analysis:
    """One result for each study. A bad study's is `INVALID`, with the reason as its message."""
    groups, shown = studies.groups, studies.shown
    layout, frame = groups.layout, groups.frame
    groups.remarks[:0] = _assumed(layout)
    for sentence in violations:
        groups.note(sentence)
    doubtful = (labels.borrows if labels else np.zeros(len(groups), bool)) | bool(violations)
    like_rate = groups.sums(looks_like_rate(*rows)) > 0
    result, results = _results(studies, like_rate, doubtful, (SAME_ACCURACY,) * bool(violations))

    totals = studies.surveys.totals[0]._asdict()
    totals |= {"dropped": groups.sums(~groups.used)} if layout.drops else {}
    later = {x: results.pop(x) for x in (*DESIGN[layout.clustered :], "quantity") if x in results}
    columns = (
        (_whole(totals, shown) if layout.grouped else {})
        | results
        | _additions(studies, labels)
        | later
    )
    kept = list(map(frame.position, layout.by) if layout.grouped else range(len(frame.header)))
    names, columns = _without_clashes(
        frame, kept, columns, (_YIELDING | later.keys()) - totals.keys()
    )
    counts = RowCounts(totals["positives"][shown], totals["tested"][shown])
    return Analysis(frame, groups.first_rows[shown], names, columns, result, counts)


def _assumed(layout: Layout) -> list[str]:
    notes = {
        _POOLED: layout.by and layout.random_samples,
        _STANDARDISED: layout.standardize,
        _CELLS_IN_TABLE: layout.standardize and layout.population_file is None,
        _CELLS_LEFT_OUT: layout.drop_untested,
    }
    return [note for note, applies in notes.items() if applies]


def _results(
    studies: TableStudies, like_rate: np.ndarray, doubtful: np.ndarray, untrue: tuple[str, ...]
) -> tuple[Interval, dict[str, Any]]:
    """The shown studies' results, and the same as columns."""
    groups, shown, batches = studies.groups, studies.shown, studies.batches()
    _, usual, example = studies.asker.example
    blank: Any = {name: np.full(len(shown), np.nan) for name in Outcome._fields}
    blank["status"] = np.full(len(shown), Status.INVALID.value)
    sound = sum(len(batch.indices) for batch in batches)
    usual = replace(usual, companions=len(shown) - 1)
    whole = replace(usual.described(Outcome(**blank), example), assumptions=())
    columns: dict[str, Any] = {
        name: x if isinstance(x, np.ndarray) else np.array(x, object)
        for name, x in result_columns(whole).items()
    }
    assumed: list[str] = []
    for indices, request, inputs in batches:
        result = jax.device_get(replace(request, companions=sound - len(indices)).intervals(inputs))
        sides, places = studies.sides(indices), np.searchsorted(shown, indices)
        result = replace(
            result,
            status=result.status
            | np.any([like_rate[x] for x in sides], 0) * Status.LOOKS_LIKE_RATE.value,
            assumptions=tuple(
                dict.fromkeys(x for x in (*result.assumptions, *groups.remarks) if x not in untrue)
            ),
        )
        for name, values in result_columns(result).items():
            columns[name][places] = shortest(values) if isinstance(values, np.ndarray) else values
        columns["guaranteed"][places[doubtful[indices]]] = False
        assumed += result.assumptions
        for k in np.flatnonzero(np.isin(sides, list(groups.caveats)).any(axis=0)):
            own = [(x[k], note) for x in sides for note in groups.caveats.get(x[k], ())]
            named = [
                f"For {groups.name(group)}: {note}" if groups.layout.by else note
                for group, note in own
            ]
            columns["assumptions"][places[k]] += " " + " ".join(named)
            assumed += named
    failed = np.intersect1d(shown, list(groups.reasons)).astype(int)
    columns["message"][np.searchsorted(shown, failed)] = [
        groups.reasons[x] for x in failed.tolist()
    ]
    has_interval = ~np.isnan(columns["low"])
    whole = replace(
        whole,
        **{name: columns[name] for name in Outcome._fields if name in columns},
        method=", ".join(dict.fromkeys(columns["method"][has_interval])) or whole.method,
        guaranteed=all(columns["guaranteed"][has_interval]),
        assumptions=tuple(dict.fromkeys(assumed)),
    )
    return whole, {name: x.tolist() if x.dtype == object else x for name, x in columns.items()}


def _additions(studies: TableStudies, labels: Labels | None) -> dict[str, Any]:
    """The columns that only some layouts have."""
    groups, shown, surveys = studies.groups, studies.shown, studies.surveys
    layout = groups.layout
    dropped = {} if groups.used.all() else {"dropped": groups.sums(~groups.used)}
    untested = {"untested_share": surveys.untested_share} if layout.drop_untested else {}
    columns: dict[str, Any] = _whole(dropped if layout.result is None else {}, shown)
    columns |= {name: x[shown] for name, x in untested.items()}
    pairs: dict[str, Any] = dict(zip(GROUPS, surveys.totals[1:], strict=False))
    if labels:
        pairs = {
            name: x.values[:, 1:3].T
            for name, x in zip(("sensitivity", "specificity"), labels.assays, strict=True)
        }
    written = {
        name: np.array([*(f"{x:.0f}/{n:.0f}" for x, n in zip(*pair, strict=True)), ""], object)
        for name, pair in pairs.items()
    }
    if studies.references is not None:
        others = studies.references[shown]
        names = {other: groups.name(other) if other >= 0 else "" for other in set(others.tolist())}
        columns["versus"] = [names[other] for other in others.tolist()]
        totals = surveys.totals[0]._asdict() | dropped | untested
        columns |= _whole(
            {f"versus_{name}": np.append(x, np.nan) for name, x in totals.items()}, others
        )
    columns |= {name: x[shown].tolist() for name, x in written.items()}
    if labels and layout.drops:
        columns["validation_dropped"] = labels.dropped[shown]
    if studies.references is not None and (layout.verifies or studies.two_tests(shown).any()):
        columns |= {
            f"versus_{name}": x[studies.references[shown]].tolist() for name, x in written.items()
        }
    return columns


def _whole(columns: dict[str, np.ndarray], at: np.ndarray) -> dict[str, np.ndarray]:
    return {
        name: x[at].astype(int) if np.all(x[at] % 1 == 0) else x[at] for name, x in columns.items()
    }


def _without_clashes(
    frame: Frame, kept: list[int], columns: dict[str, Any], yielding: set[str]
) -> tuple[dict[int, str], dict[str, Any]]:
    """The kept input columns' names, and the new columns under theirs."""
    taken = {plain(name) for name in (*columns, *frame.header)}
    titles = {k: frame.header[k] for k in kept}

    def unused(name: str, prefix: str) -> str:
        while plain(name) in taken:
            name = prefix + name
        return name

    yielded = yielding & set(titles.values())
    columns = {unused(x, "result_") if x in yielded else x: cells for x, cells in columns.items()}
    return {k: unused(x, "input_") if x in columns else x for k, x in titles.items()}, columns
