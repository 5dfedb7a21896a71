"""What several test files share: flags, options, small tables and writers of files."""

import io
import itertools

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from studies import PANELS

import jaxprev as jp

ASSAY = ["--sensitivity", "130/157", "--specificity", "368/371"]
QUICK = ["--method", "delta"]
COUNTS = ["--positives", "positives", "--tested", "tested"]
PERFECT = ["--sensitivity", "1", "--specificity", "1", *QUICK]
PERFECT_TEST = {"sensitivity": 1, "specificity": 1}
IN_PYTHON = {"sensitivity": 1, "specificity": 1, "method": "delta"}
RESULT = ["--result", "y", *PERFECT]
BY_SITE = [*COUNTS, "--weight", "weight", "--by", "site", *ASSAY, *QUICK]
ROWS = [
    ["site", "positives", "tested", "weight"],
    ["Liège", 50, 3330, 1200.5],
    ["007", 12, 250, 0.25],
    ["NA", 31, 410, 3],
    ["Liège", 22, 538, 800],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
MERGED = [["region", "positives", "tested"], ["North", 5, 100], [None, 30, 100], ["South", 1, 9]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_bytes(write):
    write(file := io.BytesIO())
    return file.getvalue()


def xlsx(rows, change=lambda sheet: None):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
    change(book["data"])
    return as_bytes(book.save)


def xls(rows, change=lambda sheet: None):
    sheet = (book := xlwt.Workbook()).add_sheet("data", cell_overwrite_ok=True)
    for (row, cells), column in itertools.product(enumerate(rows), range(len(rows[0]))):
        sheet.write(row, column, cells[column])
    change(sheet)
    return as_bytes(book.save)


def parquet(**columns):
    return as_bytes(lambda file: pq.write_table(pa.table(columns), file))


def text(header, rows):
    """A file with semicolons, from rows that are separated by " | "."""
    return "".join(f"{row}\n" for row in (header, *rows.split(" | ")))


def assert_row(row, survey, panels=PANELS, **options):
    wanted = jp.confidence_interval(survey, *panels, **options)
    for field in ("estimate", "low", "high"):
        assert float(row[field]) == pytest.approx(float(getattr(wanted, field)), rel=1e-3)
