"""Files as they come: merged cells, notes and odd types; ranges, cut-offs, bands and a census."""

import decimal
import gzip
import io
import itertools
import subprocess
import sys
import uuid
import zipfile

import numpy as np
import odfdo
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from files import CLEAN, COUNTS, IN_PYTHON, PERFECT, RESULT, ROWS, workbook

import jaxprev as jp
from jaxprev._files import decoding, delimited
from jaxprev._files.limits import LIMITS

MERGED = [["region", "positives", "tested"], ["North", 5, 100], [None, 30, 100], ["South", 1, 9]]
AGES = "age,titre,y\n9,<10,0\n17.5,99,1\n18,100,0\n39,>2500,1\n,20,0\n40,400,1\n75,0,0\n"


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def xlsx(rows, change=lambda sheet: None):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
    change(book["data"])
    return saved(book.save)


def xls(rows, change=lambda sheet: None):
    sheet = (book := xlwt.Workbook()).add_sheet("data", cell_overwrite_ok=True)
    for (row, cells), column in itertools.product(enumerate(rows), range(len(rows[0]))):
        sheet.write(row, column, cells[column])
    change(sheet)
    return saved(book.save)


def ods(rows, change):
    document, table = odfdo.Document("spreadsheet"), odfdo.Table("data")
    table.set_values(rows)
    change(table)
    document.body.clear()
    document.body.append(table)
    return saved(document.save)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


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

    return saved(write)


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


def test_stata_types(run, counts, tmp_path):
    frame = pd.DataFrame(
        {
            "dose": np.float32([0.1, 0.1, 0.3]),
            "month": pd.to_datetime(["2020-01"] * 2 + ["2020-02"]),
        }
    )
    frame = frame.assign(y=[1, 0, 1], g="Zürich")
    content = saved(
        lambda file: frame.to_stata(
            file, write_index=False, convert_dates={"month": "tm"}, version=114
        )
    )
    assert counts(content, *RESULT, "--where", "dose=0.1", "g=Zürich", "--encoding", "latin-1") == [
        "1/2"
    ]
    assert [row["month"] for row in run(content, *RESULT, "--by", "month")[1]] == [
        "2020-01",
        "2020-02",
    ]
    assert jp.table(frame, result="y", where={"dose": 0.1}, **IN_PYTHON)["tested"][0] == 2
    towns = pd.DataFrame({"town": [1, 2], "y": [1, 0]})
    pyreadstat.write_dta(
        towns, path := tmp_path / "towns.dta", variable_value_labels={"town": {1: "S", 2: "S"}}
    )
    assert (
        "share the label 'S'"
        in run(path.read_bytes(), *RESULT, "--by", "town")[1][0]["assumptions"]
    )
    pyreadstat.write_xport(towns, path)
    assert "2 data sets" in run(path.read_bytes() + path.read_bytes()[240:], *RESULT)[2]


def test_labels_stay_as_typed(run, tmp_path):
    (path := tmp_path / "versions.csv").write_text("version,x,n\n3.1,1,9\n3.10,2,9\n")
    assert list(jp.table(path, positives="x", tested="n", **IN_PYTHON)["version"]) == [
        "3.1",
        "3.10",
    ]
    coded = xlsx(
        [ROWS[0], [0, 1, 9, 1]], lambda sheet: setattr(sheet["A2"], "number_format", "000")
    )
    assert run(coded, *COUNTS, *PERFECT)[1][0]["site"] == "000"
    labels = {"id": [10**18 + 1], "uuid": pa.array([uuid.UUID(int=1).bytes], pa.uuid())}
    run(
        parquet(**labels, positives=[1], tested=[9]),
        *COUNTS,
        *PERFECT,
        "--out",
        tmp_path / "o.xlsx",
    )
    cells = openpyxl.load_workbook(tmp_path / "o.xlsx").active[2][:2]
    assert [cell.value for cell in cells] == [str(10**18 + 1), str(uuid.UUID(int=1))]


@pytest.mark.parametrize(
    ("labels", "taken"), [("a b #N/A", False), ("a b NA", False), ("ZA BW NA", True)]
)
def test_a_missing_cluster_is_no_cluster(run, labels, taken):
    content = "c,y\n" + "".join(f"{x},{y}\n" for x in labels.split() for y in (0, 1))
    (row,) = run(content, *RESULT[:-2], "--cluster", "c")[1]
    assert ("NA was taken as a label" in row["assumptions"], "missing" in row["message"]) == (
        taken,
        not taken,
    )


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_bands_and_ranges_in_a_frame(kind):
    frame = kind({"age": [70.0, 17.5, 18.0, 39.9, None], "y": [1, 0, 1, 0, 1]})
    found = jp.table(
        frame, result="y", by="age", bands={"age": [18, 40]}, where={"age": "<100"}, **IN_PYTHON
    )
    assert (list(found["age"]), list(found["tested"])) == (["<18", "18-39", "40+"], [1, 2, 1])
    assert "left out 1 row with no value" in found["assumptions"][0]


SURVEY = "age,town,y\n" + "4,Liege,1\n39.5,Liege,0\n40,Liege,1\n"


@pytest.mark.parametrize(
    ("census", "flags", "wanted"),
    [
        ("age,n\n0-39,300\n40+,100\n", [], 5 / 8),
        ('age,n\n<5,100\n"[5,40)",200\n40 and over,100\n', [], 1 / 2),
        ("age,sex,n\n0-39,f,100\n0-39,m,200\n40+,f,100\n", [], 5 / 8),
        ("age,n\n0-19,100\n20-39,200\n40,50\n41+,50\n", ["--bands", "age=40"], 5 / 8),
        ("age,n\n0-17,999\n18-39,300\n40+,100\n", ["--where", "age>=18"], 1 / 4),
        ("town,age,n\nLiège,0-39,300\nLiège,40+,100\nGent,40+,9\n", ["--by", "town"], 5 / 8),
        ("age,n\n0-39,300\n0-39,300\n40+,100\n", [], "twice"),
        ("age,sex,n\n0-39,f,100\n0-39,Both,200\n40+,f,100\n", [], "is a total"),
        (
            "age,n\n0-49,300\n50+,100\n",
            ["--bands", "age=40"],
            "In --population-file: '0-49' is not a number, or within one",
        ),
        (
            "age,n\nyoung,300\n40+,100\n",
            [],
            "only the survey has '4', '39.5', and only the population table has 'young'",
        ),
    ],
)
def test_a_census(run, tmp_path, census, flags, wanted):
    (path := tmp_path / "census.csv").write_text(census, "utf-8")
    standardised = ["--standardize", "age", "--population", "n", "--population-file", path]
    _, rows, errors = run(SURVEY, *RESULT, *standardised, *flags)
    assert (
        wanted in errors
        if isinstance(wanted, str)
        else float(rows[0]["estimate"]) == pytest.approx(wanted)
    )


def test_a_census_on_a_sheet_or_in_another_encoding(run, tmp_path):
    flags = [
        *RESULT,
        "--standardize",
        "g",
        "--population",
        "n",
        "--population-file",
        path := tmp_path / "census",
    ]
    survey, rows = (
        workbook(data=[["g", "y"], ["Тверь", 1], ["Тверь", 0]]),
        [["g", "n"], ["Тверь", 9]],
    )
    path.write_bytes(workbook(old=rows, new=rows))
    assert "--population-sheet" in run(survey, *flags)[2]
    assert run(survey, *flags, "--population-sheet", "new")[0] == 0
    path.write_text("g,n\n" + "Тверь" + ",9\n", "cp1251")
    assert run(survey, *flags, "--encoding", "cp1251")[0] == 0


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


def test_a_terminal_gets_a_table(command, monkeypatch, tmp_path):
    (path := tmp_path / "in.csv").write_text(CLEAN + "\x1b[2Jbad,9,3,1\n", "utf-8")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    status, output, _ = command("table", path, *COUNTS, "--by", "site", *PERFECT)
    assert status == 1
    assert "Liège    72/3,868          1.86%      (1.43%, 2.29%)" in output
    assert (output.count("pooled"), "Row 6 has 9 positives" in output, "\x1b" in output) == (
        1,
        True,
        False,
    )


def test_a_plot_cannot_replace_the_input(command, tmp_path):
    (path := tmp_path / "data.svg").write_text(CLEAN, "utf-8")
    assert "--plot would overwrite" in command("table", path, *COUNTS, *PERFECT, "--plot", path)[2]


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_a_full_disk_while_writing_a_workbook(tmp_path):
    (path := tmp_path / "in.csv").write_text("positives,tested\n" + "5,100\n" * 300)
    program = "import resource, sys; from jaxprev._cli.main import main; "
    program += "resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)); sys.exit(main())"
    arguments = ["table", path, *COUNTS, *PERFECT, "--out", tmp_path / "out.xlsx"]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert [x.name for x in tmp_path.iterdir()] == ["in.csv"]


def test_importing_loads_no_frame_library():
    program = "import sys, jaxprev._cli.main; "
    program += "print({'pyarrow', 'pandas', 'polars', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
