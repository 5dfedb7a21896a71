"""Excel workbooks, through openpyxl."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any
from xml.parsers import expat

from .._extras import optional
from .limits import check_sheet_row, parsing
from .workbooks import Row, Worksheet, as_shown

KIND = "xlsx workbook"
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")
_STRICT = b"http://purl.oclc.org/ooxml/"


def worksheets(data: bytes, archive: zipfile.ZipFile) -> dict[str, Worksheet]:
    openpyxl = optional("openpyxl")
    with parsing(KIND):
        if "_rels/.rels" in archive.namelist() and _STRICT in archive.read("_rels/.rels"):
            data = _transitional(archive)
            archive = zipfile.ZipFile(io.BytesIO(data))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        parts = (name for name in archive.namelist() if name.endswith("/workbook.xml"))
        stale = any(_NEVER_CALCULATED.search(archive.read(name)) for name in parts)

    @cache
    def scan(path: str) -> _Scan:
        with archive.open(path) as source:
            return _Scan(source, stale)

    def rows(worksheet: Any) -> Iterator[Row]:
        found = scan(worksheet._worksheet_path)
        worksheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
        for number, row in enumerate(worksheet.iter_rows(), 1):
            cells = [_shown(cell) for cell in row]
            uncomputed = found.uncomputed.get(number, [])
            for k in uncomputed:
                cells[k] = None
            yield Row(cells, number in found.hidden, uncomputed, found.merged.get(number, ()))

    return {worksheet.title: partial(rows, worksheet) for worksheet in book.worksheets}


def _shown(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), cell.value)
    return None if cell.value is None else as_shown(cell.value, cell.number_format)


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook, under the older namespaces that openpyxl knows."""
    file, older = io.BytesIO(), rb"http://schemas.openxmlformats.org/\1/2006/"
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, re.sub(re.escape(_STRICT) + rb"(\w+)/", older, archive.read(name)))
    return file.getvalue()


class _Scan:
    """What openpyxl's streaming reader passes over: hidden rows, merged cells, uncomputed formulas.

    Programs that cannot calculate store no value, or store 0 in each and ask for recalculation.
    """

    def __init__(self, source: IO[bytes], asks_recalculation: bool):
        self.hidden: set[int] = set()
        self.uncomputed: dict[int, list[int]] = {}
        self.merged: dict[int, list[tuple[int, int, int]]] = {}
        self._formulas: list[tuple[int, int, str | None]] = []
        self._row = self._skipped = 0
        self._address = ""
        self._cell: dict[str, str] = {}
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(source)
        all_zero = asks_recalculation and all(x[2] in (None, "0") for x in self._formulas)
        for row, column, value in self._formulas:
            if value is None or all_zero:
                self.uncomputed.setdefault(row, []).append(column)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("main c"):
            self._cell, self._skipped = attributes, self._skipped + 1
            if "r" in attributes:
                self._address, self._skipped = attributes["r"], 0
                if len(self._address) > 7:
                    check_sheet_row(int(re.sub(r"\D", "", self._address)))
        elif tag.endswith("main row"):
            self._start_row(attributes)
        elif tag.endswith("main mergeCell"):
            left, top, right, bottom = optional("openpyxl.utils").range_boundaries(
                attributes["ref"]
            )
            self.merged.setdefault(top, []).append((left - 1, bottom - top + 1, right - left + 1))
        elif tag.endswith("/main f") and "spreadsheetml/2006" in tag:
            self._start_formula()

    def _start_row(self, attributes: dict[str, str]) -> None:
        number = int(float(attributes.get("r", self._row + 1)))
        check_sheet_row(number)
        if number <= self._row:
            raise ValueError(f"row {number} is stored after row {self._row}")
        self._row, self._address, self._skipped = number, "", 0
        if attributes.get("hidden") in ("1", "true"):
            self.hidden.add(number)

    def _start_formula(self) -> None:
        """Listen to the rest of this cell, for the text after the formula."""
        parser, texts = self._parser, list[str]()
        column = (
            optional("openpyxl.utils").coordinate_to_tuple(self._address)[1] if self._address else 0
        )
        place = self._row, column + self._skipped - 1

        def end(tag: str) -> None:
            if tag.endswith(" f"):
                parser.CharacterDataHandler = texts.append
            elif tag.endswith(" c"):
                stored = "".join(texts).strip() or ("" if self._cell.get("t") == "str" else None)
                self._formulas.append((*place, stored))
                parser.CharacterDataHandler = parser.EndElementHandler = None

        parser.EndElementHandler = end
