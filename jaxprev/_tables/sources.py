"""Reading the survey, the census and the labelled rows, from files or data frames."""

import filecmp
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeGuard

import numpy as np

from .._files.data_frames import read_frame
from .._files.frame import Frame, Wanted
from .._files.limits import LIMITS, check_size
from .._files.reading import read_file, takes_encoding
from .columns.column import Column
from .columns.notation import Clues
from .dataset import Dataset
from .layout import OPTIONS, Layout, Source, Takes, holds_amounts
from .report import Account, Report

Roles = Sequence[tuple[str, str]]  # pairs of an option and a column that it names


class Tables(NamedTuple):
    """The tables before any filter. In `layout`, each survey column has one canonical name."""

    layout: Layout
    survey: Dataset
    census: Dataset | None
    validation: Dataset | None


def is_path(source: Source) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


@contextmanager
def said_of(option: str, layout: Layout) -> Iterator[None]:
    """Prefix any ValueError with the option that names the table, as in "In --validation: "."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {layout.spell(option)}: {error}") from None


def read_tables(source: Source, layout: Layout, report: Report) -> Tables:
    """Read every table, and find the columns that the options name in each."""
    paths = [Path(x) for x in (source, layout.validation, layout.population_file) if is_path(x)]
    if layout.encoding and is_path(source) and not any(map(takes_encoding, paths)):
        raise ValueError(
            f"{layout.spell('encoding')} applies to text files, but this kind states its own."
        )
    # The labelled rows are read first. The survey's columns of the same names are then read too,
    # because shared identifiers would reveal that the labelled rows are part of the survey.
    labelled = None
    if layout.validation is not None:
        wanted = Wanted([str(layout.truth), str(layout.result)], others="all")
        labelled = _second_frame("validation", wanted, "", layout, report)
    frame = _survey_frame(source, layout, labelled.header if labelled else (), report)
    survey = _dataset(frame, layout.roles, _name(source, "the frame"), layout, report.assume)
    layout = layout.renamed({name: column.name for name, column in survey.columns.items()})
    report.accounts.append(survey.account)
    _check_lengths(layout, len(frame))

    census = validation = None
    if layout.population_file is not None:
        population = str(layout.population)
        wanted = Wanted([*layout.standardize, population], (), "all", [population])
        frame = _second_frame("population_file", wanted, "population_sheet", layout, report)
        roles = [*_roles_of(layout, "standardize", "by", "where"), ("population", population)]
        census = _second("population_file", frame, roles, survey, layout, report)
    if labelled is not None:
        grouping = () if layout.pool_validation else ("by", "where")
        shared = _roles_of(layout, *grouping, "cluster", "stratum")
        roles = [*_roles_of(layout, "result"), ("truth", str(layout.truth)), *shared]
        validation = _second("validation", labelled, roles, survey, layout, report)
    return Tables(layout, survey, census, validation)


def is_same_table(survey: Any, other: Any) -> bool:
    if is_path(survey) and is_path(other):
        return filecmp.cmp(survey, other, shallow=False)
    return type(survey) is type(other) and bool(survey.equals(other))


def _roles_of(layout: Layout, *options: str) -> list[tuple[str, str]]:
    return [(role, name) for role, name in layout.roles if role in options]


def _name(source: Source, otherwise: str) -> str:
    return Path(source).name if is_path(source) else otherwise


def _survey_frame(source: Source, layout: Layout, optional: Sequence[str], report: Report) -> Frame:
    """Read the survey's named columns, and any of `optional` that it has.

    A table of counts needs its other columns too: to copy them to the output if each row is a
    study, and otherwise to find total rows.
    """
    others: Literal["", "marks", "all"] = "marks" if layout.grouped else "all"
    summed = [x for x in layout.counts.values() if isinstance(x, str)]
    if layout.people:
        others = ""
    if not layout.people and not layout.clustered and isinstance(layout.weight, str):
        summed.append(layout.weight)
    wanted = Wanted(layout.columns, [x for x in optional if x], others, summed, layout.spell)
    frame = _read(source, wanted, layout.encoding, layout.sheet)
    report.warnings += frame.notes
    return frame


def _second_frame(
    option: str, wanted: Wanted, sheet_option: str, layout: Layout, report: Report
) -> Frame:
    """Read the census or the labelled rows. `sheet_option` is "" if no option picks a sheet."""

    def spell(name: str) -> str:
        name = sheet_option if name == "sheet" else name
        return name and layout.spell(name)

    source, sheet = getattr(layout, option), getattr(layout, sheet_option, None)
    with said_of(option, layout):
        frame = _read(source, wanted._replace(spell=spell), layout.encoding, sheet)
    report.warnings += [f"In {Path(source).name}: {note}" for note in frame.notes]
    return frame


def _read(source: Source, wanted: Wanted, encoding: str | None, sheet: str | None) -> Frame:
    if is_path(source):
        frame = read_file(Path(source), wanted, encoding, sheet)
        check_size(len(frame), "rows")
    elif sheet is not None:
        raise ValueError(f"{wanted.spell('sheet')} applies to workbooks, but this is a frame.")
    else:
        frame = read_frame(source, wanted)
    if not 0 < len(frame) <= LIMITS["rows"]:
        raise ValueError(f"The table has {len(frame):,} rows; it needs 1 to {LIMITS['rows']:,}.")
    return frame


def _second(
    option: str, frame: Frame, roles: Roles, survey: Dataset, layout: Layout, report: Report
) -> Dataset:
    """Interpret the columns of the census or the labelled rows, following the survey's."""
    title = "the population table" if option == "population_file" else "the labelled rows"

    def remark(sentence: str) -> None:
        report.assume(f"In {title}: {sentence[0].lower()}{sentence[1:]}")

    with said_of(option, layout):
        name = _name(getattr(layout, option), title)
        dataset = _dataset(frame, roles, name, layout, remark, survey.columns)
    report.accounts.append(dataset.account)
    return dataset


def _dataset(
    frame: Frame,
    roles: Roles,
    source: str,
    layout: Layout,
    remark: Callable[[str], None],
    like: dict[str, Column] | None = None,
) -> Dataset:
    """Interpret the frame's columns, given the `roles` that the options assign to them.

    A named column that the frame lacks is skipped. For a second table, `like` has the survey's
    columns.
    """
    positions = {name: k for _, name in roles if (k := frame.position(name)) is not None}
    arrays, measured = frame.table.columns, list[Column]()
    by_position = [Column(x, x, arrays[k], Clues(), remark) for k, x in enumerate(frame.header)]
    marks = partial(_marks, measured)
    shared = Clues(layout.decimal, layout.spell("decimal"), frame.delimiter, marks)
    for k in dict.fromkeys(positions.values()):
        own = [(role, name) for role, name in roles if positions.get(name) == k]
        options, name = {role for role, _ in own}, own[0][1]
        whole = *layout.counts, "pool_size", "population_size"
        counts = any(x in whole or isinstance(layout.tests.get(x), tuple) for x in options)
        clues = shared._replace(counts=counts, weights="weight" in options)
        is_measured = any(holds_amounts(x) or x in ("result", "truth") for x in options)
        title, twin = frame.header[k], (like or {}).get(name)
        by_position[k] = Column(name, title, arrays[k], clues, remark, is_measured, twin)
        by_position[k].levels = frame.categories.get(title)
        if is_measured:
            measured.append(by_position[k])
    columns = {name: by_position[k] for name, k in positions.items()}
    account = Account(source, len(frame), [(role, columns[x]) for role, x in roles if x in columns])
    return Dataset(frame, columns, positions, by_position, account, remark)


def _marks(columns: list[Column]) -> set[str]:
    return {mark for column in columns for mark in column.marks_shown()}


def _check_lengths(layout: Layout, rows: int) -> None:
    for name in (x for x, option in OPTIONS.items() if option.takes is Takes.AMOUNT):
        if (shape := np.shape(getattr(layout, name))) not in ((), (1,), (rows,)):
            raise ValueError(
                f"{layout.spell(name)} has the shape {shape}, but the table has {rows:,} rows."
            )
