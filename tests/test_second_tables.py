"""A census and labelled rows, matched with the survey; and columns of truth."""

import numpy as np
import pandas as pd
import pytest
from files import COUNTS, IN_PYTHON, PERFECT, QUICK, RESULT, text

import jaxprev as jp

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
    with pytest.raises(ValueError, match="no one tested"):
        jp.table(people[1:], **options, common_standard=True)
    found = jp.table(people[1:], **options, common_standard=True, drop_untested=True)
    assert list(found["untested_share"]) == pytest.approx([10 / 18 if in_census else 7 / 15, 0])


def labelled(**counts):
    """Such as _21=14, for 14 rows with a result of 2 and a truth of 1."""
    return " | ".join(f"{x[1]};{x[2:]}" for x, n in counts.items() for _ in range(n))


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        (labelled(_2=30, _1=40, _21=14, _20=2, _11=1, _10=14), "--as-positive 2 --as-negative 1"),
        (labelled(_2=30, _1=40, _22=14, _21=2, _12=1, _11=14), "--as-positive 2 --as-negative 1"),
        (labelled(_1=30, _0=40, _12=14, _11=2, _02=1, _01=14), "--as-positive 2 --as-negative 1"),
        (labelled(_0=30, _1=40, _00=14, _01=2, _10=1, _11=14), "--as-positive 0 --as-negative 1"),
        (labelled(_2=30, _0=40, _21=14, _20=2, _01=1, _00=14, _1=3), "--as-positive 2 --drop 1"),
        (labelled(_5=30, _1=40, _51=14, _50=2, _11=1, _10=14), "--as-positive >=4"),
        (labelled(_5=30, _1=40, _55=14, _51=2, _14=1, _11=14), "--as-positive 4 5 --as-negative 1"),
    ],
    ids=range(7),
)
def test_the_results_codes_do_not_recode_the_truth(run, rows, flags):
    (row,) = run(text("y;t", rows), "--result", "y", "--truth", "t", *flags.split())[1]
    found = [row[x] for x in ("positives", "tested", "among_positives", "among_negatives")]
    assert found == ["46", "101", "14/16", "1/15"]


@pytest.mark.parametrize(
    ("rows", "flags", "phrase"),
    [
        (labelled(_55=3, _11=3, _14=1), "--as-positive >=4 --drop-others", "cut-off applies only"),
        (labelled(_21=3, _11=3), "--as-positive 2 --as-negative 1", "is always 1"),
        (labelled(_21=3, _10=3), "--as-positive 2", "has 1 and no 0"),
    ],
    ids=range(3),
)
def test_codes_that_could_mean_two_things(run, rows, flags, phrase):
    assert phrase in run(text("y;t", rows), "--result", "y", "--truth", "t", *flags.split())[2]


def test_dropped_verdicts_are_an_assumption(run):
    rows = labelled(_1=9, _0=9, _11=5, _00=5, _x0=5)
    (row,) = run(text("y;t", rows), "--result", "y", "--truth", "t", "--drop-others")[1]
    assert "no verdict in 'y' are taken to be like the rest" in row["assumptions"]


def test_filters_on_labelled_rows(run, tmp_path):
    rows = ["Liege;400;1", "Liege;5;1", "Liege;5;0", "Namur;400;1", "Namur;400;1", "Mons;400;1"]
    (path := tmp_path / "labels.csv").write_text(text("region;y;t", " | ".join(rows)))
    survey = text("region;y", "Liège;400 | Namur;20 | Mons;20")
    flags = [
        "--result",
        "y",
        "--as-positive",
        ">=100",
        "--validation",
        path,
        "--truth",
        "t",
        *QUICK,
    ]
    for where, wanted in ((["region=Liège", "region=Namur"], "3/4"), (["Y>=10"], "4/5")):
        assert run(survey, *flags, "--where", *where)[1][0]["sensitivity"] == wanted


def test_labelled_rows_without_the_groups_are_said_to_be_pooled():
    labels = pd.DataFrame({"y": [1, 1, 0, 0], "t": [1, 1, 0, 0], "site": "a"})
    survey = pd.DataFrame({"y": [1, 0], "model": ["old", "new"], "site": "a"})
    options = {"result": "y", "truth": "t", "validation": labels, "method": "delta"}
    for by, phrase in (
        ("model", "All labelled rows are pooled"),
        (["model", "site"], "over 'model'"),
    ):
        assert phrase in jp.table(survey, by=by, **options)["assumptions"][0]


def test_the_surveys_own_rows_are_known_by_their_ids():
    rng = np.random.default_rng(0)
    survey = pd.DataFrame({"prompt": np.arange(200) // 2, "model": ["a", "b"] * 100})
    survey = survey.assign(id=range(200), y=rng.binomial(1, 0.4, 200))
    own = survey.sample(40, random_state=0).assign(t=lambda rows: rows["y"])
    options = {"result": "y", "truth": "t"}
    for labels in (own, own.drop(columns="id")):
        with pytest.warns(UserWarning, match="part of the survey, to judge by"):
            assert not jp.table(survey, validation=labels, **options)["guaranteed"][0]
    separate = own[["y", "t"]].assign(id=range(40))
    assert jp.table(survey, validation=separate, **options)["guaranteed"][0]


def test_a_total_that_is_not_quite_the_sum(run):
    rows = "A;61;603 | A;10;200 | A;30;200 | A;20;200"
    flags = [*COUNTS, "--by", "site", *PERFECT]
    assert "nearly the sum" in run(text("site;positives;tested", rows), *flags)[1][0]["assumptions"]
    assert not run(text("site;positives;tested", rows.replace("61;", "70;")), *flags)[2]


def test_counting_failures_needs_every_column_reversed():
    survey = pd.DataFrame({"y": [0] * 9 + [1] * 9, "t": [False] * 8 + [True] * 10})
    options = {"result": "y", "truth": "t", "as_positive": [0], "as_negative": [1]}
    labels = survey.astype(bool)
    for more in ({}, {"validation": labels, "method": "delta"}):
        with pytest.raises(ValueError, match="do not name 'False', 'True'"):
            jp.table(survey, **options, **more)
    # Here 0 marks the true cases, so only the results need reversing.
    assert jp.table(survey.assign(t=~survey["t"]), **options)["among_positives"][0] == "8/9"
    options |= {"as_positive": [0, False], "as_negative": [1, True]}
    assert jp.table(survey, **options)["among_positives"][0] == "8/9"


def test_rows_chosen_by_their_truth(run):
    rows = labelled(_1=9, _0=9, _11=5, _00=5, _01=1)
    assert (
        "chosen by their true"
        in run(text("y;t", rows), "--result", "y", "--truth", "t", "--where", "t!=0")[2]
    )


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


def test_a_cut_off_in_percent_serves_labelled_fractions():
    labels = pd.DataFrame({"y": [0.45, 0.3, 0.1], "t": [1, 1, 0]})
    options = {"result": "y", "as_positive": ">=30", "truth": "t", "validation": labels}
    found = jp.table(pd.DataFrame({"y": ["45%", "10%"]}), **options, method="delta")
    assert (found["sensitivity"][0], found["specificity"][0]) == ("2/2", "1/1")
