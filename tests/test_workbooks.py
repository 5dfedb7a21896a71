"""Spreadsheets: merged cells, formulas, hidden rows and typed cells."""

import datetime

import odfdo
import pytest
from files import BY_SITE, COUNTS, MERGED, PERFECT, RESULT, ROWS, as_bytes, workbook, xls, xlsx


def ods(rows, change):
    document, table = odfdo.Document("spreadsheet"), odfdo.Table("data")
    table.set_values(rows)
    change(table)
    document.body.clear()
    document.body.append(table)
    return as_bytes(document.save)


@pytest.mark.parametrize(
    "content",
    [
        xlsx(MERGED, lambda sheet: sheet.merge_cells("A2:A3")),
        xls(MERGED, lambda sheet: sheet.write_merge(1, 2, 0, 0, "North")),
        ods(MERGED, lambda table: table.set_span("A2:A3")),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_a_merged_label_fills_its_range(counts, content):
    assert counts(content, *COUNTS, "--by", "region", *PERFECT) == ["35/200", "1/9"]


def test_a_merged_count_is_counted_once(counts):
    content = xlsx(MERGED, lambda sheet: [sheet.merge_cells(f"{x}2:{x}3") for x in "ABC"])
    assert counts(content, *COUNTS, "--by", "region", *PERFECT) == ["5/100", "1/9"]


def test_formulas_without_values(run):
    status, _, errors = run(workbook(data=[*ROWS, ["=A2", "=B2", "=C2", "=D2"]]), *BY_SITE)
    assert status == 2
    assert "Row 6 has a formula with no stored value" in errors


def test_hidden_rows_are_counted_with_a_note(run):
    content = xlsx(ROWS, lambda sheet: setattr(sheet.row_dimensions[5], "hidden", True))
    status, rows, errors = run(content, *BY_SITE)
    assert (status, rows[0]["tested"]) == (0, "3868")
    assert "1 hidden row was counted (the first is row 5)" in errors


def test_midnight_in_a_workbook(counts):
    times = [datetime.datetime(2020, 4, 30, hour) for hour in (0, 9, 15)]
    content = workbook(data=[["y", "t"], *zip([1, 0, 0], times, strict=True)])
    assert counts(content, *RESULT, "--where", "t=2020-04-30") == ["1/3"]
    assert counts(content, *RESULT, "--where", "t<2020-04-30 12:00") == ["1/2"]


def test_a_workbooks_number_is_what_it_shows(counts):
    content = workbook(data=[["y"], [0.7 + 0.1], [0.5]])
    assert counts(content, *RESULT, "--as-positive", ">=0.8") == ["1/2"]
