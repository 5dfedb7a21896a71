"""`--regress` and `--adjust`, against `regression` on the same rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from studies import PANELS

import jaxprev as jp

TEST = dict(zip(("sensitivity", "specificity"), PANELS, strict=True))
FLAGS = "--result", "igg", "--sensitivity", "130/157", "--specificity", "368/371"


@pytest.fixture(scope="module")
def people():
    """Men are older, and age alone raises the risk."""
    rng, size = np.random.default_rng(1), 1500
    rows = pd.DataFrame({"sex": rng.choice(["m", "f"], size), "round": rng.integers(2, size=size)})
    rows["age"] = rng.integers(5, 50, size) + 25 * (rows["sex"] == "m")
    rows["igg"] = (rng.random(size) < 0.01 + 0.82 * special.expit(rows["age"] / 20 - 3)) * 1
    return rows.assign(village=rng.integers(40, size=size), w=rng.uniform(1, 3, size))


@pytest.mark.parametrize(
    ("options", "survey"),
    [
        ({}, lambda x: x["igg"]),
        ({"weight": "w"}, lambda x: jp.Weighted(x["igg"], x["w"])),
        ({"cluster": "village"}, lambda x: jp.Clustered(x["igg"], 1, 1, x["village"])),
        pytest.param(
            {"pool_size": 3}, lambda x: jp.Pooled(x["igg"], 1, 3), marks=pytest.mark.exhaustive
        ),
    ],
)
def test_each_group_is_its_own_regression(people, options, survey):
    found = jp.table(people, result="igg", regress=["sex", "age"], by="round", **TEST, **options)
    for number, rows in people.groupby("round"):
        fit = jp.regression(rows[["sex", "age"]], survey(rows), *PANELS)
        own = found[found["round"] == number]
        assert own["term"].tolist() == ["intercept", "sex=m", "age"]
        assert own["reference"].tolist() == ["", "f", ""]
        for name in ("estimate", "low", "high"):
            np.testing.assert_allclose(own[name], np.exp(getattr(fit, name)), rtol=1e-3)
    assert not found["guaranteed"].any()
    labels = [x.get_text().strip() for x in jp.plot_forest(found).get_yticklabels()]
    assert labels[1:3] == labels[4:] == ["sex=m (against f)", "age"]


def test_bands_references_and_missing_covariates(people, run):
    rows = people.head(750).assign(age=people["age"].mask(people.index < 7))
    status, found, _ = run(
        rows.to_csv(),
        *FLAGS,
        "--regress",
        "age",
        "--bands",
        "age=5,30,50",
        "--reference",
        "age=50+",
    )
    assert status == 0
    assert [(x["term"], x["reference"], x["missing"]) for x in found[1:]] == [
        ("age=5-29", "50+", "7"),
        ("age=30-49", "50+", "7"),
    ]
    assert float(found[1]["high"]) < 1
    assert "missing covariate were left out: 7" in found[0]["assumptions"]


@pytest.mark.parametrize("ratio", [False, True])
def test_adjusting_averages_predictions_over_all_rows(people, ratio):
    rows = people.head(750)
    options = {"result": "igg", "by": "sex", "versus": "f", "ratio": ratio, **TEST}
    crude, adjusted = (jp.table(rows, adjust=x, **options).iloc[0] for x in ((), "age"))
    intercept, male, age = np.asarray(
        jp.regression(rows[["sex", "age"]], rows["igg"], *PANELS).estimate
    )
    men, women = (special.expit(intercept + x + age * rows["age"]).mean() for x in (male, 0))
    assert adjusted["estimate"] == pytest.approx(men / women if ratio else men - women, abs=1e-4)
    assert adjusted["low"] < ratio < adjusted["high"]
    assert crude["low"] > ratio


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regress": "igg"}, "cannot be a covariate"),
        ({"regress": "age", "method": "exact"}, "does not apply to a regression"),
        ({"regress": "age", "above": 0.1}, "does not apply with"),
        ({"regress": "sex", "reference": {"sex": "x"}}, "not one category"),
        ({"regress": "age", "reference": {"sex": "f"}}, "COVARIATE=VALUE"),
        ({"adjust": "age"}, "only with versus"),
        ({"regress": "typed"}, "'unknown' is not a number"),
    ],
)
def test_what_does_not_apply_is_an_error(people, options, message):
    rows = people.assign(typed=people["age"].astype(str).mask(people.index == 5, "unknown"))
    with pytest.raises(ValueError, match=message):
        jp.table(rows, result="igg", **TEST, **options)


def fitted(rows, *covariates, **options):
    return jp.table(rows, result="igg", regress=covariates, **TEST, **options)


@pytest.mark.parametrize("written", ["{} years", "{} kg", "{}%", "1:{}"])
def test_a_covariate_is_a_number_in_its_own_unit(people, written):
    found, plain = (
        fitted(people.assign(x=people["age"].map(f)), "x") for f in (written.format, int)
    )
    np.testing.assert_allclose(found["estimate"], plain["estimate"], rtol=1e-5)
    assert ("percentage point" in found["assumptions"][0]) == (written == "{}%")


@pytest.mark.exhaustive
def test_categorical_columns_and_months_are_categories_in_their_order(people):
    codes = pd.Categorical(people["village"] % 3 * 4 + 1, [9, 1, 5])
    assert fitted(people.assign(x=codes), "x")["term"].tolist() == ["intercept", "x=1", "x=5"]
    months = (people["village"] % 3 + 1).map("2020-0{}".format)
    assert fitted(people.assign(x=months), "x")["reference"].tolist() == ["", "2020-01", "2020-01"]


def test_counts_are_those_of_the_rows_that_were_fitted(people):
    found, kept = fitted(people.assign(x=people["age"].mask(people.index < 100)), "x"), people[100:]
    assert found.loc[0, ["positives", "tested", "missing"]].tolist() == [kept.igg.sum(), 1400, 100]


@pytest.mark.exhaustive
def test_a_group_that_lacks_the_reference_says_so(people):
    rows = people.assign(x=people["village"] % 3).query("sex == 'f' or x > 0")
    with pytest.warns(UserWarning, match="No row of sex=m has x=0"):
        found = fitted(rows, "x", by="sex", reference={"x": 0})
    assert found["assumptions"].str.contains("another reference").eq(found["sex"] == "m").all()


@pytest.mark.parametrize("code", [999, -9])
@pytest.mark.exhaustive
def test_a_code_for_missing_among_numbers_is_pointed_out(people, code):
    rows = people.assign(x=people["age"].mask(people.index < 30, code))
    for call in (lambda: fitted(rows, "x"), lambda: jp.regression(rows.x, rows.igg, *PANELS)):
        with pytest.warns(UserWarning, match=f"{code} is taken as a number"):
            call()
    assert "code for a missing" in fitted(rows, "x", bands={"x": [40]})["assumptions"][0]


@pytest.mark.exhaustive
def test_levels_that_differ_only_in_case_draw_a_warning(people):
    with pytest.warns(UserWarning, match="separate levels"):
        jp.regression(people["sex"].mask(people.index < 99, "F"), people["igg"], *PANELS)
