"""The table command, on files as people save them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from files import ASSAY, BY_SITE, CLEAN, COUNTS, QUICK, ROWS, assert_row, workbook

import jaxprev as jp
from jaxprev._files.limits import LIMITS

SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "thousands commas": CLEAN.replace("3330", '"3,330"')
    .replace("1200", '"1,200')
    .replace(".5", '.5"'),
    "thousands points": SEMICOLONS.replace("3330", "3.330").replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("3330", "3\u202f330").replace("1200", "1\xa0200"),
    "header case": CLEAN.replace("positives,tested", " Positives , TESTED "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Serosurvey, spring\n\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
}


def test_one_row_a_study(run):
    status, rows, _ = run(CLEAN, *COUNTS, *ASSAY)
    assert status == 0
    assert [list(row.values())[:4] for row in rows] == [list(map(str, row)) for row in ROWS[1:]]
    assert_row(rows[0], (50, 3330))


@pytest.mark.parametrize("kind", [*SAVED, "workbook"])
def test_strata_however_saved(run, kind):
    content = SAVED.get(kind) or workbook(notes=[["Read me"]], data=[["Title"], [], *ROWS])
    status, rows, _ = run(content, *BY_SITE)
    assert (status, [row["site"] for row in rows]) == (0, ["Liège", "007", "NA"])
    assert (rows[0]["positives"], rows[0]["tested"]) == ("72", "3868")
    assert_row(rows[0], jp.Stratified([50, 22], [3330, 538], [1200.5, 800]), method="delta")


@pytest.mark.parametrize(
    ("content", "phrases", "remedy"),
    [
        (
            "site;positives;tested;weight\na;50;900;1.234\na;9;90;2500\n",
            ["'1.234' in row 2, column 'weight'", "--decimal"],
            ["--decimal", ","],
        ),
        (
            CLEAN.replace("Liège", "Москва").encode("cp1251"),
            ["row 2, column 1", "--encoding"],
            ["--encoding", "cp1251"],
        ),
        (workbook(may=ROWS, june=ROWS), ["may, june", "--sheet"], ["--sheet", "june"]),
    ],
    ids=["number", "encoding", "sheet"],
)
def test_ambiguity_names_a_flag_that_settles_it(run, content, phrases, remedy):
    status, rows, errors = run(content, *BY_SITE)
    assert (status, rows) == (2, [])
    assert all(phrase in errors for phrase in phrases), errors
    assert run(content, *BY_SITE, *remedy)[0] == 0


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("", "empty"),
        (CLEAN.splitlines()[0], "0 rows"),
        (CLEAN.replace("tested", "testd"), "Did you mean 'testd'"),
        (CLEAN.replace("weight", "weight,tested"), "both named 'tested'"),
        (CLEAN.replace("3330", "3,330"), "Row 2 has '1200.5' in column 5"),
        (CLEAN.replace("007", '"007'), "Row 3 has a quotation mark"),
        ("age,site,positives,tested,weight\n1,a,2,30,1\nTotal,a,2,30,1\n", "Row 3 is a total"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", ".xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
    ids=range(10),
)
def test_unreadable_files(run, content, phrase):
    status, rows, errors = run(content, *BY_SITE)
    assert (status, rows) == (2, [])
    assert phrase in errors


@pytest.mark.parametrize("limit", ["bytes", "rows"])
def test_size_limits(run, monkeypatch, limit):
    monkeypatch.setitem(LIMITS, limit, 50)
    status, _, errors = run(CLEAN + "a,1,20,1\n" * 200, *BY_SITE)
    assert status == 2
    assert "past the limit of 50" in errors


def test_bad_studies_spoil_no_other(run):
    content = "positives,tested\n60,50\nmany,50\n,50\n50,3330\n2.5,50\n0,0\n"
    status, rows, errors = run(content, *COUNTS, *ASSAY)
    assert status == 1
    assert "5 of 6" in errors
    assert_row(rows.pop(3), (50, 3330))
    reasons = ["Row 2 has 60", "'many'", "blank: row 4, column 'positives'", "2.5", "Row 7"]
    for row, reason in zip(rows, reasons, strict=True):
        assert (row["low"], row["flags"]) == ("", "INVALID")
        assert reason in row["message"]


def test_bad_groups_spoil_no_other(run):
    status, rows, _ = run(CLEAN + "007,1,20,-1\nNA,0,0,5\n,1,20,1\n", *BY_SITE)
    assert status == 1
    assert [row["flags"] for row in rows] == ["", "INVALID", "INVALID", "INVALID"]
    assert all(f"row {k + 6}" in row["message"] for k, row in enumerate(rows[1:]))


def test_one_row_a_person(run):
    words = ["Positive", "YES", "true", "1", "no", "NEGATIVE", "False", "0", "0", "0"] * 9
    words += ["borderline", "Borderline", ""]
    content = "result,weight\n" + "".join(f"{x},{k % 7 + 1}\n" for k, x in enumerate(words))
    flags = ["--result", "result", *ASSAY, *QUICK]
    status, _, errors = run(content, *flags)
    assert status == 2
    for phrase in ("'borderline' in 2 rows (first: row 92)", "blank in 1 row", "--drop"):
        assert phrase in errors

    flags += ["--as-positive", "borderline", "--drop", ""]
    (row,) = run(content, *flags)[1]
    assert (row["positives"], row["tested"], row["dropped"]) == ("38", "92", "1")
    assert_row(row, (38, 92), method="delta")
    people = jp.Weighted(np.arange(92) % 10 < 4, np.arange(92) % 7 + 1)
    assert_row(run(content, *flags, "--weight", "weight")[1][0], people, method="delta")


def test_assay_from_columns(run):
    content = (
        "site,positives,tested,tp,cases,spec\na,50,3330,130,157,368/371\nb,9,80,45,50,99/100\n"
    )
    flags = [*COUNTS, "--sensitivity", "tp/cases", "--specificity", "spec", *QUICK]
    rows = run(content, *flags)[1]
    assert_row(rows[0], (50, 3330), method="delta")
    assert_row(rows[1], (9, 80), [(45, 50), (99, 100)], method="delta")
    status, (row,), _ = run(content.replace("\nb", "\na"), *flags, "--by", "site")
    assert status == 1
    assert "differs between rows 2 and 3" in row["message"]


def test_labels_stay_text_in_a_spreadsheet(run, tmp_path):
    labels = ["=1+1", "+32", "-x", "@home"]
    content = "low,positives,tested\n" + "".join(f"{label},50,3330\n" for label in labels)
    flags = [*COUNTS, *ASSAY, *QUICK]
    assert [row["input_low"] for row in run(content, *flags)[1]] == ["'" + x for x in labels]
    assert run(content, *flags, "--out", tmp_path / "out.xlsx")[:2] == (0, [])
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(x, "s") for x in labels]


def test_output_is_whole_or_absent(run, command, tmp_path, monkeypatch):
    source, out, usual = tmp_path / "input.csv", tmp_path / "out.csv", Path.write_bytes
    assert run(CLEAN, *BY_SITE, "--out", out, "--plot", tmp_path / "plot.png")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    earlier = out.read_bytes()

    def full_disk(path, content):
        usual(path, content[:9])
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert command("table", source, *BY_SITE, "--out", out)[0] == 2
    assert out.read_bytes() == earlier
    assert sorted(path.name for path in tmp_path.iterdir()) == ["input.csv", "out.csv", "plot.png"]
    assert "overwrite the input" in command("table", source, *BY_SITE, "--out", source)[2]
