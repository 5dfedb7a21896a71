"""Finding the columns that the options name in each table, and interpreting them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._files.columns import first_true
from .columns.column import Column
from .columns.notation import Clues
from .columns.spans import DATE
from .dataset import Dataset
from .frequencies import repeated
from .layout import Layout, holds_amounts
from .loading import Loaded, Sources, said_of
from .options import OPTIONS, Takes
from .report import Account, Report

Roles = Sequence[tuple[str, str]]  # pairs of an option and a column that it names


class Tables(NamedTuple):
    """The tables before any filter. In `layout`, each survey column has one canonical name."""

    layout: Layout
    survey: Dataset
    census: Dataset | None
    validation: Dataset | None


def read_tables(sources: Sources, layout: Layout, report: Report) -> Tables:
    survey = _dataset(sources.survey, layout.roles, layout, report.assume)
    layout = layout.renamed({name: column.name for name, column in survey.columns.items()})
    report.accounts.append(survey.account)
    _check_lengths(layout, len(survey))
    _check_parts_agree(survey, layout)

    census = validation = None
    if sources.census is not None:
        roles = _roles_of(layout, "standardize", "by", "where")
        roles.append(("population", str(layout.population)))
        census = _second("population_file", sources.census, roles, survey, layout, report)
    if sources.validation is not None:
        grouping = () if layout.pool_validation else ("by", "where")
        shared = _roles_of(layout, *grouping, "count", "cluster", "stratum")
        roles = [*_roles_of(layout, "result"), ("truth", str(layout.truth)), *shared]
        validation = _second("validation", sources.validation, roles, survey, layout, report)
        with said_of(layout.spell("validation")):
            validation = (
                repeated(validation, layout) if isinstance(layout.count, str) else validation
            )
    return Tables(layout, repeated(survey, layout), census, validation)


def _roles_of(layout: Layout, *options: str) -> list[tuple[str, str]]:
    return [(role, name) for role, name in layout.roles if role in options]


def _second(
    option: str, loaded: Loaded, roles: Roles, survey: Dataset, layout: Layout, report: Report
) -> Dataset:
    """Interpret the columns of the census or the labelled rows, following the survey's."""
    title = "the population table" if option == "population_file" else "the labelled rows"

    def remark(sentence: str) -> None:
        report.assume(f"In {title}: {sentence[0].lower()}{sentence[1:]}")

    with said_of(layout.spell(option)):
        dataset = _dataset(loaded, roles, layout, remark, survey.columns)
    report.accounts.append(dataset.account)
    return dataset


def _dataset(
    loaded: Loaded,
    roles: Roles,
    layout: Layout,
    remark: Callable[[str], None],
    like: dict[str, Column] | None = None,
) -> Dataset:
    """Interpret the frame's columns, given the `roles` that the options assign to them.

    A named column that the frame lacks is skipped. For a second table, `like` has the survey's
    columns.
    """
    frame = loaded.frame
    positions = {name: k for _, name in roles if (k := frame.position(name)) is not None}
    arrays, measured = frame.table.columns, list[Column]()
    by_position = [Column(x, x, arrays[k], Clues(), remark) for k, x in enumerate(frame.header)]
    marks = partial(_marks, measured)
    shared = Clues(layout.decimal, layout.spell("decimal"), frame.delimiter, marks)
    for k in dict.fromkeys(positions.values()):
        own = [(role, name) for role, name in roles if positions.get(name) == k]
        options, name = {role for role, _ in own}, own[0][1]
        whole = *layout.counts, "count", "pool_size", "population_size"
        counts = any(x in whole or isinstance(layout.tests.get(x), tuple) for x in options)
        clues = shared._replace(counts=counts, weights="weight" in options)
        is_measured = any(holds_amounts(x) or x in ("result", "truth") for x in options)
        title, twin = frame.header[k], (like or {}).get(name)
        by_position[k] = Column(name, title, arrays[k], clues, remark, is_measured, twin)
        by_position[k].levels = frame.categories.get(title)
        if is_measured:
            measured.append(by_position[k])
    columns = {name: by_position[k] for name, k in positions.items()}
    named = [(role, columns[x]) for role, x in roles if x in columns]
    account = Account(loaded.name, len(frame), named, findings=list(loaded.changes))
    for change in loaded.changes:
        remark(change)
    return Dataset(frame, columns, positions, by_position, account, remark)


def _marks(columns: list[Column]) -> set[str]:
    return {mark for column in columns for mark in column.marks_shown()}


def _check_lengths(layout: Layout, rows: int) -> None:
    for name in (x for x, option in OPTIONS.items() if option.takes is Takes.AMOUNT):
        if (shape := np.shape(getattr(layout, name))) not in ((), (1,), (rows,)):
            raise ValueError(
                f"{layout.spell(name)} has the shape {shape}, but the table has {rows:,} rows."
            )


def _check_parts_agree(survey: Dataset, layout: Layout) -> None:
    """Raise if stacking changed what a cell means, as when two files differ in decimal marks."""

    def values(column: Column) -> np.ndarray:
        scale = column.scale
        return (scale.spans.low if scale.unit == DATE else scale.amounts)[column.of_row]

    if not survey.frame.parts:
        return
    together = {name: values(column) for name, column in survey.columns.items()}
    for part in survey.frame.parts:
        own, measured = dict[str, Column](), list[Column]()
        marks = partial(_marks, measured)
        for name, column in survey.columns.items():
            clues = column.clues._replace(delimiter=part.delimiter, neighbours=marks)
            cells = column.array.slice(part.start, part.end - part.start)
            own[name] = Column(name, column.title, cells, clues, remark=lambda _: None)
            if name in (*layout.numeric, layout.result, layout.truth):
                measured.append(own[name])
        for name, column in survey.columns.items():
            alone = values(own[name])
            differs = abs(alone - together[name][part.start : part.end]) > 1e-9 * abs(alone)
            if (row := first_true(differs)) is not None:
                raise ValueError(
                    f"{survey.text(column, part.start + row)!r:.40} in "
                    f"{survey.place(part.start + row, column.name)} means one thing in its own "
                    "table, and another beside the others. Write such cells alike in all of them."
                )
