"""Reading a file: encodings, delimiters, headers, stray cells, damage and size limits."""

import decimal
import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlwt
from files import (
    BY_SITE,
    CLEAN,
    COUNTS,
    MERGED,
    PERFECT,
    RESULT,
    ROWS,
    as_bytes,
    assert_row,
    parquet,
    workbook,
    xls,
    xlsx,
)

import jaxprev as jp
from jaxprev._files import decoding, delimited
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
AGES = "age,titre,y\n9,<10,0\n17.5,99,1\n18,100,0\n39,>2500,1\n,20,0\n40,400,1\n75,0,0\n"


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


def rezipped(part, change):
    source, file = zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, change(source.read(name)) if part in name else source.read(name))
    return file.getvalue()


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


@pytest.mark.parametrize(
    ("content", "flags", "phrase"),
    [
        (
            "Round 1\npositives,tested\n5,100\n\npositives,tested,note\n30,100,\n",
            COUNTS,
            "Rows 2 and 5 are both",
        ),
        (
            "positives,tested\n" + "5,100\n" * 120 + "tested,positives\n100,100\n",
            COUNTS,
            "Row 122 is a second header",
        ),
        (
            xls(MERGED, lambda sheet: sheet.write(2, 1, xlwt.Formula("B2"))),
            COUNTS,
            "Row 3 has a formula",
        ),
        (
            workbook(a=[["g", "x"], [1, 1]], b=[["g", "n"], [1, 1]]),
            ["--result", "y", "--by", "g"],
            "no column 'y'",
        ),
        ('Here they are:\n{"y": 1}\n', ["--result", "y"], "Row 1 is not valid JSON"),
        ('positives,tested,g\n5,100,"a\n6,100,b\n', COUNTS, "Row 2 has a quotation mark"),
        (gzip.compress(b"RDX3\nX\n"), COUNTS, "R data file"),
        ("positives,tested,,\n5,1,100,\n", COUNTS, "Row 2 has '100' in column 3"),
        (
            AGES,
            ["--result", "y", "--where", "titre>5"],
            "'<10' is not a number, or a band on one side",
        ),
        (AGES, ["--result", "titre", "--as-positive", ">=5"], "'<10' in 1 row"),
        (
            AGES,
            ["--result", "titre", "--as-positive", ">=99", "--as-negative", "<200"],
            "two meanings",
        ),
        (AGES, ["--result", "y", "--where", "age>=1 or 1==1"], "needs a number"),
        (AGES, ["--result", "y", "--by", "age", "--bands", "age=40,18"], "rising numbers"),
        (AGES, ["--result", "y", "--bands", "age=18"], "not in --by or --standardize"),
    ],
    ids=range(14),
)
def test_refusals(run, content, flags, phrase):
    status, _, errors = run(content, *flags, *PERFECT)
    assert status == 2
    assert phrase in errors


def strict(content):
    def write(file):
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as copy:
            for name in source.namelist():
                part = source.read(name)
                for x in (b"spreadsheetml/", b"officeDocument/"):
                    part = part.replace(
                        b"schemas.openxmlformats.org/" + x + b"2006/", b"purl.oclc.org/ooxml/" + x
                    )
                copy.writestr(name, part)

    return as_bytes(write)


DECIMALS = pa.array(map(decimal.Decimal, "1010"), pa.decimal128(38, 9))
BAD_DATE = xls(
    [["day", "y"], [1, 1], [2, 0]],
    lambda x: x.write(1, 0, 20200315, xlwt.easyxf(num_format_str="D-MMM-YY")),
)


@pytest.mark.parametrize(
    ("content", "flags", "wanted"),
    [
        (xlsx([["g", "y"], ["N", 1], ["N_x000D_", 0]]), ["--where", "g=N"], "1/2"),
        (xlsx([["g", "y"], ["a", 1, None, "ask Ann"], ["a", 0]]), [], "1/2"),
        ("g,y,,\na,1,,see notes\na,0,,\n", [], "1/2"),
        ("g,y,,\na,1,mean,12.5\na,0,,\n", [], "1/2"),
        (strict(workbook(data=[["y"], [1], [0]])), [], "1/2"),
        (BAD_DATE, [], "1/2"),
        (parquet(y=DECIMALS), [], "2/4"),
        (parquet(y=[1, 1, 0, 0], g=DECIMALS), ["--where", "g=1"], "1/2"),
        ('# run 7\n```json\n{"y": "pass."}\n{"y": "Fail!"}\n```\n', [], "1/2"),
        ("y\npositivo\nNegativo\nsí\noui\nnon\nja\nnein\n", [], "4/7"),
        ("y\npass\nI cannot tell\nfail\n\nfail\n", ["--drop-others"], "1/3"),
        (AGES, ["--where", "age>=18", "age<75"], "2/3"),
        (AGES, ["--where", "age!=9", "age != 18"], "3/5"),
        ("day,y\n2020-04-30 09:00,1\n2020-05-01,0\n", ["--where", "day<=2020-04-30"], "1/1"),
        (AGES, ["--result", "titre", "--as-positive", ">=100"], "3/7"),
        (AGES, ["--result", "titre", "--as-negative", "<50"], "4/7"),
        (
            AGES,
            ["--result", "titre", "--as-positive", ">200", "--as-negative", "<50", "--drop-others"],
            "2/5",
        ),
    ],
    ids=range(17),
)
def test_what_is_read(counts, content, flags, wanted):
    assert counts(content, *(PERFECT if "--result" in flags else RESULT), *flags) == [wanted]


@pytest.mark.parametrize(
    ("content", "flags", "phrase"),
    [
        ("id,y,z\n1,1,0\n2,0\n", ["--result", "y"], "Row 3 has fewer cells"),
        (
            "g,positives,tested\na,301,1000\na,100,500\na,200,499\n",
            [*COUNTS, "--by", "g"],
            "Row 2 has the sum",
        ),
        ("positives,tested\nNA,NA\n5,100\n", [*COUNTS, "--drop", "NA"], "left out: 1"),
    ],
)
def test_notes(run, content, flags, phrase):
    status, rows, errors = run(content, *flags, *PERFECT)
    assert (status, len(rows)) == (0, 1)
    assert phrase in errors


@pytest.mark.parametrize("limit", ["bytes", "rows"])
def test_size_limits(run, monkeypatch, limit):
    monkeypatch.setitem(LIMITS, limit, 50)
    status, _, errors = run(CLEAN + "a,1,20,1\n" * 200, *BY_SITE)
    assert status == 2
    assert "past the limit of 50" in errors


def test_rows_are_counted_and_not_lines(counts, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 50)
    assert counts("text,y\n" + f'"{chr(10) * 30}",1\n' * 40, *RESULT) == ["40/40"]


def test_arrow_reads_what_python_reads(run, monkeypatch):
    """Random cells, with blocks that end anywhere."""
    rng, cells = (
        np.random.default_rng(0),
        ["a", "", '"b,\r\n""c"""', "é", '""', " d", 'e"f', '"g', "h,i"],
    )
    monkeypatch.setattr(decoding, "BLOCK", 7)
    fast, by_arrow = [], delimited._by_arrow
    for _ in range(60):
        labels = rng.choice(cells, 5, p=[0.18] * 5 + [0.025] * 4)
        lines = [
            "g,positives,tested",
            *(f"{x},{k},9" if k != 2 else ",," for k, x in enumerate(labels)),
        ]
        content = rng.choice(["\n", "\r\n", "\r"]).join(lines)
        monkeypatch.setattr(
            delimited, "_by_arrow", lambda *x: fast.append(by_arrow(*x)) or fast[-1]
        )
        found = run(content, *COUNTS, *PERFECT)
        monkeypatch.setattr(delimited, "_by_arrow", lambda *x: None)
        assert found == run(content, *COUNTS, *PERFECT), content
    assert sum(x is not None for x in fast) > 25
