"""The studies' results, as the columns of a new table."""

from collections.abc import Set
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._api.request import Request
from .._files.cells import plain
from .._files.columns import cells_at, numbered
from .._files.frame import Frame
from .._model.status import Status, flag
from .._questions.reading import SAME_ACCURACY
from .._questions.verified import GROUPS
from .._results.interval import Interval
from .._results.outcome import Outcome
from .._results.records import CASES, DESIGN, as_whole, result_columns, shortest
from .._samples.counts import looks_like_rate
from .._samples.known import assumed_known
from .._samples.pools import POOL_ACCURACY
from .counts import RowCounts
from .dataset import Dataset
from .groups import Groups
from .layout import Layout
from .report import Report
from .screening import described, screened
from .studies import AlikeStudies, TableStudies, comparison_of
from .validation import Labels

# If an input column has one of these names, it keeps the name and ours gets a prefix. Programs
# written before these columns existed rely on that.
_YIELDING = {"assumptions", "dropped", "degrees_of_freedom"}
UNUSED_BY_PERFECT_TEST = assumed_known(["sensitivity", "specificity"]), POOL_ACCURACY
_POOLED = (
    "A group's rows are pooled into one random sample, as if they were not clusters or strata."
)
_STANDARDISED = "Each cell's population is known, and those tested in it represent it."
_CELLS_IN_TABLE = "A cell with no row in a group is not part of that group's population."
_COMMON = "All groups are standardised to one population, summed over the groups."
_CELLS_LEFT_OUT = "The result is for the population of the cells in which someone was tested."


class Analysis(NamedTuple):
    """The output: some columns of `survey` at `rows`, followed by `columns`.

    `rows` are positions in its frame. `kept` maps the input columns' positions to their names in
    the output. The assumptions of `result` are those of any study. `crude` is each row's
    uncorrected rate, or NaN.
    """

    survey: Dataset
    layout: Layout
    rows: np.ndarray
    kept: dict[int, str]
    columns: dict[str, Any]
    result: Interval
    counts: RowCounts
    crude: np.ndarray

    @property
    def bands(self) -> dict[int, Any]:
        """The kept columns that are shown as their bands, by position."""
        positions = self.survey.positions
        return {
            positions[k]: x.array
            for k, x in self.survey.banded.items()
            if positions[k] in self.kept
        }

    def cells(self, position: int, rows: Any = slice(None)) -> list[Any]:
        """The values of an input column, in some rows of the output."""
        column = self.bands.get(position, self.survey.frame.table.column(position))
        return cells_at(column, self.rows[rows])

    def in_order(self) -> "Analysis":
        """The groups in the natural order of their labels. Rows that are studies keep theirs."""
        ranks = [self.survey.grouping(name).ranks_at(self.rows) for name in self.layout.by]
        if "outcome" in self.columns:
            ranks.insert(0, numbered(np.array(self.columns["outcome"]))[0])
        return self.at(np.lexsort(ranks[::-1])) if ranks else self

    def at(self, order: np.ndarray) -> "Analysis":
        """Some rows of the output."""
        return self._replace(
            rows=self.rows[order],
            columns={
                name: x[order] if isinstance(x, np.ndarray) else [x[k] for k in order]
                for name, x in self.columns.items()
            },
            result=jax.tree.map(lambda x: x[order], self.result),
            counts=RowCounts(*(x[order] for x in self.counts)),
            crude=self.crude[order],
        )

    def whole(self) -> list[tuple[str, Any]]:
        """Every column of the output, with its name."""
        kept = [(x, self.cells(k)) for k, x in self.kept.items()]
        columns = (*kept, *self.columns.items())
        return [(name, x.tolist() if isinstance(x, np.ndarray) else x) for name, x in columns]


def analyse(
    studies: TableStudies,
    usual: Request,
    rows: RowCounts,
    labels: Labels | None,
    violations: list[str],
    report: Report,
) -> Analysis:
    """One result for each study. A bad study's is `INVALID`, with the reason as its message."""
    groups, shown = studies.groups, studies.shown
    layout = groups.layout
    for sentence in violations:
        report.warn(sentence)
    doubtful = (labels.borrows if labels else np.zeros(len(groups), bool)) | bool(violations)
    like_rate = groups.sums(looks_like_rate(*rows)) > 0
    untrue = {SAME_ACCURACY.key} if violations else set()
    untrue |= {x.key for x in UNUSED_BY_PERFECT_TEST} if layout.perfect_test else set()
    batches = studies.batches(report)
    if layout.above is not None:
        report.assume(described(layout))
    result, results = _results(studies, batches, usual, like_rate, doubtful, untrue, report)

    counts = RowCounts(*(x[shown] for x in studies.surveys.totals[0]))
    totals = _totals(studies)
    totals |= {"dropped": groups.sums(~groups.used)} if layout.drops else {}
    measures = ("degrees_of_freedom",) if layout.clustered else DESIGN
    later = {x: results.pop(x) for x in (*measures, "quantity", *CASES) if x in results}
    later |= {x: as_whole(later[x]) for x in CASES if x in later}
    if studies.surveys.specimens is not None:
        later |= whole_where_possible({"specimens": studies.surveys.specimens}, shown)
    crude = studies.surveys.crude
    crude[list(report.reasons)] = np.nan
    rates = {"crude": crude[shown]} if "positives" in totals else {}
    if rates and studies.references is not None:
        rates["versus_crude"] = np.append(crude, np.nan)[studies.references[shown]]
    columns = (
        (whole_where_possible(totals, shown) if layout.grouped else {})
        | results
        | _additions(studies, labels)
        | later
        | ({} if layout.above is None else screened(batches, shown, layout))
        | rates
    )
    yielding = (_YIELDING | later.keys() | rates.keys()) - totals.keys()
    analysis = with_kept_columns(groups, shown, columns, result, counts, yielding)
    return analysis._replace(crude=rates.get("crude", analysis.crude))


def with_kept_columns(
    groups: Groups,
    of_row: np.ndarray,
    columns: dict[str, Any],
    result: Interval,
    counts: RowCounts,
    yielding: Set[str] = frozenset(),
) -> Analysis:
    """Put the input's own columns first. `of_row` is the group of each row of the output."""
    layout, survey = groups.layout, groups.survey
    kept = [survey.positions[name] for name in layout.by]
    kept = kept if layout.grouped else list(range(len(survey.frame.header)))
    names, columns = _without_clashes(survey.frame, kept, columns, yielding)
    first_rows = survey.in_frame(groups.first_rows[of_row])
    return Analysis(
        survey, layout, first_rows, names, columns, result, counts, np.full(len(of_row), np.nan)
    )


def _totals(studies: TableStudies) -> dict[str, np.ndarray]:
    """Each study's positives and people tested. Scores alone make no one positive."""
    layout, totals = studies.groups.layout, studies.surveys.totals[0]
    return {"tested": totals.tested} if layout.people and not layout.result else totals._asdict()


def _assumed(layout: Layout) -> list[str]:
    """What the options assume, beyond the assumptions of the form and the method."""
    if not layout.standardize:
        return [_POOLED] if layout.groups and layout.random_samples else []
    notes = [_STANDARDISED]
    if layout.common_standard:
        notes.append(_COMMON)
    elif layout.population_file is None:
        notes.append(_CELLS_IN_TABLE)
    return [*notes, _CELLS_LEFT_OUT] if layout.drop_untested else notes


def _results(
    studies: TableStudies,
    batches: list[AlikeStudies],
    usual: Request,
    like_rate: np.ndarray,
    doubtful: np.ndarray,
    untrue: set[str],
    report: Report,
) -> tuple[Interval, dict[str, Any]]:
    """The shown studies' results, as one `Interval` and as columns.

    `doubtful` marks the studies that lose their guarantee, and `untrue` has the keys of assumptions
    that the table shows to be false.
    """
    groups, shown = studies.groups, studies.shown
    remarks = [*_assumed(groups.layout), *report.assumptions]
    sound = sum(len(batch.indices) for batch in batches)
    whole = _all_invalid(usual, groups.layout, len(shown))
    columns: dict[str, Any] = {
        name: x if isinstance(x, np.ndarray) else np.array(x, object)
        for name, x in result_columns(whole).items()
    }
    assumed: list[str] = []
    keys = []
    for indices, request, batch in batches:
        kept = tuple(x for x in batch.assumptions if x.key not in untrue)
        request = replace(request, companions=sound - len(indices))
        result = jax.device_get(request.intervals(replace(batch, assumptions=kept)))
        sides, places = studies.sides(indices), np.searchsorted(shown, indices)
        flags = flag(np.any([like_rate[x] for x in sides], 0), Status.LOOKS_LIKE_RATE)
        sentences = tuple(dict.fromkeys([*result.assumptions, *remarks]))
        result = replace(result, status=result.status | flags, assumptions=sentences)
        for name, values in result_columns(result).items():
            columns[name][places] = shortest(values) if isinstance(values, np.ndarray) else values
        columns["guaranteed"][places[doubtful[indices]]] = False
        assumed += result.assumptions
        keys.append(set(result._assumed))
        for k in np.flatnonzero(np.isin(sides, list(report.caveats)).any(axis=0)):
            own = [(x[k], note) for x in sides for note in report.caveats.get(x[k], ())]
            named = [
                f"For {groups.name(group)}: {note}" if groups.layout.by else note
                for group, note in own
            ]
            columns["assumptions"][places[k]] += " " + " ".join(named)
            assumed += named
    failed = np.intersect1d(shown, list(report.reasons)).astype(int)
    columns["message"][np.searchsorted(shown, failed)] = [
        report.reasons[x] for x in failed.tolist()
    ]
    has_interval = ~np.isnan(columns["low"])
    whole = replace(
        whole,
        **{
            name: columns[name] for name in (*Outcome._fields, "population_size") if name in columns
        },
        method=", ".join(dict.fromkeys(columns["method"][has_interval])) or whole.method,
        variant=", ".join(filter(None, dict.fromkeys(columns["variant"][has_interval]))),
        guaranteed=all(columns["guaranteed"][has_interval]),
        assumptions=tuple(dict.fromkeys(assumed)),
        _assumed=tuple(sorted(set.intersection(*keys))) if keys else (),
    )
    return whole, {name: x.tolist() if x.dtype == object else x for name, x in columns.items()}


def _all_invalid(usual: Request, layout: Layout, size: int) -> Interval:
    """Results in which every study is invalid, for the sound studies to overwrite."""
    blank: Any = {name: np.full(size, np.nan) for name in Outcome._fields}
    blank["status"] = np.full(size, Status.INVALID.value)
    comparison = comparison_of(layout)
    return usual.result(
        Outcome(**blank),
        weighted=not layout.random_samples,
        clustered=layout.clustered or (layout.verifies and not layout.random_samples),
        quantity=comparison.quantity.name if comparison else "prevalence",
        family_size=size if usual.simultaneous else 0,
        population_size=None if layout.population_size is None else np.full(size, np.nan),
    )


def _additions(studies: TableStudies, labels: Labels | None) -> dict[str, Any]:
    """The columns that only some layouts have."""
    groups, shown, surveys = studies.groups, studies.shown, studies.surveys
    layout = groups.layout
    dropped = {} if groups.used.all() else {"dropped": groups.sums(~groups.used)}
    untested = {"untested_share": surveys.untested_share} if layout.drop_untested else {}
    columns: dict[str, Any] = whole_where_possible({} if layout.people else dropped, shown)
    columns |= {name: x[shown] for name, x in untested.items()}
    pairs: dict[str, Any] = dict(zip([*GROUPS, "among_others"], surveys.totals[1:], strict=False))
    if layout.people and layout.result is None:
        pairs = {"labelled": pairs["among_others"]}
    if labels:
        pairs = labels.counts()
    written = {
        name: np.array([*(f"{x:.0f}/{n:.0f}" for x, n in zip(*pair, strict=True)), ""], object)
        for name, pair in pairs.items()
    }
    if studies.references is not None:
        others = studies.references[shown]
        names = {other: groups.name(other) if other >= 0 else "" for other in set(others.tolist())}
        columns["versus"] = [names[other] for other in others.tolist()]
        totals = _totals(studies) | dropped | untested
        columns |= whole_where_possible(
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


def whole_where_possible(
    columns: dict[str, np.ndarray], at: Any = slice(None)
) -> dict[str, np.ndarray]:
    """The columns at some rows, as integers where all of their values are whole."""
    return {
        name: x[at].astype(int) if np.all(x[at] % 1 == 0) else x[at] for name, x in columns.items()
    }


def _without_clashes(
    frame: Frame, kept: list[int], columns: dict[str, Any], yielding: Set[str]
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
