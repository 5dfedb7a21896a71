"""A table with several sections: one analysis for each outcome, and for each grouping in turn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._files.cells import as_label, plain
from .._results.interval import Interval
from .._results.labels import ALL, MISSING
from .._results.outcome import Outcome
from .analysis import Analysis
from .counts import RowCounts
from .layout import Layout
from .report import Account, Report


def sections_of(layout: Layout, options: dict[str, Any]) -> list[Layout]:
    """For each outcome, the total and then each column of `by_each`."""
    spell = layout.spell
    for name in (x for x in layout.by_each if plain(x) in map(plain, layout.by)):
        raise ValueError(f"Column {name!r} is in both {spell('by')} and {spell('by_each')}.")
    several = "by_each" if layout.by_each else "result" if len(layout.outcomes) > 1 else None
    if several is None:
        return [layout]
    if layout.above is not None or options.get("simultaneous"):
        option = spell("simultaneous" if layout.above is None else "above")
        raise ValueError(
            f"{option} takes one outcome and one grouping; run {spell(several)} apart."
        )
    sections = []
    for result in layout.outcomes or (None,):
        for by in (layout.by, *((*layout.by, x) for x in layout.by_each)):
            # Groups of the standardising columns themselves leave nothing to be made common.
            varies = bool(by and set(map(plain, layout.standardize)) - set(map(plain, by)))
            common = layout.common_standard and (varies or not layout.by_each)
            outcomes = () if result is None else (result,)
            others = tuple(x for x in layout.outcomes if x != result)
            sections.append(
                replace(
                    layout,
                    result=result,
                    outcomes=outcomes,
                    other_outcomes=others,
                    by=by,
                    common_standard=common,
                )
            )
    return sections


def merge_reports(whole: Report, reports: Sequence[Report], sections: Sequence[Layout]) -> None:
    """Each outcome has one account of each table, with what all of its groupings found."""
    accounts: dict[tuple[str | None, int], Account] = {}
    for report, section in zip(reports, sections, strict=False):
        whole.warnings += [x for x in dict.fromkeys(report.warnings) if x not in whole.warnings]
        for k, account in enumerate(report.accounts):
            first = accounts.setdefault((section.result, k), account)
            first.findings = list(dict.fromkeys(first.findings + account.findings))
    whole.accounts += accounts.values()


def joined(analyses: Sequence[Analysis], layout: Layout) -> Analysis:
    """The sections one below the other, named in the columns `outcome`, `grouping` and `group`."""
    parts = [x.in_order() for x in analyses] if layout.by_each else analyses
    first, tables = parts[0], [_labels(x, layout) | x.columns for x in parts]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for x in tables for name in x):
        pieces = [x.get(name, [None] * len(y.rows)) for x, y in zip(tables, parts, strict=True)]
        if all(isinstance(x, np.ndarray) for x in pieces):
            columns[name] = np.concatenate(pieces)
        else:
            columns[name] = [cell for x in pieces for cell in np.array(x, object).tolist()]
    return first._replace(
        layout=replace(first.layout, outcomes=layout.outcomes),
        rows=np.concatenate([x.rows for x in parts]),
        kept={k: f"input_{x}" if x in columns else x for k, x in first.kept.items()},
        columns=columns,
        result=_together([x.result for x in parts]),
        counts=RowCounts(*map(np.concatenate, zip(*(x.counts for x in parts), strict=True))),
        crude=np.concatenate([x.crude for x in parts]),
    )


def _labels(section: Analysis, layout: Layout) -> dict[str, list[str]]:
    own, survey, size = section.layout, section.survey, len(section.rows)
    labels = {"outcome": [survey[str(own.result)].title] * size} if layout.outcomes[1:] else {}
    if len(own.by) > len(layout.by):
        cells = section.cells(survey.positions[own.by[-1]])
        labels |= {
            "grouping": [survey[own.by[-1]].title] * size,
            "group": [as_label(x) or MISSING for x in cells],
        }
    elif layout.by_each:
        labels |= {"grouping": [ALL] * size, "group": [ALL] * size}
    return labels


def _together(results: Sequence[Interval]) -> Interval:
    """One result for all rows, described by the sections that have an interval."""
    names = [*Outcome._fields, *([] if results[0].population_size is None else ["population_size"])]
    arrays: Any = {name: np.concatenate([getattr(x, name) for x in results]) for name in names}
    sound = [x for x in results if not np.isnan(x.low).all()] or results[:1]

    def listed(name: str) -> str:
        return ", ".join(dict.fromkeys(y for x in sound for y in getattr(x, name).split(", ") if y))

    return replace(
        sound[0],
        **arrays,
        method=listed("method"),
        variant=listed("variant"),
        guaranteed=all(x.guaranteed for x in sound),
        assumptions=tuple(dict.fromkeys(y for x in sound for y in x.assumptions)),
        _assumed=tuple(sorted(set.intersection(*(set(x._assumed) for x in sound)))),
    )
