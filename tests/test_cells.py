"""How filters, groups, bands and cut-offs read a table's cells."""

import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest
from files import ASSAY, COUNTS, IN_PYTHON, PERFECT, RESULT, text

import jaxprev as jp


def of_cells(cells):
    """Rows whose counts are powers of 2, so that a total says which of them were kept."""
    rows = (f"a;{cell};0;{2**k}" for k, cell in enumerate(cells.split(" | ")))
    return text("g;x;positives;tested", " | ".join(rows))


@pytest.mark.parametrize(
    ("cells", "condition", "kept"),
    [
        ("F | f | M", "x=F", "110"),
        ("Évora | Lisboa", "X=evora", "10"),
        ("2 | 2.0 | 3", "x=2", "110"),
        ("0.50 | 1.50", "x=0,5", "10"),
        ("01 | 02", "x=2", "01"),
        ("1.2 | 1.20 | 1.3", "x=1.20", "010"),
        ("7 | 007", "x=7", "10"),
        ("AA | Aa | aa", "x=Aa", "010"),
        ("aB | Ab | ab", "x=ab", "001"),
        ("mả | mã | ma", "x=ma", "001"),
        ("か | が", "x=か", "10"),
        ("10000000000000001 | 10000000000000002", "x=10000000000000002", "01"),
        ("a | b | c", "X=a x=b", "110"),
        ("85% | 12% | 30%", "x>=30", "101"),
        ("85% | 12% | 30%", "x>=30%", "101"),
        ("85% | 12% | 30%", "x>=0.3", "101"),
        ("0.2% | 0.4% | 3%", "x>=0.3", "011"),
        ("0.85 | 0.06 | 0.07", "x>=7%", "101"),
        ("85 | 12 | 30", "x>=30%", "101"),
        ("1:40 | 1:160 | <1:10", "x>=1:80", "010"),
        ("1/40 | 1/160", "x>=80", "01"),
        ("1 year | 18 years | 40", "x>=18", "011"),
        ("12,5 AU/ml | 250 AU/ml", "x>100", "01"),
        ("<0,4 | 12,5 | 0,6 | >250", "x>=0.8", "0101"),
        ("0,123 | 1,234 | 2,417", "x>=1.500", "001"),
        ("40 | 640 | 1280", "x>=1,000", "001"),
        ("0-17 | 18-64 | 65+", "x<=17", "100"),
        ("0-17 | 18-64 | 65+", "x>17", "011"),
        ("0-17 | 18-64 | 65+", "x=0-64", "110"),
        ("17 | 17.5 | 18", "x<=17", "100"),
        ("17 | 17.5 | 18", "x=0-17", "110"),
        ("(0, 18] | (18, 65]", "x<=18", "10"),
        ("(0,19] | (19,39] | (39,Inf]", "x>=20", "011"),
        ("Moins de 20 ans | 20 à 64 ans | 65 ans et plus", "x>=20", "011"),
        ("15/03/45 | 14/01/85 | 30/01/05", "x>=2002-01-01", "001"),
        ("2020-W05 | 2020-W10", "x>=2020-W10", "01"),
        ("True | False", "x=1", "10"),
        ("65+ | 85+ | 0-64", "x=65+", "100"),
        ("2020-04-30 08:00 | 2020-04-30 15:00 | 2020-05-01 08:00", "'x>=2020-04-30 12:00'", "011"),
        ("2020-04-30 00:00 | 2020-04-30 15:00 | 2020-05-01 08:00", "x=2020-04-30", "110"),
        ("30/04/2020 | 01/05/2020", "x>2020-04-30", "01"),
        ("4/30/20 3:00 PM | 5/1/20 9:00 AM", "'x<2020-04-30 16:00'", "10"),
        ("03.04.2020 | 01.05.2020", "x=2020-04", "10"),
        ("2020-03 | 2020-04", "x>=2020-04-01", "01"),
        ("5 | unknown | 30", "x>=18 x!=unknown", "001"),
    ],
)
def test_a_filter_keeps(counts, cells, condition, kept):
    found = counts(
        of_cells(cells), *COUNTS, *PERFECT, "--by", "g", "--where", *shlex.split(condition)
    )
    assert found == [f"0/{int(kept[::-1], 2)}"]


@pytest.mark.parametrize(
    ("cells", "condition", "phrase"),
    [
        ("6 months | 18 years", "x>=10", "'6 months' is not a number"),
        ("6 months | 18 months", "'x>=1 year'", "in months"),
        ("0-17 | 18-64", "x<=30", "'18-64' is not a number, or a band on one side"),
        ("(0,1] | (1,2]", "x>=1", "on one side of 1"),
        ("5 | 20 | 30", "x=>18", "No row has x=>18"),
        ("03/04/2020 | 01/05/2020", "x>2020-04-10", "the day or the month first"),
        ("2020-04-30 | 2020-05-01", "'x>=2020-04-30 12:00'", "'2020-04-30' is not a date"),
        ("2020-04-30 08:00+02:00 | 2020-05-01 08:00+02:00", "x>2020-04-30T07:00Z", "zone"),
        ("0.2% | 0.4% | 60%", "x>=0.3", "could be 0.3% or 30%"),
        ("1,234 | 2,417", "x>=1.5", "--decimal"),
    ],
)
def test_a_filter_that_cannot_be_decided_says_why(run, cells, condition, phrase):
    status, _, errors = run(of_cells(cells), *COUNTS, *PERFECT, "--where", *shlex.split(condition))
    assert (status, phrase in errors) == (2, True), errors


@pytest.mark.parametrize(
    ("cells", "sizes", "phrase"),
    [
        ("F | f | M", [3, 4], "'F', 'f' were taken as one label"),
        ("1.2 | 1.20 | 1.2", [5, 2], "'1.2', '1.20' were kept apart"),
        ("1,000 | 1000 | 2.5", [3, 4], ""),
    ],
)
def test_groups_have_the_same_equality(run, cells, sizes, phrase):
    rows = run(of_cells(cells), *COUNTS, *PERFECT, "--by", "x")[1]
    assert [int(row["tested"]) for row in rows] == sizes
    assert phrase in rows[0]["assumptions"]


@pytest.mark.parametrize(
    ("content", "flags", "wanted"),
    [
        (text("y", "12.5 | 250.0 | 9999.0 | 3.1"), "--as-positive >=100 --drop 9999", "1/3"),
        (text("y", "0.5 | 0.50 | 2"), "--as-positive >=1 --drop 0.5", "1/1"),
        (text("y", "1:40 | 1:160 | 9999"), "--as-positive >=80 --drop-others", "1/2"),
        (text("i;y", "1;1 | 2;0 | 3;12,5 | 4;1,0"), "--as-positive >=1,1 --drop-others", "1/4"),
        ('s,y\nA,"1,234"\nA,"2,417"\nB,"1,9"\n', "--as-positive >=1.5 --where s=A", "1/2"),
        (text("i;y", "1;+ | 2;- | 3;"), "--drop NA", "1/2"),
    ],
)
def test_results_are_read_in_the_same_way(counts, content, flags, wanted):
    assert counts(content, *RESULT, *flags.split()) == [wanted]


def test_thousands_that_a_cut_off_contradicts(run):
    assert "--decimal" in run('s,y\nA,"1,234"\nA,"2,417"\n', *RESULT, "--as-positive", ">=1.5")[2]


def test_bands_of_percentages(run):
    content = of_cells("85% | 12% | 0.7% | 30%")
    for bands in ("x=0.5,30", "x=0.5%,30%"):
        rows = run(content, *COUNTS, *PERFECT, "--by", "x", "--bands", bands)[1]
        assert [row["tested"] for row in rows] == ["6", "9"]


def test_bands_from_pandas():
    frame = pd.DataFrame({"age": pd.cut([5, 17, 18, 70], [0, 17, 64, 120]), "y": [1, 0, 1, 0]})
    options = {"result": "y", **IN_PYTHON}
    assert jp.table(frame, where="age<=17", **options)["tested"][0] == 2
    census = pd.DataFrame({"age": ["0-17", "18-64", "65+"], "n": [2, 1, 1]})
    found = jp.table(frame, standardize="age", population="n", population_file=census, **options)
    assert found["estimate"][0] == pytest.approx(0.5)
    options["method"] = "melded"
    found = jp.table(frame, by="age", versus=pd.Interval(0, 17), **options)
    assert list(found["versus"]) == ["age=(0, 17]"] * 2


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_ranges_in_a_mapping(kind):
    frame = kind({"age": [5, 18, 64, 65], "band": ["<18", "18+", "18+", "18+"], "y": [1, 1, 0, 0]})
    for where, tested in (({"age": [">=18", "<65"]}, 2), ({"band": ["<18", "18+"]}, 4)):
        assert jp.table(frame, result="y", where=where, **IN_PYTHON)["tested"][0] == tested
    assert jp.table(frame, result="y", where={"age": np.float32(5)}, **IN_PYTHON)["tested"][0] == 1


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_bands_and_ranges_in_a_frame(kind):
    frame = kind({"age": [70.0, 17.5, 18.0, 39.9, None], "y": [1, 0, 1, 0, 1]})
    found = jp.table(
        frame, result="y", by="age", bands={"age": [18, 40]}, where={"age": "<100"}, **IN_PYTHON
    )
    assert (list(found["age"]), list(found["tested"])) == (["<18", "18-39", "40+"], [1, 2, 1])
    assert "left out 1 row with no value" in found["assumptions"][0]


@pytest.mark.parametrize(
    ("rows", "flags", "phrase"),
    [
        ("1 | 2 | 3 | 4 | 5", "--as-positive 4 5 --as-negative 2 3", "has 1 and no 0"),
        ("0 | 0 | 1", "--as-positive 0", "'1' in 1 row"),
        ("25 | 0 | 39", "--as-positive >0 <38", "together hold every number"),
        ("Positive | Negative | Fail", "", "'fail' in 1 row"),
        ("1.5 | 0.2 | FAIL", "--as-positive >=1", "'fail' in 1 row"),
        ("1,250 | 2,750 | 1 | 3", "--as-positive >=2", "--decimal"),
        ("1/10 | 3/10 | 8/10", "--as-positive >=7", "'1/10' in 1 row"),
        ("P | N | N", "--drop-others", "No result in column 'y' is positive"),
        ("pass | fail", "--drop fail", "chosen by the test's own results"),
    ],
)
def test_results_that_could_be_misread(run, rows, flags, phrase):
    content = text("y;g", " | ".join(f"{x};a" for x in rows.split(" | ")))
    assert phrase in run(content, *RESULT, *flags.split())[2]


def test_other_columns_settle_the_decimal_mark(run):
    content = text("y;w", "0,5;1,250 | 0,25;2,750 | 1,5;16")
    (row,) = run(content, *RESULT, "--as-positive", ">=1", "--weight", "w")[1]
    assert float(row["estimate"]) == pytest.approx(0.8)


READINGS = "y,titre,site\n" + "pos,400,a\nneg,20,a\nneg,5,a\npos,150,b\n" * 10 + "unclear,,a\n"
POOLED = "positives,tested,site\n0,50,a\n4,50,a\n9,50,a\nNA,50,a\n"
TITRE = ["--result", "titre", "--as-positive", ">=100", "--drop-others"]
SITES = [*COUNTS, "--by", "site"]


@pytest.mark.parametrize(
    ("content", "flags", "sound"),
    [
        (READINGS, ["--result", "y", "--where", "y=neg"], False),
        (READINGS, ["--result", "y", "--by", "Y", "--where", "site=b"], False),
        (READINGS, [*TITRE, "--where", "titre>=10"], False),
        (POOLED, [*SITES, "--where", "positives>0"], False),
        (READINGS, ["--result", "y", "--where", "y=pos", "y=neg"], True),
        (READINGS, ["--result", "y", "--where", "y!=unclear"], True),
        (READINGS, [*TITRE, "--where", "titre>=100", "site=b"], True),
        (POOLED, [*SITES, "--where", "positives>=0"], True),
    ],
    ids=lambda x: " ".join(x) if isinstance(x, list) else "",
)
def test_rows_chosen_by_their_result_have_no_guarantee(run, content, flags, sound):
    _, (row,), errors = run(content, *flags, *ASSAY)
    assert ("chosen by the test's own results" in errors) != sound
    assert ("chosen by the test's own results" in row["assumptions"]) != sound
    assert (row["guaranteed"].lower() == "true") == sound
