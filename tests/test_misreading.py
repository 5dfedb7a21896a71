"""Tables that could be read as something that they are not."""

import csv
import io
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pytest
from files import ASSAY, BY_SITE, CLEAN, COUNTS, QUICK, ROWS, assert_row, workbook
from studies import PANELS

import jaxprev as jp

POOLED = [*COUNTS, "--by", "site", *ASSAY]
OPTIONS = {"sensitivity": PANELS[0], "specificity": PANELS[1], "method": "delta"}


def edited(change):
    book, file = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS))), io.BytesIO()
    change(book["data"])
    book.save(file)
    return file.getvalue()


def rezipped(part, change):
    source, file = zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)) if part in name else source.read(name))
    return file.getvalue()


def as_percentage(sheet):
    sheet["B2"].value, sheet["B2"].number_format = 0.168, "0.0%"


@pytest.mark.parametrize(
    "content", [CLEAN.replace(",50,", ",16.8%,"), edited(as_percentage)], ids=["csv", "xlsx"]
)
def test_a_percentage_is_not_a_count(run, content):
    status, rows, _ = run(content, *COUNTS, *ASSAY, "--method", "lang-reiczigel")
    assert (status, [row["flags"] for row in rows]) == (1, ["INVALID", "", "", ""])
    assert "16.8%" in rows[0]["message"]
    assert "row 2, column 'positives'" in rows[0]["message"]


def test_an_integer_names_a_column():
    frame = pd.DataFrame({0: "a", 1: [9, 5], 2: [90, 10], 2020: [1, 3], 7: 130, 8: 157})
    options = OPTIONS | {"sensitivity": (7, 8)}
    output = jp.table(frame, by=0, positives=1, tested=2, weight=2020, **options)
    assert_row(output.iloc[0], jp.Stratified([9, 5], [90, 10], [1, 3]), method="delta")


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_total_in_a_frame(kind):
    frame = kind({"g": ["x"] * 3, "age": ["a", "b", "Total"], "k": [1, 2, 3], "n": [10, 20, 30]})
    with pytest.raises(ValueError, match="Row 2 is a total"):
        jp.table(frame, positives="k", tested="n", by="g", **OPTIONS)


@pytest.mark.parametrize("word", ["Total", "Subtotal", "All ages", ""])
def test_a_subtotal_in_mid_file(run, word):
    content = f"site,age,positives,tested\na,1,10,100\na,2,20,200\na,{word},30,300\nb,1,5,50\n"
    status, _, errors = run(content, *POOLED, *QUICK)
    assert status == 2
    assert "Row 4 is a total" in errors
    assert run(content.replace(f"{word},30,", "3,30,"), *POOLED, *QUICK)[0] == 0


def test_fractions_that_add_up_to_whole_numbers(run):
    status, (row,), _ = run("site,positives,tested\na,10.5,100.25\na,20.5,200.75\n", *POOLED)
    assert (status, row["flags"]) == (1, "INVALID")
    assert "Row 2" in row["message"]


def test_pooling_is_stated_and_blank_rows_are_counted(run):
    status, (row,), _ = run("site,positives,tested\na,20,1330\na,,\na,30,2000\n", *POOLED, *QUICK)
    assert (status, row["dropped"]) == (0, "1")
    assert "pooled" in row["assumptions"]
    assert_row(row, (50, 3330), method="delta")


def test_one_odd_assay_cell_spoils_one_row(run):
    content = "positives,tested,se\n50,3330,0.96\n50,3330,n/a\n50,3330,0.85\n"
    rows = run(content, *COUNTS, "--sensitivity", "se", *ASSAY[2:], *QUICK)[1]
    assert [row["flags"] for row in rows] == ["", "INVALID", ""]
    assert_row(rows[2], (50, 3330), (0.85, PANELS[1]), method="delta")
    assert "taken as known" in rows[2]["assumptions"]


def test_formulas_without_values(run):
    status, _, errors = run(workbook(data=[*ROWS, ["=A2", "=B2", "=C2", "=D2"]]), *BY_SITE)
    assert status == 2
    assert "Row 6 has a formula with no stored value" in errors


def test_hidden_rows_are_counted_with_a_note(run):
    content = edited(lambda sheet: setattr(sheet.row_dimensions[5], "hidden", True))
    status, rows, errors = run(content, *BY_SITE)
    assert (status, rows[0]["tested"]) == (0, "3868")
    assert "1 hidden row was counted (the first is row 5)" in errors


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (rezipped("sheet2", lambda x: x[:-200]), "not a readable xlsx"),
        (rezipped("styles", lambda x: b"<"), "not a readable xlsx"),
        (rezipped("sheet2", lambda x: x.replace(b'r="5"', b'r="900000000"')), "row 900,000,000"),
        (rezipped("sheet2", lambda x: x.replace(b'"B5"', b'"B900000000"')), "row 900,000,000"),
        (CLEAN.replace("007", "x" * 200_000).encode("utf-16"), "characters"),
        ('{"site": "a"}\n{"site": ', "JSON"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"PAR1\x15 cut short", "not a readable Parquet"),
        (b"<stata_dta> cut short", "not a readable Stata"),
    ],
    ids=range(9),
)
def test_damage_is_named(run, content, phrase):
    status, _, errors = run(content, *BY_SITE)
    assert status == 2
    assert phrase in errors


@pytest.mark.parametrize("label", ["a\r=1+1", "a;=1+1", "a\t@x", 'a",=1+1'])
@pytest.mark.parametrize("header", ["label,positives,tested", "positives,label,tested"])
def test_a_label_never_starts_a_formula(command, tmp_path, label, header):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    with source.open("w", newline="") as file:
        writer = csv.DictWriter(file, header.split(","), quoting=csv.QUOTE_ALL)
        writer.writeheader()
        writer.writerow({"label": label, "positives": 50, "tested": 3330})
    assert command("table", source, *COUNTS, *ASSAY, *QUICK, "--out", out)[0] == 0
    text = out.read_bytes().decode()
    (row,) = csv.DictReader(io.StringIO(text, newline=""))
    assert row["label"].replace("'", "") == label
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@"))]
