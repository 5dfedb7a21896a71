"""Reading a file in any supported format, which is detected from its content, not its name."""

import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from . import ods, xls, xlsx
from .decoding import encoding_of, known_encoding, lines
from .delimited import delimited_header, read_delimited
from .frame import Frame, Wanted
from .json_lines import is_json, read_json
from .limits import check_size, parsing
from .r_data import read_r, unpacked
from .typed import read_parquet, read_statistical
from .workbooks import read_workbook

_SIGNATURES = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "por": rb".{0,100}SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]",
    "compressed": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def format_of(path: Path) -> str:
    """The file's format: a key of `_SIGNATURES`, or "text"."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    with path.open("rb") as file:
        start = file.read(200)
    form = next((x for x, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), "text")
    with suppress(Exception):  # A damaged archive can raise anything.
        if form == "compressed" and re.match(_SIGNATURES["R"], unpacked(path, 8)):
            return "R"
    return form


def takes_encoding(path: Path) -> bool:
    """Whether the user can choose this file's encoding. Some formats fix their own."""
    return format_of(path) not in ("zip", "xls", "parquet", "por")


def read_file(path: Path, wanted: Wanted, encoding: str | None, sheet: str | None) -> Frame:
    """Read the wanted columns of a file."""
    form = format_of(path)
    check_size(path.stat().st_size, "bytes")
    if form == "compressed":
        raise ValueError("This file is compressed (gzip, bzip2, xz or zstd). Unpack it first.")
    if form == "R":
        return read_r(
            path, wanted, sheet, encoding and known_encoding(encoding, wanted.spell("encoding"))
        )
    if form == "zip":
        return _read_archive(path.read_bytes(), wanted, sheet)
    if form == "xls":
        return read_workbook(xls.worksheets(path.read_bytes()), xls.KIND, wanted, sheet)
    if sheet:
        raise ValueError(f"{wanted.spell('sheet')} applies to workbooks, but this is not one.")
    if form == "text":
        return _read_text(path, wanted, encoding)
    if form == "parquet":
        return read_parquet(path, wanted)
    if not encoding or form == "por":
        return read_statistical(path, form, wanted, None)
    return read_statistical(path, form, wanted, known_encoding(encoding, wanted.spell("encoding")))


def _read_text(path: Path, wanted: Wanted, given: str | None) -> Frame:
    encoding, notes = encoding_of(path, given, wanted.spell("encoding"))
    if _MARKUP.match(next((line for line in lines(path, encoding) if line.strip()), "")):
        raise ValueError("This is HTML or XML, whatever its name says. Save it as CSV or xlsx.")
    as_csv = None if is_json(path, encoding) else delimited_header(path, encoding, wanted)
    if as_csv is None or (not as_csv[1].matched and is_json(path, encoding, anywhere=True)):
        frame = read_json(path, encoding, wanted)
    else:
        frame = read_delimited(path, encoding, *as_csv, wanted)
    frame.notes = notes + frame.notes
    return frame


def _read_archive(data: bytes, wanted: Wanted, sheet: str | None) -> Frame:
    with parsing("xlsx or ods workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(member.file_size for member in archive.infolist()), "bytes once unpacked")
    names = archive.namelist()
    if "content.xml" in names:
        return read_workbook(ods.worksheets(data), ods.KIND, wanted, sheet)
    if "xl/workbook.bin" in names:
        raise ValueError("This is a binary (.xlsb) workbook. Save it as xlsx or CSV.")
    if not any(name.startswith("xl/") or "workbook" in name.lower() for name in names):
        raise ValueError(
            f"This is a ZIP archive of {', '.join(names[:3]):.120}, not a workbook. Unpack it."
        )
    return read_workbook(xlsx.worksheets(data, archive), xlsx.KIND, wanted, sheet)
