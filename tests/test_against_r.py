"""Estimates, standard errors and degrees of freedom are those of R's survey package."""

import numpy as np
import pandas as pd
import pytest
from survey_designs import DESIGNS, REGRESSIONS, STORED, people

import jaxprev as jp

R = pd.read_csv(STORED)
PERFECT = {"sensitivity": 1, "specificity": 1}


def keywords(name):
    found = {"result": "y", "by": ["round", "sex"]}
    found |= {"weight": "w"} if "weights" in name else {}
    found |= {"cluster": "psu"} if "clusters" in name else {}
    found |= {"stratum": ["h", "round"]} if "strata" in name else {}
    found |= {"standardize": "age", "population": "population"} if "standardised" in name else {}
    return found | ({"single_cluster": "adjust"} if "lone" in name else {})


def assert_agrees(name, kind, question):
    wanted = R[(R["design"] == name) & (R["kind"] == kind) & (R["question"] == question)]
    options = keywords(name) | (PERFECT if kind == "rate" else {"truth": "truth"})
    options |= {"method": "melded-beta"} if kind == "rate" else {}
    # R's formula takes one rate of labelling, where strata would otherwise each get their own.
    options |= {"label_probability": 0.4} if kind != "rate" and "strata" in name else {}
    if question != "prevalence":
        options |= {
            "versus": "sex=0" if "subgroups" in name else "round=0",
            "ratio": question == "ratio",
        }
    found = jp.table(people(name), **options).sort_values(["round", "sex"])
    assert len(found) == len(wanted) > 0
    np.testing.assert_allclose(found["estimate"], wanted["estimate"], rtol=1e-5, atol=1e-6)
    # Without strata or clusters R's variance is n / (n - 1) times ours.
    designed = "strata" in name or "clusters" in name
    np.testing.assert_allclose(
        found["standard_error"], wanted["standard_error"], rtol=2e-5 if designed else 1 / 900
    )
    if "degrees_of_freedom" in found and (designed or question == "prevalence"):
        np.testing.assert_array_equal(found["degrees_of_freedom"], wanted["degrees_of_freedom"])


@pytest.mark.parametrize(
    ("kind", "question"),
    [
        pytest.param(
            *x,
            marks=[pytest.mark.exhaustive] * (x[1] != "prevalence" and x != ("rate", "difference")),
        )
        for x in R.groupby(["kind", "question"]).groups
    ],
)
def test_tables_agree(kind, question):
    names = set(R[(R["kind"] == kind) & (R["question"] == question)]["design"])
    assert len(names) >= 15
    for name in filter(names.__contains__, DESIGNS):
        assert_agrees(name, kind, question)


@pytest.mark.parametrize("method", ["exact", "delta", "melded", "melded-beta"])
def test_every_method_reports_the_designs_error(x64, method):
    wanted = R[(R["design"] == "weights") & (R["kind"] == "rate")].iloc[0]
    rows = people("weights")
    result = jp.confidence_interval(jp.Weighted(rows["y"], rows["w"]), 1.0, 1.0, method=method)
    effect = wanted["standard_error"] ** 2 * 899 / (wanted["estimate"] * (1 - wanted["estimate"]))
    assert result.design_effect == pytest.approx(effect, rel=1e-5)
    assert result.standard_error == pytest.approx(
        wanted["standard_error"] * (899 / 900) ** 0.5, rel=1e-5
    )


def test_rows_of_strata_agree():
    wanted = R[(R["design"] == "strata") & (R["kind"] == "rate")].iloc[0]
    strata = people("strata").groupby("h")["y"]
    result = jp.confidence_interval(
        jp.Stratified(strata.sum(), strata.size(), strata.size()), 1.0, 1.0, method="delta"
    )
    for field in ("estimate", "standard_error", "degrees_of_freedom"):
        assert getattr(result, field) == pytest.approx(wanted[field], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        pytest.param(name, x, id=name, marks=[pytest.mark.exhaustive] * (0 < name.count("+") < 4))
        for name, x in pd.read_csv(REGRESSIONS).groupby("design")
    ],
)
def test_regressions_agree(name, wanted):
    rows = people(name).assign(dose=lambda x: x["h"] / 3 + np.arange(1, 901) % 7)
    options = keywords(name) | {"by": (), "where": {"sex": 1} if "subgroups" in name else None}
    found = jp.table(rows, regress=["age", "dose"], reference={"age": 0}, **options, **PERFECT)
    assert found["term"].tolist() == ["intercept", "age=1", "age=2", "dose"]
    np.testing.assert_allclose(found["log_odds"], wanted["estimate"], atol=2e-5)
    # Without strata or clusters, a subgroup's n / (n - 1) is its own and not the whole table's.
    designed = "strata" in name or "clusters" in name or "subgroups" not in name
    np.testing.assert_allclose(
        found["standard_error"], wanted["standard_error"], rtol=1e-4 if designed else 1e-3
    )
    if "strata" in name or "clusters" in name:
        wanted = np.maximum(wanted["degrees_of_freedom"], 1)
        np.testing.assert_array_equal(found["degrees_of_freedom"], wanted)
