"""What the tests of the table command share."""

import io

import openpyxl
import pytest
from studies import PANELS

import jaxprev as jp

ASSAY = ["--sensitivity", "130/157", "--specificity", "368/371"]
QUICK = ["--method", "delta"]
COUNTS = ["--positives", "positives", "--tested", "tested"]
PERFECT = ["--sensitivity", "1", "--specificity", "1", *QUICK]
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


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def text(header, rows):
    """A file with semicolons, from rows that are separated by " | "."""
    return "".join(f"{row}\n" for row in (header, *rows.split(" | ")))


def assert_row(row, survey, panels=PANELS, **options):
    wanted = jp.confidence_interval(survey, *panels, **options)
    for field in ("estimate", "low", "high"):
        assert float(row[field]) == pytest.approx(float(getattr(wanted, field)), rel=1e-3)
