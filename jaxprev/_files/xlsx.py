"""Reading Excel workbooks with openpyxl."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any
from xml.parsers import expat

from .._extras import optional
from .cells import Cell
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
        extras = scan(worksheet._worksheet_path)
        worksheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
        for number, row in enumerate(worksheet.iter_rows(), 1):
            cells = [_shown(cell) for cell in row]
            uncomputed = extras.uncomputed.get(number, [])
            for k in uncomputed:
                cells[k] = None
            yield Row(cells, number in extras.hidden, uncomputed, extras.merged.get(number, ()))

    return {worksheet.title: partial(rows, worksheet) for worksheet in book.worksheets}


def _shown(cell: Any) -> Cell:
    if isinstance(cell.value, str):
        return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), cell.value)
    return None if cell.value is None else as_shown(cell.value, cell.number_format)


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Rewrite a Strict Open XML workbook with the older namespaces that openpyxl knows."""
    file, older = io.BytesIO(), rb"http://schemas.openxmlformats.org/\1/2006/"
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, re.sub(re.escape(_STRICT) + rb"(\w+)/", older, archive.read(name)))
    return file.getvalue()


class _Scan:
    """Finds what openpyxl's streaming reader skips: hidden rows, merges and uncomputed formulas.

    A program that cannot calculate either stores no value for a formula, or stores 0 for every
    formula and asks for recalculation on opening.
    """

    def __init__(self, source: IO[bytes], asks_recalculation: bool):
        self.hidden: set[int] = set()
        self.uncomputed: dict[int, list[int]] = {}
        self.merged: dict[int, list[tuple[int, int, int]]] = {}
        self._formulas: list[tuple[int, int, str | None]] = []
        # A cell need not state its address, so `_skipped` counts the cells since one last did.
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
            utils = optional("openpyxl.utils")
            left, top, right, bottom = utils.range_boundaries(attributes["ref"])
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
        """Record the formula's stored value, which is the text between it and the cell's end."""
        parser, texts, utils = self._parser, list[str](), optional("openpyxl.utils")
        column = utils.coordinate_to_tuple(self._address)[1] if self._address else 0
        place = self._row, column + self._skipped - 1

        def end(tag: str) -> None:
            if tag.endswith(" f"):
                parser.CharacterDataHandler = texts.append
            elif tag.endswith(" c"):
                stored = "".join(texts).strip() or ("" if self._cell.get("t") == "str" else None)
                self._formulas.append((*place, stored))
                parser.CharacterDataHandler = parser.EndElementHandler = None

        parser.EndElementHandler = end
