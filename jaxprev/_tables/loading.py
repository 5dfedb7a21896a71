"""Loading the survey, the census and the labelled rows, from files or data frames.

Files are stacked, relabelled and reshaped here, so that later steps see one table of each kind.
"""

import filecmp
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeGuard

import numpy as np
import pyarrow as pa

from .._files.cells import plain
from .._files.data_frames import read_frame
from .._files.frame import Frame, NoSuchColumnError, Wanted
from .._files.limits import LIMITS, check_size
from .._files.reading import read_file, takes_encoding
from .._files.stacking import stacked
from .layout import Layout
from .options import Source
from .report import Report
from .synonyms import Synonyms
from .wide_census import lengthened


class Loaded(NamedTuple):
    """A table, its name, and a sentence for each way in which it was changed."""

    frame: Frame
    name: str
    changes: list[str]


class Sources(NamedTuple):
    survey: Loaded
    census: Loaded | None
    validation: Loaded | None


def is_path(source: Source) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def paths_of(source: Source) -> list[Path]:
    """The survey's files; none if it is a data frame."""
    if not isinstance(source, list | tuple):
        return [Path(source)] if is_path(source) else []
    if not (source and all(map(is_path, source))):
        raise ValueError("A list must hold the paths of files. Join frames first, as with concat.")
    return list(map(Path, source))


def is_same_table(survey: Any, other: Any) -> bool:
    if is_path(other):
        return any(filecmp.cmp(x, other, shallow=False) for x in paths_of(survey))
    return type(survey) is type(other) and bool(survey.equals(other))


@contextmanager
def said_of(place: str, same: str = "") -> Iterator[None]:
    """Prefix any ValueError with the table that it concerns, as in "In --validation: ".

    If a column is missing, the option `same` is suggested.
    """
    try:
        yield
    except ValueError as error:
        is_renamed = same and isinstance(error, NoSuchColumnError)
        advice = f" If it has another name there, pair the two with {same}." if is_renamed else ""
        raise ValueError(f"In {place}: {error}{advice}") from None


def load(source: Source, layout: Layout, report: Report) -> Sources:
    """Read every table once."""
    seconds = [Path(x) for x in (layout.validation, layout.population_file) if is_path(x)]
    paths, synonyms = paths_of(source), Synonyms(layout)
    if layout.encoding and paths and not any(map(takes_encoding, paths + seconds)):
        raise ValueError(
            f"{layout.spell('encoding')} applies to text files, but this kind states its own."
        )
    # The labelled rows are read first. The survey's columns of the same names are then read too,
    # because shared identifiers would reveal that the labelled rows are part of the survey.
    labelled = census = validation = None
    if layout.validation is not None:
        wanted = Wanted([str(layout.truth), *layout.outcomes], layout.columns, "all")
        labelled = _second("validation", wanted, "", layout, synonyms, report)
    shared = labelled.header if labelled else []
    if labelled and isinstance(layout.count, str) and labelled.position(layout.count) is not None:
        shared.append(layout.count)
    survey = _survey(source, layout, shared, synonyms)
    report.warnings += survey.frame.notes

    def like_survey(frame: Frame, option: str, otherwise: str) -> Loaded:
        frame, changes = synonyms.relabelled(frame, [survey.frame])
        given = getattr(layout, option)
        return Loaded(frame, Path(given).name if is_path(given) else otherwise, changes)

    if layout.population_file is not None:
        sizes = layout.population_columns
        required = [*layout.standardize, *sizes] if len(sizes) == 1 else sizes
        optional = [
            x for role, x in layout.roles if role in ("standardize", "by", "by_each", "where")
        ]
        wanted = Wanted(required, optional, "all", sizes)
        frame = _second("population_file", wanted, "population_sheet", layout, synonyms, report)
        with said_of(layout.spell("population_file")):
            frame, reshaped = lengthened(frame, survey.frame, optional, layout, synonyms)
        census = like_survey(frame, "population_file", "the population table")
        census.changes[:0] = reshaped
    if labelled is not None:
        validation = like_survey(labelled, "validation", "the labelled rows")
    for one, other in synonyms.unused:
        report.warn(
            f"{layout.spell_bare('same')} {one}={other} matched nothing that two tables name "
            "differently."
        )
    return Sources(survey, census, validation)


def _survey(source: Source, layout: Layout, optional: Sequence[str], synonyms: Synonyms) -> Loaded:
    """Read the survey's named columns, and any of `optional` that it has."""
    paths, sheets = paths_of(source), layout.sheet
    for one, other in combinations(paths, 2):
        if one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False):
            raise ValueError(f"{one} and {other} are the same, and would be counted twice.")
    are_distinct = len({x.name for x in paths}) == len(paths)
    files: dict[str, Source] = {x.name if are_distinct else str(x): x for x in paths}
    files = files or {"the frame": source}
    origins = list(product(files, sheets or [None]))
    added = [name for name, x in (("file", files), ("sheet", sheets)) if len(x) > 1]
    wanted = _wanted(layout, optional, added)
    frames, changes = dict[str, Frame](), []
    for file, sheet in origins:
        name = f"{sheet} in {file}" if "sheet" in added else file
        with said_of(name, layout.spell("same")) if added else nullcontext():
            frame = _read(files[file], wanted, layout.encoding, sheet, synonyms)
            frames[name], renamed = synonyms.relabelled(frame, list(frames.values()))
        changes += [f"In {name}: {x[0].lower()}{x[1:]}" for x in renamed] if added else renamed
    if not added:
        return Loaded(frames[name], name, changes)

    frame, sizes = stacked(frames, layout.columns), list(map(len, frames.values()))
    check_size(len(frame), "rows")
    changes.insert(
        0, f"Rows were stacked: {'; '.join(f'{len(x):,} of {k}' for k, x in frames.items())}."
    )
    for title, labels in zip(("file", "sheet"), zip(*origins, strict=True), strict=True):
        if title in added and frame.position(title) is not None:
            changes.append(f"Column {title!r} is the tables' own.")
        elif title in added:
            column = pa.array(labels).take(np.repeat(np.arange(len(sizes)), sizes))
            frame = replace(frame, table=frame.table.add_column(0, title, column))
    return Loaded(frame, f"{len(frames):,} {'sheets' if 'sheet' in added else 'files'}", changes)


def _wanted(layout: Layout, optional: Sequence[str], added: list[str]) -> Wanted:
    """What to read of the survey. The `added` columns need not be there.

    A table of counts needs its other columns too: to copy them to the output if each row is a
    study, and otherwise to find total rows.
    """
    others: Literal["", "marks", "all"] = "marks" if layout.grouped else "all"
    summed = [x for x in (*layout.counts.values(), layout.count) if isinstance(x, str)]
    if layout.people and layout.count is None:
        others = ""
    if not layout.people and not layout.clustered and isinstance(layout.weight, str):
        summed.append(layout.weight)
    required = [x for x in layout.columns if plain(x) not in added]
    if isinstance(layout.count, str) and layout.count in optional:
        required.remove(layout.count)  # It may be meant for the labelled rows alone.
    return Wanted(required, [x for x in (*optional, *added) if x], others, summed, layout.spell)


def _second(
    option: str,
    wanted: Wanted,
    sheet_option: str,
    layout: Layout,
    synonyms: Synonyms,
    report: Report,
) -> Frame:
    """Read the census or the labelled rows. `sheet_option` is "" if no option picks a sheet."""

    def spell(name: str) -> str:
        name = sheet_option if name == "sheet" else name
        return name and layout.spell(name)

    source, sheet = getattr(layout, option), getattr(layout, sheet_option, None)
    with said_of(layout.spell(option), layout.spell("same")):
        frame = _read(source, wanted._replace(spell=spell), layout.encoding, sheet, synonyms)
    report.warnings += [f"In {Path(source).name}: {note}" for note in frame.notes]
    return frame


def _read(
    source: Source, wanted: Wanted, encoding: str | None, sheet: str | None, synonyms: Synonyms
) -> Frame:
    if is_path(source):
        frame = synonyms.read(lambda x: read_file(Path(source), x, encoding, sheet), wanted)
        check_size(len(frame), "rows")
    elif sheet is not None:
        raise ValueError(f"{wanted.spell('sheet')} applies to workbooks, but this is a frame.")
    else:
        frame = synonyms.read(lambda x: read_frame(source, x), wanted)
    if not 0 < len(frame) <= LIMITS["rows"]:
        raise ValueError(f"The table has {len(frame):,} rows; it needs 1 to {LIMITS['rows']:,}.")
    return frame
