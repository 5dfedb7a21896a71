"""Tables with a column of truth: validation files and verified rows."""

import numpy as np
import pandas as pd
import pytest
from files import (
    ASSAY,
    QUICK,
    assert_row,
    text,
)

import jaxprev as jp


def test_labelled_rows(run, tmp_path):
    pairs = ["yes,pass"] * 45 + ["yes,fail"] * 5 + ["no,fail"] * 99 + ["no,pass"]
    (path := tmp_path / "labels.csv").write_text("human,judge\n" + "\n".join(pairs))
    survey = "judge\n" + "pass\n" * 9 + "fail\n" * 71
    flags = ["--result", "judge", "--validation", path, "--truth", "human", *QUICK]
    (row,) = run(survey, *flags)[1]
    assert (row["sensitivity"], row["specificity"]) == ("45/50", "99/100")
    assert_row(row, (9, 80), [(45, 50), (99, 100)], method="delta")
    assert run(survey, *flags, *ASSAY)[0] == 2
    path.write_text("human,judge\n" + "\n".join(pairs[:50]))
    assert "No row is truly negative" in run(survey, *flags)[2]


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


def test_a_cut_off_in_percent_serves_labelled_fractions():
    labels = pd.DataFrame({"y": [0.45, 0.3, 0.1], "t": [1, 1, 0]})
    options = {"result": "y", "as_positive": ">=30", "truth": "t", "validation": labels}
    found = jp.table(pd.DataFrame({"y": ["45%", "10%"]}), **options, method="delta")
    assert (found["sensitivity"][0], found["specificity"][0]) == ("2/2", "1/1")


@pytest.fixture
def models():
    """Two judged models, and labelled rows on which the judge errs differently for each."""

    def rows(model, **counts):
        return [
            {"model": model, "judge": int(x[1]), "truth": int(x[2])}
            for x, n in counts.items()
            for _ in range(n)
        ]

    survey = rows("old", _10=660, _00=340) + rows("new", _10=725, _00=275)
    labels = rows("old", _11=90, _01=10, _00=90, _10=10) + rows(
        "new", _11=90, _01=10, _00=45, _10=55
    )
    return pd.DataFrame(survey), {
        "validation": pd.DataFrame(labels),
        "result": "judge",
        "truth": "truth",
    }


def test_each_group_has_its_own_test(models):
    frame, options = models
    found = jp.table(frame, **options, by="model", method="melded")
    assert list(found["estimate"]) == pytest.approx([0.7, 0.5])
    assert (
        jp.table(frame, **options, where="model=new", method="melded")["specificity"][0] == "45/100"
    )
    change = jp.table(frame, **options, by="model", versus="old").iloc[0]
    assert [change[x] for x in ("estimate", "low", "high")] == pytest.approx(
        [-0.2, -0.451, 0.014], abs=1e-3
    )
    assert change["versus_specificity"] == "90/100"


def test_pooled_labels_say_so(models):
    frame, options = models
    pooled = jp.table(frame, **options, by="model", pool_validation=True, net_size=4)
    assert list(pooled["specificity"]) == ["135/200"] * 2
    assert "All labelled rows are pooled" in pooled["assumptions"][0]
    options["validation"] = options["validation"].query("model == 'old' or truth == 1")
    found = jp.table(frame, **options, by="model")
    assert (list(found["guaranteed"]), list(found["specificity"])) == (
        [True, False],
        ["90/100"] * 2,
    )
    assert ["other groups' rows" in x for x in found["assumptions"]] == [False, True]


def test_labels_of_no_group_are_counted(models):
    frame, options = models
    assert "no group" not in jp.table(frame, **options, by="model", net_size=4)["assumptions"][0]
    options["validation"].loc[5:7, "model"] = ["olf", None, "olf"]
    found = jp.table(frame, **options, by="model", net_size=4).iloc[0]
    assert found["sensitivity"] == "87/97"
    assert "without its own: 3, the first of them row 5." in found["assumptions"]


def test_a_survey_that_validates_itself_claims_nothing(models):
    labels = models[1]["validation"]
    with pytest.warns(UserWarning, match="part of the survey"):
        found = jp.table(labels.copy(), **models[1]).iloc[0]
    assert not found["guaranteed"]
    assert "separate validation samples" not in found["assumptions"]


def test_the_truth_is_not_the_result(models):
    frame, options = models
    for changed in ({}, {"validation": None}):
        with pytest.raises(ValueError, match="are both column"):
            jp.table(frame, **options | changed | {"truth": options["result"]})


@pytest.fixture
def judged():
    """Each task is run five times with the same outcome, and 60 tasks are labelled."""
    rng = np.random.default_rng(0)
    truth = rng.random(400) < 0.3
    tasks = pd.DataFrame({"task": range(400), "judge": (truth ^ (rng.random(400) < 0.1)) * 1})
    tasks["human"] = np.where(tasks["task"] < 60, truth, np.nan)
    return tasks, tasks.loc[tasks.index.repeat(5)]


def test_repeats_of_a_task_add_nothing(judged):
    once, plain, clustered = (
        jp.table(frame, result="judge", truth="human", cluster=cluster).iloc[0]
        for frame, cluster in ((judged[0], None), (judged[1], None), (judged[1], "task"))
    )
    width = [x["high"] - x["low"] for x in (once, plain, clustered)]
    assert width[1] < 0.5 * width[0] < width[0] < width[2] < 1.05 * width[0]
    labelled = judged[0].dropna().query("judge == 1")["human"]
    assert once["among_positives"] == f"{labelled.sum():.0f}/{len(labelled)}"


@pytest.mark.exhaustive
def test_a_group_with_no_verified_rows_spoils_no_other(judged):
    frame = pd.concat(
        [judged[0].assign(model=x) for x in "ab"] + [judged[0].assign(model="c", human=None)]
    )
    options = {"result": "judge", "truth": "human", "by": "model", "cluster": "task"}
    for more in ({}, {"versus": "a"}, {"versus": "a", "ratio": True}):
        found = jp.table(frame, **options, **more).set_index("model")
        assert ["UNVERIFIED" in found["flags"][x] for x in "bc"] == [False, True]
        assert found["low"]["c"] <= 0 < found["high"]["b"] < 3
        assert ("covariance is allowed for" in found["assumptions"]["b"]) == bool(more)


def test_unclear_labels_are_counted():
    labels = ["pass", "fail", "unsure", "", "unsure", "unsure", "pass", "fail", "", "NA"]
    judge = ["pass", "fail", "pass", "fail", "fail", "unsure"] + ["pass", "fail"] * 2
    frame = pd.DataFrame({"judge": judge, "human": labels, "model": list("aaaaaabbbb")})
    found = jp.table(frame, result="judge", truth="human", by="model", drop="unsure")
    assert (list(found["dropped"]), list(found["among_positives"])) == ([1, 0], ["1/1"] * 2)
    assert [x.partition("not verified: ")[2] for x in found["assumptions"]] == ["2.", ""]


@pytest.fixture
def scored():
    rng = np.random.default_rng(0)
    truth = rng.random(600) < 0.4
    frame = pd.DataFrame({"p": (truth + rng.normal(size=600)).round(2), "chance": 0.25})
    frame["judge"] = np.where(frame["p"] > 0.5, "pass", "fail")
    frame["second"] = np.where(truth ^ (rng.random(600) < 0.2), "Yes", "No")
    frame.loc[::7, "judge"], frame.loc[::11, "judge"] = "unsure", None
    frame["human"] = pd.Series(np.where(truth, "good", "bad")).where(frame.index % 4 == 0)
    return frame, {"truth": "human", "as_positive": "good", "as_negative": "bad"}


def test_other_verdicts_and_scores_show_in_the_result(scored, capsys):
    frame, options = scored
    truth = frame["human"].map({"good": 1, "bad": 0})
    with pytest.raises(ValueError, match="keep_others= keeps them"):
        jp.table(frame, result="judge", **options)
    found = jp.table(frame, result="judge", keep_others=True, explain=True, **options).iloc[0]
    assert found["high"] == pytest.approx(
        jp.verified_interval(jp.Labelled(truth, frame["judge"])).high
    )
    assert "Neither: 'unsure' (78), blank (55)." in capsys.readouterr().out
    others = truth[~frame["judge"].isin(["pass", "fail"])]
    assert (found["tested"], found["among_others"]) == (600, f"{others.sum():.0f}/{others.count()}")

    found = jp.table(frame, score=["p", "second"], **options).iloc[0]
    wanted = jp.verified_interval(jp.Labelled(truth, scores=(frame["p"], frame["second"] == "Yes")))
    assert (found["high"], found["labelled"]) == (
        pytest.approx(wanted.high),
        f"{truth.sum():.0f}/150",
    )
    assert "positives" not in found
    # Named values that only a further judge uses have matched something, so nothing is warned of.
    frame = frame.assign(second=frame["second"].map({"Yes": "good", "No": "bad"}), human=truth)
    assert jp.table(frame, score=["p", "second"], **options)["high"][0] == found["high"]


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("p", None, "The cell is blank: row 3, column 'p'"),
        ("p", "high", "'high' is not a score"),
        ("chance", 25, "'25' is not a probability"),
        ("chance", 0, "'0' is not a probability"),
    ],
)
def test_a_bad_score_or_probability_spoils_its_own_group(scored, column, cell, reason):
    frame = scored[0].astype({column: object}).assign(model=np.arange(600) // 300)
    frame.loc[3, column] = cell
    found = jp.table(frame, score="p", label_probability="chance", by="model", **scored[1])
    assert found["status"].tolist() == [jp.Status.INVALID, 0]
    assert reason in found["message"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"score": "human"}, "The truth and a score are both"),
        ({"score": "p", "as_positive": ">=1"}, "a score needs none"),
        ({"score": "p", "keep_others": True}, "only with result="),
        ({"result": "judge", "keep_others": True, "drop_others": True}, "not both"),
        ({"result": "judge", "score": "p", "validation": "labels.csv"}, "in the table itself"),
    ],
)
def test_scores_with_options_that_do_not_apply(scored, options, message):
    with pytest.raises(ValueError, match=message):
        jp.table(scored[0], **scored[1] | options)
