"""Reading a file of any kind. Its content, not its name, decides which."""

import io
import re
import zipfile
from pathlib import Path

from ..sheet import Sheet, Wanted
from . import ods, xls, xlsx
from .limits import check_size, parsing
from .text import read_text
from .typed import read_parquet, read_statistical
from .workbooks import read_workbook

_STARTS = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "por": rb".{0,100}SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "compressed": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
}


def form_of(path: Path) -> str:
    """A key of `_STARTS`, or "text"."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    with path.open("rb") as file:
        start = file.read(200)
    return next((x for x, mark in _STARTS.items() if re.match(mark, start, re.DOTALL)), "text")


def read_table(
    path: Path, wanted: Wanted, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """The wanted columns of a file."""
    form = form_of(path)
    check_size(path.stat().st_size, "bytes")
    if form == "compressed":
        raise ValueError("This file is compressed (gzip, bzip2, xz or zstd). Unpack it first.")
    if encoding and form in ("zip", "xls", "parquet", "por"):
        raise ValueError("--encoding applies to text files, but this kind states its own.")
    if form == "zip":
        return _read_archive(path.read_bytes(), wanted, sheet)
    if form == "xls":
        return read_workbook(xls.worksheets(path.read_bytes()), xls.KIND, wanted, sheet)
    if sheet:
        raise ValueError("--sheet applies to workbooks, but this is not one.")
    if form == "text":
        return read_text(path.read_bytes(), wanted, encoding)
    if form == "parquet":
        return read_parquet(path, wanted)
    return read_statistical(path, form, wanted, encoding)


def _read_archive(data: bytes, wanted: Wanted, sheet: str | None) -> Sheet:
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
