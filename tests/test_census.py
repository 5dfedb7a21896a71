"""Standardising a table to a population, from a column or a census."""

import pandas as pd
import pytest
from files import (
    COUNTS,
    IN_PYTHON,
    PERFECT,
    RESULT,
    assert_row,
    text,
    workbook,
)

import jaxprev as jp

CELLS = "age,y,n\n" + "".join(
    f"{age},{y},1000\n" * count
    for age, y, count in [("young", 1, 9), ("young", 0, 81), ("old", 1, 5), ("old", 0, 5)]
)
STANDARD = ["--result", "y", "--standardize", "age", "--population", "n", *PERFECT]
REGIONS = text(
    "region;age;y",
    "Liège;young;0 | Liège;old;1 | Namur;young;0 | Namur;old;1 | Mons;young;0 | Mons;old;1",
)
BY_REGION = (
    "Liege;young;100 | Liege;old;900 | Namur;young;90 | Namur;old;10 | Mons;young;50 | Mons;old;50"
)
AGES = text("age;y", "9.5;0 | 20;0 | 30;0 | 50;0 | 70;1 | 86;1 | 88;1 | 92;0")
OLD = "65-84;100 | 85-89;60 | 90+;40"


@pytest.fixture
def census(tmp_path):
    def census(header, rows):
        (path := tmp_path / "census.csv").write_text(text(header, rows), "utf-8")
        return ["--standardize", "age", "--population", "n", "--population-file", path]

    return census


def test_standardising(run, tmp_path):
    (path := tmp_path / "census.csv").write_text("age,n\nold,3000\nyoung,1000\n")
    assert float(run(CELLS, *STANDARD)[1][0]["estimate"]) == pytest.approx(0.3)
    (row,) = run(CELLS, *STANDARD, "--population-file", path)[1]
    assert_row(row, jp.Stratified([9, 5], [90, 10], [1, 3]), (1, 1), method="delta")
    counts = "age,positives,tested\nyoung,4,40\nold,5,10\nyoung,5,50\n"
    (same,) = run(counts, *COUNTS, *STANDARD[2:], "--population-file", path)[1]
    assert same == row


@pytest.mark.parametrize(
    ("census", "phrase"),
    [
        ("young,1000\n", "has results"),
        ("young,1000\nold,1000\nchild,500\n", "--drop-untested"),
        ("young,1000\nold,1000\nold,20\n", "twice"),
        ("young,1000\nold,1000\nTotal,2000\n", "is a total"),
        ("young,1000\nold,many\n", "'many' is not a population"),
    ],
)
def test_cells_that_do_not_match(run, tmp_path, census, phrase):
    (path := tmp_path / "census.csv").write_text("age,n\n" + census)
    status, _, errors = run(CELLS, *STANDARD, "--population-file", path)
    assert status == 2
    assert phrase in errors


def test_untested_cells_can_be_left_out(run, tmp_path):
    (path := tmp_path / "census.csv").write_text("age,n\nyoung,1000\nold,1000\nchild,500\n")
    (row,) = run(CELLS, *STANDARD, "--population-file", path, "--drop-untested")[1]
    assert [float(row[x]) for x in ("estimate", "untested_share")] == pytest.approx([0.3, 0.2])
    assert "of 7 in row" in run(CELLS + "old,0,7\n", *STANDARD)[2]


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


@pytest.mark.parametrize(
    ("where", "wanted"), [("region=Liège region=Namur", 910 / 1100), ("region!=Liège", 0.3)]
)
def test_a_filter_reaches_the_census(run, census, where, wanted):
    flags = [*RESULT, *census("Region;age;n", BY_REGION), "--where", *where.split()]
    assert float(run(REGIONS, *flags)[1][0]["estimate"]) == pytest.approx(wanted)


def test_a_filter_that_misses_in_the_census_says_so(run, census):
    flags = [*RESULT, *census("region;age;n", BY_REGION.replace("Liege", "Luik"))]
    _, (row,), errors = run(REGIONS, *flags, "--where", "region!=Liège")
    assert all("No row of census.csv has region=Liège" in x for x in (errors, row["assumptions"]))


@pytest.mark.parametrize(
    ("rows", "bands", "wanted"),
    [
        (f"0-64;800 | {OLD}", "age=65", 0.15),
        (" | ".join(f"{k};10" for k in range(80)) + " | 80-84;0 | 85+;200", "age=65", 0.2625),
        (f"0-64;800 | {OLD} | 65+;200", "age=65", "'65+', '65-84' overlap"),
        (f"0-17;200 | 0-64;800 | {OLD}", "age=65", "'0-64', '0-17' overlap"),
        (f"0-17;200 | {OLD}", "age=65", "no population for all of age=20"),
        ("0-20;100 | 20-70;300 | 70+;100", None, "'0-20', '20-70' overlap, so age=20"),
    ],
    ids=range(6),
)
def test_bands_must_neither_overlap_nor_leave_gaps(run, census, rows, bands, wanted):
    _, found, errors = run(
        AGES, *RESULT, *census("age;n", rows), *(["--bands", bands] if bands else [])
    )
    assert (
        wanted in errors
        if isinstance(wanted, str)
        else float(found[0]["estimate"]) == pytest.approx(wanted)
    )


def test_regions_may_have_their_own_bands(run, census):
    rows = "a;0-64;400 | a;65+;100 | b;0-64;400 | b;65-84;60 | b;85+;40"
    (row,) = run(AGES, *RESULT, *census("region;age;n", rows), "--bands", "age=65")[1]
    assert float(row["estimate"]) == pytest.approx(0.15)


def test_a_finer_census_is_summed_into_the_surveys_bands(run, census):
    survey = text("age;y", "0-64;0 | 65+;1")
    (row,) = run(survey, *RESULT, *census("age;n", f"0-64;800 | {OLD}"))[1]
    assert float(row["estimate"]) == pytest.approx(0.2)
    assert "all of age=65+" in run(survey, *RESULT, *census("age;n", "0-64;8 | 65-84;1 | 90+;1"))[2]


@pytest.mark.parametrize("in_census", [True, False])
def test_a_common_standard(in_census):
    frame = pd.DataFrame({"sex": list("ffmm"), "age": ["0-39", "40+"] * 2, "x": [100, 500] * 2})
    people = frame.assign(n=[3000, 7000, 7000, 1000])
    options = {
        "positives": "x",
        "tested": 1000,
        "by": "sex",
        "standardize": "age",
        "population": "n",
    }
    options |= IN_PYTHON | ({"population_file": people.drop(columns="x")} if in_census else {})
    own, common = (jp.table(people, **options, common_standard=x) for x in (False, True))
    assert list(own["estimate"]) == pytest.approx([0.38, 0.15])
    assert list(common["estimate"]) == pytest.approx([5 / 18] * 2)
    assert ["its own population" in x["assumptions"][0] for x in (own, common)] == [True, False]
    with pytest.raises(ValueError, match="none tested"):
        jp.table(people[1:], **options, common_standard=True)
    found = jp.table(people[1:], **options, common_standard=True, drop_untested=True)
    assert list(found["untested_share"]) == pytest.approx([10 / 18 if in_census else 7 / 15, 0])


SEXES = "f;young;100 | f;old;300 | m;young;500 | m;old;100"
WOMEN_AND_MEN = text("sex;age;y", "f;young;0 | f;old;1 | m;young;0 | m;old;1")


@pytest.mark.parametrize(
    ("rows", "where", "is_total"),
    [
        (f"{SEXES} | T;young;600 | T;old;400", ["--where", "sex!=m"], True),
        (f"T;young;600 | T;old;400 | {SEXES} | x;young;7 | x;old;9", [], True),
        (f"{SEXES} | T;young;600 | T;old;400", ["--where", "sex=m"], False),
        (f"{SEXES} | T;young;400 | T;old;600", [], False),
    ],
    ids=range(4),
)
def test_a_total_with_no_word_for_it(run, census, rows, where, is_total):
    (row,) = run(WOMEN_AND_MEN, *RESULT, *census("sex;age;n", rows), *where)[1]
    assert ("has the sum of other rows" in row["assumptions"]) == is_total


def test_a_census_with_other_labels_cannot_be_filtered(run, census):
    flags = census("sex;age;n", SEXES.replace("f;", "women;").replace("m;", "men;"))
    assert (
        "none of the survey's labels" in run(WOMEN_AND_MEN, *RESULT, *flags, "--where", "sex!=m")[2]
    )


def test_a_common_standard_is_of_the_groups_alone(run, census):
    flags = [*census("sex;age;n", f"{SEXES} | x;old;5000"), "--by", "sex", "--common-standard"]
    assert [row["estimate"] for row in run(WOMEN_AND_MEN, *RESULT, *flags)[1]] == ["0.4"] * 2
