"""The survey, its census and its labelled rows, from files or data frames."""

import filecmp
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._files.data_frames import read_frame
from .._files.frame import Frame, Wanted
from .._files.limits import LIMITS, check_size
from .._files.reading import read_file, takes_encoding
from .layout import Layout


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def said_of(role: str, layout: Layout) -> Iterator[None]:
    """Errors say which table they are about."""
    try:
        yield
    except ValueError as error:
        sheet = f"choose with {layout.spell('population_sheet')}"
        sheet = sheet if role == "population_file" else "save the right one on its own"
        raise ValueError(
            f"In {layout.spell(role)}: {error}".replace("choose with --sheet", sheet)
        ) from None


class Sources:
    """Reads each table when it is asked for. All of them add to `notes`."""

    def __init__(self, survey: Any, layout: Layout, notes: list[str]):
        self._survey, self._layout, self._notes = survey, layout, notes
        paths = [Path(x) for x in (survey, layout.validation, layout.population_file) if is_path(x)]
        if layout.encoding and is_path(survey) and not any(map(takes_encoding, paths)):
            raise ValueError("--encoding applies to text files, but this kind states its own.")

    def survey(self) -> Frame:
        """Rows of counts come with their other columns, which are output or may mark a total."""
        layout = self._layout
        others = "" if layout.result else "marks" if layout.grouped else "all"
        strata = [layout.weight] * (layout.result is None and not layout.clustered)
        summed = [x for x in (*layout.counts.values(), *strata) if isinstance(x, str)]
        frame = self._read(self._survey, Wanted(layout.columns, (), others, summed), layout.sheet)
        self._notes += frame.notes
        frame.notes = self._notes
        return frame

    def census(self) -> Frame | None:
        layout = self._layout
        wanted = Wanted([*layout.standardize, layout.population], (), "all", [layout.population])
        return self._second("population_file", wanted, layout.population_sheet)

    def validation(self) -> Frame | None:
        layout = self._layout
        shared = *layout.by, *(x.column for x in layout.where), *layout.cluster, *layout.stratum
        return self._second("validation", Wanted([layout.truth, layout.result], shared), None)

    def validates_itself(self) -> bool:
        """Whether the labelled rows are the survey's own."""
        survey, labels = self._survey, self._layout.validation
        if is_path(survey) and is_path(labels):
            return filecmp.cmp(survey, labels, shallow=False)
        return type(survey) is type(labels) and bool(survey.equals(labels))

    def _second(self, role: str, wanted: Wanted, sheet: str | None) -> Frame | None:
        if (source := getattr(self._layout, role)) is None:
            return None
        with said_of(role, self._layout):
            frame = self._read(source, wanted, sheet)
        self._notes += [f"In {Path(source).name}: {note}" for note in frame.notes]
        return frame

    def _read(self, source: Any, wanted: Wanted, sheet: str | None) -> Frame:
        if is_path(source):
            frame = read_file(Path(source), wanted, self._layout.encoding, sheet)
            check_size(len(frame), "rows")
        elif sheet is not None:
            raise ValueError("sheet= applies to workbooks, but this is a frame.")
        else:
            frame = read_frame(source, wanted)
        if not 0 < len(frame) <= LIMITS["rows"]:
            raise ValueError(
                f"The table has {len(frame):,} rows; it needs 1 to {LIMITS['rows']:,}."
            )
        for name in wanted.names:
            frame.position(name)
        return frame
