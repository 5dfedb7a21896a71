"""Features that are right alone, where they meet."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import reference
from files import ASSAY, COUNTS
from scipy import stats
from studies import PANELS, SANTA_CLARA, assert_same_interval, ends, quick_jit

import jaxprev as jp

PERFECT = {"sensitivity": 1, "specificity": 1}
OVERSAMPLED = jp.Weighted(np.arange(1000) < 900, np.where(np.arange(1000) < 900, 1, 4))


def test_oversampled_positives():
    result = jp.confidence_interval(OVERSAMPLED, **PERFECT)
    np.testing.assert_allclose(ends(result), [0.646, 0.736], atol=2e-3)  # R's
    assert [result.standard_error, result.design_effect] == pytest.approx([0.0225, 2.37], rel=3e-3)


def test_a_poisson_variance_that_is_far_too_large_says_so():
    result = jp.confidence_interval(
        jp.Stratified([[285, 285], [9, 9]], [300, 300], [1, 1]), **PERFECT, method="delta"
    )
    assert result.standard_error[0] == pytest.approx(0.0089, abs=2e-5)
    assert ["needlessly long" in repr(x) for x in (result[0], result[1], result)] == [
        True,
        False,
        True,
    ]


def test_strata_of_one_person_have_a_variance():
    result = jp.confidence_interval(
        jp.Stratified([1, 0, 0, 1], [1] * 4, [1] * 4), **PERFECT, method="delta"
    )
    assert result.standard_error == pytest.approx(0.25)


@pytest.mark.optimised
def test_one_heavy_stratum_is_covered():
    weights, rng = np.repeat([0.2] + [0.8 / 29] * 29, 2), np.random.default_rng(0)
    found = rng.binomial(100, rng.beta(7.6, 11.4, (2000, 60)))
    survey = jp.Clustered(found, 100, weights, strata=np.arange(60) // 2)
    assert np.mean(np.asarray(jp.pvalue(0.4, survey, **PERFECT)) > 0.05) > 0.95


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
        jp.table(frame.assign(cell=frame.index < k), **options, **PERFECT)["flags"][0]
        for k in (1, 20)
    ]
    assert flags == ["FEW_CLUSTERS", ""]


JEFFREYS = stats.beta.ppf([0.025, 0.975], 368.5, 3.5)


@pytest.mark.parametrize(
    ("limits", "counts"),
    [
        ((0.992, 0.983, 1.0), (368, 371)),
        ((0.992, 0.983, 1.001), (368, 371)),
        ((368 / 371, *JEFFREYS), (368, 371)),
        ((1, stats.beta.ppf(0.025, 371.5, 0.5), 1), (371, 371)),
    ],
)
def test_other_kinds_of_limit_give_about_their_counts(x64, limits, counts):
    def run(panel):
        return jp.confidence_interval((200, 10_000), 0.85, panel, method="melded")

    found, wanted = run(jp.Published(*limits)), run(counts)
    np.testing.assert_allclose(ends(found), ends(wanted), atol=2e-4)
    assert_same_interval(quick_jit(run)(jp.Published(*limits)), found)


@pytest.mark.parametrize("counts", [(368, 371), (1462, 1500), (975, 1000)])
def test_whole_percents_do_not_overstate_the_panel(counts):
    exact = counts[0] / counts[1], *reference.clopper_pearson(*counts, 0.025)
    found, wanted = (
        jp.confidence_interval((900, 10_000), 0.85, jp.Published(*x))
        for x in (np.round(exact, 2), exact)
    )
    assert found.low <= wanted.low < wanted.high <= found.high + 5e-4


def test_a_verified_subsamples_effective_size():
    result = jp.verified_interval((3450, 10_000), (62, 86), (16, 164))
    assert result.effective_size == pytest.approx(415, abs=1)


def test_a_survey_is_no_panel():
    with pytest.raises(ValueError, match=r"sensitivity must be.*got Weighted"):
        jp.confidence_interval((50, 3330), OVERSAMPLED, 0.99)
    with pytest.raises(ValueError, match="sensitivity_panel must be a tuple"):
        jp.log_likelihood(0.1, 0.8, 0.9, (1, 10), OVERSAMPLED)


def test_bad_input_under_grad_alone_names_its_value():
    with pytest.raises(ValueError, match=r"prevalence must be.*1\.0"):
        jax.grad(lambda x: jp.log_likelihood(x, 0.83, 0.99, (50, 3330)))(1.01)


def test_no_simultaneous_claim_beyond_the_call():
    def run(positives):
        return jp.confidence_interval((positives, 3330), *PANELS, method="delta", simultaneous=True)

    counts = np.array([[50, 60], [70, 80]])
    assert jax.jit(run)(counts).simultaneous
    for gathered in (jax.vmap(run)(counts), jax.lax.map(run, counts), jax.vmap(run)(counts[0])):
        assert not gathered.simultaneous
        assert "simultaneous" not in repr(gathered)


@pytest.mark.exhaustive
def test_transformations_without_jit_compile_once(caplog):
    def high(low, total):
        published = jp.Published(0.83, low, 0.88)
        rough = jp.confidence_interval((500, 3330), published, PANELS[1], method="delta")
        return (
            rough.high
            + jp.confidence_interval((jnp.round(low * 50), total), *PANELS, net_size=4).high
        )

    jax.vmap(high, (0, None))(jnp.array([0.76, 0.77]), 3330)
    with jax.log_compiles():
        jax.vmap(high, (0, None))(jnp.array([0.75, 0.78]), 3900)
    assert "Compiling" not in caplog.text


def test_an_invalid_study_leaves_the_others_gradients_finite():
    def estimates(sensitivity):
        result = jp.confidence_interval(
            (jnp.array([50, jnp.nan]), 3330), sensitivity, PANELS[1], method="delta"
        )
        return result.estimate[0] + result.high[0]

    assert -1 < jax.jit(jax.grad(estimates))(0.8) < 0


def test_vmap_over_keys_and_over_prevalences():
    keys, grid = (
        jax.random.split(jax.random.key(0), 3),
        jnp.array([[0.005, 0.01], [0.015, 0.02], [0.0, 0.03]]),
    )

    def curve(values, key):
        return jp.pvalue(
            values, ([50, 60], 3330), *PANELS, method="bootstrap", key=key, n_resamples=200
        )

    by_key = quick_jit(jax.vmap(curve, (None, 0)))(grid[0], keys)
    np.testing.assert_allclose(by_key, [curve(grid[0], key) for key in keys], atol=1e-6)
    by_value = quick_jit(jax.vmap(curve, (0, None)))(grid, keys[0])
    np.testing.assert_allclose(by_value, [curve(values, keys[0]) for values in grid], atol=1e-6)


def test_bad_traced_labels_give_an_empty_panel():
    found = jax.jit(jp.panels)(
        jnp.array([[1, 0, 1], [1, 0, 1]]), jnp.array([[1, 0, 0], [1, 0, 0.7]])
    )
    assert [x.total.tolist() for x in found] == [[2, 0], [1, 0]]


@pytest.mark.parametrize("method", ["delta-logit", "melded"])
def test_traced_calls_work_under_debug_nans(method):
    def run(positives):
        return jp.confidence_interval((positives, 3330), *PANELS, method=method)

    with jax.debug_nans(True):
        assert_same_interval(jax.jit(run)(SANTA_CLARA[0][0]), run(SANTA_CLARA[0][0]))


def test_one_total_for_traced_clusters_warns_of_nothing():
    run = quick_jit(
        lambda found: jp.confidence_interval(jp.Clustered(found, 40), **PERFECT).estimate
    )
    assert run(np.array([3, 5, 9, 4, 7])) == pytest.approx(0.14)


def test_the_version(command):
    assert command("--version")[1].strip() == jp.__version__ == "0.1.0"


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


def test_groups_that_look_like_rounds_say_so():
    frame = pd.DataFrame({"village": range(16), "h": [0, 1] * 8, "round": np.arange(16) // 8})
    frame["x"] = 5 + 20 * frame["h"] + frame["village"] % 3
    options = {"positives": "x", "tested": 40, "cluster": "village", "by": "round", **PERFECT}
    one_draw, fresh = (jp.table(frame, **options, stratum=x).iloc[0] for x in ("h", ["h", "round"]))
    assert fresh["standard_error"] < one_draw["standard_error"] / 4
    assert ["separate rounds" in x["assumptions"] for x in (one_draw, fresh)] == [True, False]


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
