"""Frequencies, stacked files, synonyms, wide censuses and R data, against the plain tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxprev as jp

DATA = Path(__file__).with_name("data")
PLAIN = {"perfect_test": True, "method": "melded-beta"}
NUMBERS = ["positives", "tested", "estimate", "low", "high", "crude"]
CENSUS = pd.DataFrame({"age": ["0-39", "40+"] * 2, "sex": list("ffmm"), "n": [35, 15, 38, 12]})
WIDE = pd.DataFrame({"age": ["0-39", "40+"], "f": [35, 15], "m": [38, 12]})
CELLS = {"result": "y", "standardize": ["age", "sex"], **PLAIN}


@pytest.fixture(scope="module")
def people():
    rng, size = np.random.default_rng(0), 400
    rows = pd.DataFrame({"age": rng.choice([1, 2, 70], size), "sex": rng.choice(["f", "m"], size)})
    rows["y"] = (rng.random(size) < 0.1 + rows["age"] / 200 + 0.2 * (rows["sex"] == "f")) * 1
    return rows.assign(w=rng.integers(1, 3, size), village=rng.integers(12, size=size))


def tallied(rows):
    return rows.value_counts(sort=False, dropna=False).rename("k").reset_index()


def assert_same(found, wanted):
    np.testing.assert_allclose(found[NUMBERS], wanted[NUMBERS], rtol=2e-5)


def saved(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(
            text if isinstance(text, str) else text.to_csv(index=False)
        )
    return [folder / f"{name}.csv" for name in tables]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weight": "w", "where": "age>1"},
        {"cluster": "village"},
        {"stratum": "sex"},
        {"standardize": ["age", "sex"], "population": "n", "population_file": CENSUS},
    ],
    ids=lambda x: " ".join(x),
)
def test_a_frequency_table_is_its_people(people, options):
    options |= {"result": "y", **PLAIN}
    assert_same(jp.table(tallied(people), count="k", **options), jp.table(people, **options))


def test_labelled_rows_have_their_own_frequencies(people):
    labels = pd.DataFrame({"y": [1, 0, 1, 0], "truth": [1, 1, 0, 0], "k": [27, 3, 2, 78]})
    options = {"result": "y", "count": "k", "truth": "truth", "method": "melded"}
    found = jp.table(tallied(people), validation=labels, **options)
    assert found.loc[0, ["sensitivity", "specificity"]].tolist() == ["27/30", "78/80"]


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("a,1,2.5,9", "", "Row 4 has the count '2.5'"),
        ("a,1,,9", "", "Row 4 has the count ''"),
        ("a,1,6000000,9", "", "add up to 6,000,030"),
        ("Total,1,10,9\nTotal,0,7,9", "", "Row 4 is a total"),
        ("All ages,1,10,9\nAll ages,0,20,9", "", "Row 4 is a total"),
        ("b,1,0,7\nb,0,0,7", "--standardize g --population N", "row 4 has a population but none"),
    ],
)
def test_bad_frequencies_are_refused(run, rows, flags, message):
    content = f"g,y,n,N\na,1,10,9\na,0,20,9\n{rows}\n"
    status, _, errors = run(
        content, "--result", "y", "--count", "n", "--perfect-test", *flags.split()
    )
    assert status == 2
    assert message in errors


@pytest.mark.parametrize(
    ("census", "options", "said"),
    [
        (CENSUS.rename(columns={"age": "band"}), {"same": "band=age"}, "'band' was taken as 'age'"),
        (CENSUS.replace({"f": "W", "m": "H"}), {"same": {"f": "w", "H": "m"}}, "'W' as 'f'"),
        (CENSUS.replace({"f": "m", "m": "f"}), {"same": ["f=m", "m=f"]}, "'m' as 'f'"),
        (WIDE, {"population": ["f", "m"]}, "labels of 'sex'"),
        (WIDE.rename(columns={"f": "W"}), {"population": ["W", "m"], "same": "f=W"}, "'W' as 'f'"),
    ],
)
def test_a_census_may_name_and_lay_out_its_cells_otherwise(people, census, options, said):
    found = jp.table(people, population_file=census, **CELLS, **{"population": "n"} | options)
    assert_same(found, jp.table(people, population_file=CENSUS, population="n", **CELLS))
    assert said in found["assumptions"][0]


@pytest.mark.parametrize("options", [{}, {"by": "sex"}, {"where": "sex=m"}])
def test_a_wide_census_serves_groups_and_filters_or_is_summed(people, options):
    options = CELLS | options | {"standardize": "age"}
    found = jp.table(people, population_file=WIDE, population=["f", "m"], **options)
    assert_same(found, jp.table(people, population_file=CENSUS, population="n", **options))


def test_codes_are_recoded_only_where_they_are_meant(people):
    """The survey's sexes are 1 and 2, and the census's 0 and 1. Both have the ages 1 and 2."""
    rows = people.assign(sex=people["sex"].map({"f": 1, "m": 2}))
    census = pd.DataFrame(
        {"age": [1, 2, 70] * 2, "sex": [1] * 3 + [2] * 3, "n": [1, 9, 3, 7, 2, 5]}
    )
    options = CELLS | {"population": "n"}
    found = jp.table(
        rows, population_file=census.eval("sex = sex - 1"), same={1: 0, 2: 1}, **options
    )
    assert_same(found, jp.table(rows, population_file=census, **options))
    with pytest.raises(ValueError, match="fits both 'age' and 'sex'"):
        jp.table(rows, population_file=census, same={1: 2, 2: 1}, **options)


def test_a_pair_that_matches_nothing_is_reported(people):
    with pytest.warns(UserWarning, match="same f=Female matched nothing"):
        jp.table(people, result="y", by="sex", same="f=Female", **PLAIN)


@pytest.mark.parametrize("gap", [None, "Total", "all"])
def test_margins_need_raking(people, gap):
    census = CENSUS.assign(age=["0-39", "40+", gap, gap], sex=[gap, gap, "f", "m"])
    with pytest.raises(ValueError, match="needs raking"):
        jp.table(people, population_file=census, population="n", **CELLS)


def test_files_are_stacked_whatever_their_order_names_and_format(people, tmp_path):
    later = people[150:].rename(columns={"sex": "gender"}).replace({"f": "F.", "m": "M."})
    later[later.columns[::-1]].to_parquet(tmp_path / "b.parquet")
    files = [*saved(tmp_path, a=people[:150]), tmp_path / "b.parquet"]
    options = {"result": "y", "weight": "w", "by": ["file", "sex"], **PLAIN}
    found = jp.table(files, same=["sex=gender", "f=F.", "m=M."], **options)
    wanted = jp.table(people.assign(file=["a.csv"] * 150 + ["b.parquet"] * 250), **options)
    assert_same(found, wanted)
    assert found[["file", "sex"]].to_numpy().tolist() == wanted[["file", "sex"]].to_numpy().tolist()


def test_sheets_are_stacked(people, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sex, rows in people.groupby("sex", sort=False):
            rows.to_excel(book, sheet_name=sex, index=False)
    options = {"result": "y", "cluster": "village", **PLAIN}
    found = jp.table(tmp_path / "book.xlsx", sheet=book.sheets, by="sheet", **options)
    assert_same(found, jp.table(people, by="sex", **options))
    assert "the same cluster in every file or sheet" in found["assumptions"][0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("y,x\n1.250,1\n0.5,2\n", "are the same"),
        ("z,x\n1,1\n", r"In b\.csv: There is no column 'y'"),
        ("y,x\nodd,1\n", r"row 2 of b\.csv"),
        ("y;x\n1,250;1\n0,5;2\n", "means one thing in its own table|could be 1.25 or 1250"),
    ],
)
def test_faults_in_a_stack_name_their_file(tmp_path, second, message):
    files = saved(tmp_path, a="y,x\n1.250,1\n0.5,2\n", b=second)
    with pytest.raises(ValueError, match=message):
        jp.table(files, result="y", as_positive=">2", **PLAIN)


def test_one_file_cannot_change_the_decimal_mark_of_another(tmp_path):
    files = saved(tmp_path, a="y,x\n1.251,1\n2.502,2\n", b="y;x\n3,5;1\n0,5;2\n")
    with pytest.raises(ValueError, match=r"'1\.251' in row 2 of a\.csv.* means one thing"):
        jp.table(files, result="y", as_positive=">2", **PLAIN)


def test_the_file_may_follow_a_flag_that_takes_several(command, people, tmp_path):
    (path,) = saved(tmp_path, a=people)
    flags = "--perfect-test", "--method", "melded-beta"
    assert command("table", "--result", "y", path, *flags) == command(
        "table", path, "--result", "y", *flags
    )
    assert "There is no FILE" in command("table", "--result", "y", *flags)[2]


@pytest.mark.parametrize(("name", "sheet"), [("sera.rds", None), ("sera.RData", "sera")])
def test_r_data_keeps_its_types(name, sheet):
    """`tests/r_files.R` wrote these files."""
    found = jp.table(DATA / name, positives=0, tested=1, sheet=sheet, **PLAIN).astype(object)
    found = found.where(found.notna(), "").astype(str)
    assert found["site"].tolist() == ["Liège", "Gent", "Gent", "", "Liège", "Gent"]
    assert found["titre"].tolist() == ["0.5", "160.0", "320.0", "", "20.0", "80.0"]
    assert found["positive"].tolist() == ["False", "True", "True", "", "False", "True"]
    assert found["note"].tolist() == ["a", "", "NA", "", "b", "c"]
    assert found["sex"].tolist() == ["female", "male", "male", "", "female", "female"]
    assert (found["age"][2], found["day"][0], found["day"][5]) == ("", "2020-04-28", "")
    assert found["seen"][0] == "2020-04-30 23:30:00"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sera.RData", {}, "sera, later have these columns; choose with sheet="),
        ("sera.RData", {"sheet": "other"}, "no data frame 'other'"),
        ("no_frame.rds", {}, "holds no data frame"),
    ],
)
def test_r_data_without_one_clear_table_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        jp.table(DATA / name, result="positive", **options, **PLAIN)


def test_a_filter_that_misses_a_whole_file_is_reported(tmp_path):
    files = saved(tmp_path, a="y,sex\n1,F\n0,M\n", b="y,sex\n0,Female\n1,Male\n")
    with pytest.warns(UserWarning, match=r"No row of b\.csv has sex=F"):
        jp.table(files, result="y", where="sex=F", **PLAIN)
    assert jp.table(files, result="y", where="sex=F", same="F=Female", **PLAIN)["tested"][0] == 2


def test_only_unreadable_counts_are_dropped():
    rows = pd.DataFrame({"y": [1, 0, 9, 1], "n": ["9", "20", "4", "<5"]})
    found = jp.table(rows, result="y", count="n", drop=["<5", 9], **PLAIN)
    assert found.loc[0, ["positives", "tested", "dropped"]].tolist() == [9, 29, 4]
    assert "count of '<5' were left out: 1" in found["assumptions"][0]


def test_a_two_by_two_table_may_validate_rows_of_people(people):
    labels = pd.DataFrame({"y": [1, 0, 1, 0], "truth": [1, 1, 0, 0], "k": [27, 3, 2, 78]})
    options = {"result": "y", "truth": "truth", "validation": labels, "method": "melded"}
    found = jp.table(people, count="k", **options)
    assert found.loc[0, ["tested", "sensitivity"]].tolist() == [400, "27/30"]
    with pytest.warns(UserWarning, match="give count='k'"):
        jp.table(people, **options)
