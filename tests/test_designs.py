"""Tables with clusters, strata, subgroups and a reference group."""

import numpy as np
import pandas as pd
import pytest
import reference_surveys
from files import (
    ASSAY,
    COUNTS,
    PERFECT_TEST,
    QUICK,
    RESULT,
    assert_row,
)
from studies import PANELS

import jaxprev as jp

IN_PYTHON = {"sensitivity": PANELS[0], "specificity": PANELS[1]}
PERFECT = ["--sensitivity", "1", "--specificity", "1"]
DESIGN = ["--result", "y", "--weight", "w", "--cluster", "psu", "--stratum", "h"]
ROUNDS = "round,sex,positives,tested\n1,f,50,3330\n2,f,120,2100\n1,m,9,300\n2,m,40,310\n"


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"h": rng.integers(5, size=900), "psu": rng.integers(4, size=900)})
    frame["y"] = (rng.random(900) < 0.1 + 0.1 * frame["psu"]).astype(int)
    frame["w"] = rng.uniform(1, 3, 900).round(2)
    frame["group"] = np.where((frame["psu"] > 0) & (rng.random(900) < 0.5), "a", "b")
    return frame


def test_subgroups_keep_the_whole_design(run, people):
    content = people.to_csv(index=False)
    rows = {row["group"]: row for row in run(content, *DESIGN, "--by", "group", *PERFECT)[1]}
    (filtered,) = run(content, *DESIGN, "--where", "group=a", *PERFECT)[1]
    names = {"result": "y", "weight": "w", "cluster": "psu", "stratum": "h"}
    in_python = jp.table(people, **names, where={"group": "a"}, sensitivity=1, specificity=1)
    weights = people["w"] * (people["group"] == "a")
    wanted = reference_surveys.design(people["y"], 1, weights, people["psu"], people["h"])
    for row in (rows["a"], filtered, in_python.iloc[0]):
        assert float(row["standard_error"]) == pytest.approx(wanted.variance**0.5, rel=1e-4)
        assert float(row["effective_size"]) == pytest.approx(wanted.size, rel=1e-3)


def test_a_lonely_cluster_and_a_method_without_clusters(run, people):
    lonely = people[(people["h"] != 3) | (people["psu"] == 1)].to_csv(index=False)
    status, _, errors = run(lonely, *DESIGN, *ASSAY)
    assert status == 2
    assert "Stratum '3' of column 'h' has only one cluster" in errors
    assert "cannot honour clusters" in run(people.to_csv(), *DESIGN, *ASSAY, *QUICK)[2]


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


def test_a_cell_in_one_cluster_is_flagged():
    frame = pd.DataFrame({"village": range(40), "x": [8, 12] * 20, "n": 40, "people": 1})
    options = {
        "positives": "x",
        "tested": "n",
        "cluster": "village",
        "standardize": "cell",
        "population": "people",
    }
    flags = [
        jp.table(frame.assign(cell=frame.index < k), **options, **PERFECT_TEST)["flags"][0]
        for k in (1, 20)
    ]
    assert flags == ["FEW_CLUSTERS", ""]


def test_groups_that_look_like_rounds_say_so():
    frame = pd.DataFrame({"village": range(16), "h": [0, 1] * 8, "round": np.arange(16) // 8})
    frame["x"] = 5 + 20 * frame["h"] + frame["village"] % 3
    options = {"positives": "x", "tested": 40, "cluster": "village", "by": "round", **PERFECT_TEST}
    one_draw, fresh = (jp.table(frame, **options, stratum=x).iloc[0] for x in ("h", ["h", "round"]))
    assert fresh["standard_error"] < one_draw["standard_error"] / 4
    assert ["separate rounds" in x["assumptions"] for x in (one_draw, fresh)] == [True, False]


def test_filters_negatives_and_spellings(run):
    content = "site,year,pos,neg\na,2020,20,1310\nb,2020,30,1970\nc,2020,7,7\na,2021,9,9\n"
    flags = ["--positives", "pos", "--negatives", "neg", "--by", "year", *ASSAY, *QUICK, "--where"]
    (row,) = run(content, *flags, "site=a", "site=b", "year=2020")[1]
    assert_row(row, (50, 3330), method="delta")
    status, _, errors = run(content, *flags, "site=d")
    assert status == 2
    assert "'a', 'b', 'c'" in errors
    (row,) = run("y\nY\nN\npos\nNEG\npass\nfail\nn\n", "--result", "y", *ASSAY, *QUICK)[1]
    assert (row["positives"], row["tested"]) == ("3", "7")


def test_versus(run, tmp_path):
    flags = [*COUNTS, "--by", "round", "sex", *ASSAY, "--versus"]
    status, rows, _ = run(ROUNDS, *flags, "1", "--plot", tmp_path / "plot.svg")
    assert (status, [row["sex"] for row in rows]) == (0, ["f", "m"])
    wanted = jp.difference(([120, 40], [2100, 310]), ([50, 9], [3330, 300]), *PANELS)
    assert [float(row["low"]) for row in rows] == pytest.approx(wanted.low.tolist(), rel=1e-4)
    assert "Difference" in (tmp_path / "plot.svg").read_text()
    assert "The values present" in run(ROUNDS, *flags, "3")[2]


def test_versus_of_whole_strata_is_of_independent_surveys(people):
    names = {"result": "y", "cluster": "psu", "stratum": "h", **IN_PYTHON}
    output = jp.table(people, **names, by="h", versus=0).set_index("h")
    one, other = (
        jp.Clustered(x["y"].to_numpy(), 1, clusters=x["psu"].to_numpy())
        for x in (people[people["h"] == h] for h in (2, 0))
    )
    wanted = jp.difference(one, other, *PANELS)
    assert output["high"][2] == pytest.approx(float(wanted.high), rel=1e-3)


def test_clusters_without_a_member_count_as_if_they_were_listed(people):
    """A table lets one empty row stand for all of a stratum's clusters that a group misses."""
    people["psu"] = np.arange(900) // 15
    people["h"] = people["psu"] % 5
    people["y"] = ((people["h"] == 0) & (people["group"] == "a")) | (people["psu"] == 1)
    people["group"] = np.where(people["psu"] < 30, people["group"], "c")
    people["y"] = 5 + 40 * people["y"]
    options = {"positives": "y", "tested": 50, "weight": "w", "cluster": "psu", "stratum": "h"}
    a, b = (
        jp.Clustered(
            people["y"], 50, people["w"] * (people["group"] == x), people["psu"], people["h"]
        )
        for x in "ab"
    )
    for wanted, more in (
        (jp.confidence_interval(a, *PANELS), {}),
        (jp.difference(a, b, *PANELS, paired=True), {"versus": "b"}),
    ):
        found = (
            jp.table(people, by="group", **options, **more, **IN_PYTHON).set_index("group").loc["a"]
        )
        for field in ("low", "high", "standard_error", "degrees_of_freedom"):
            assert found[field] == pytest.approx(float(getattr(wanted, field)), rel=1e-4)
