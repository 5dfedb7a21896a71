"""Screening many studies against a threshold."""

import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from jax.sharding import Mesh
from scipy import stats
from studies import PANELS, quick_jit

import jaxprev as jp

POSITIVES, TESTED = np.array([25, 200, 0, 90, 9, 61]), np.array([1000, 1000, 0, 700, 40, 800])
SURVEY, FOUND = (POSITIVES, TESTED), [False, True, False, True, True, True]
ASSAY = "--sensitivity", "130/157", "--specificity", "368/371"
DELTA = {"method": "delta"}


def test_blatant_strata_are_all_found():
    result = jp.screen(0.05, (np.repeat([500, 25], [100, 2900]), 1000), *PANELS)
    np.testing.assert_array_equal(np.flatnonzero(result.rejected), range(100))
    assert result.guaranteed
    assert repr(result).startswith("Found 100 of 3,000 above the threshold, at a false discovery")
    assert "80 more" in repr(result)


@pytest.mark.parametrize(
    "alternative", ["greater", pytest.param("less", marks=pytest.mark.exhaustive)]
)
def test_a_known_test_gives_binomial_tails_and_scipys_adjustment(x64, alternative):
    rng = np.random.default_rng(0)
    tested, thresholds = rng.integers(20, 400, (8, 5)), np.linspace(0.05, 0.25, 5)
    positives = rng.binomial(tested, rng.uniform(0.05, 0.3, tested.shape))
    result = jp.screen(thresholds, (positives, tested), 0.9, 0.98, 0.1, alternative)
    law = stats.binom(tested, np.broadcast_to(0.02 + 0.88 * thresholds, tested.shape))
    tails = law.sf(positives - 1) if alternative == "greater" else law.cdf(positives)
    np.testing.assert_allclose(result.pvalue, tails, rtol=2e-3, atol=2e-7)
    expected = stats.false_discovery_control(np.asarray(result.pvalue), axis=None, method="by")
    np.testing.assert_allclose(result.adjusted.ravel(), expected, rtol=1e-5)
    np.testing.assert_array_equal(result.rejected.ravel(), expected <= 0.1)
    assert 0 < result.rejected.sum() < 40


def test_each_study_is_tested_at_its_own_threshold():
    thresholds = np.array([0.01, 0.2, 0.3, 0.1, 0.05, 0.06])
    result = jp.screen(thresholds, SURVEY, *PANELS)
    curves = jp.pvalue(
        thresholds, SURVEY, *PANELS, alternative="greater", confidence_level=1 - 0.05 / 6
    )
    np.testing.assert_allclose(result.pvalue, np.diagonal(curves), rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("statistic", ["wald", "likelihood-ratio"])
def test_pvalues_hold_at_the_threshold_and_below_it_summed_over_all_outcomes(statistic):
    sizes = 40, 12, 20
    d, m, n = np.indices(np.add(sizes, 1))
    pvalues = jp.screen(0.2, (d, 40), (m, 12), (n, 20), 0.4, statistic=statistic).pvalue
    worst = 0
    for prevalence in (0.2, 0.19, 0.15, 0.05):
        for p, q in ((0.7, 0.8), (0.9, 0.97), (0.99, 0.9), (0.6, 0.999)):
            r = prevalence * p + (1 - prevalence) * (1 - q)
            mass = np.prod(
                [stats.binom.pmf(*x) for x in zip((d, m, n), sizes, (r, p, q), strict=True)], 0
            )
            worst = max(
                worst, *(mass[np.asarray(pvalues <= x)].sum() / x for x in (1e-3, 0.01, 0.05))
            )
    assert 0.3 < worst <= 1


def test_untested_studies_are_no_discoveries_and_cost_the_others_nothing():
    result = jp.screen(0.0, SURVEY, *PANELS, **DELTA)
    assert (result.pvalue[2], result.adjusted[2], result.status[2]) == (1, 1, jp.Status.UNTESTED)
    assert not result.rejected[2]
    assert " of 5 above" in repr(result)
    assert np.isnan(result.estimate[2])
    others = jp.screen(0.0, tuple(np.delete(x, 2) for x in SURVEY), *PANELS, **DELTA)
    np.testing.assert_allclose(np.delete(np.asarray(result.adjusted), 2), others.adjusted, 1e-5)
    assert not jp.screen(0.05, ([0, 0], [0, 0]), *PANELS, **DELTA).rejected.any()


def test_counts_that_nothing_explains_are_not_found_on_the_wrong_side():
    study = ([0, 4990], 5000), (130, 157), (900, 1000)
    result = jp.screen(0.05, *study)
    assert result.rejected.tolist() == [False, True]
    assert (result.status == jp.Status.CLIPPED | jp.Status.INCOMPATIBLE).all()
    assert "INCOMPATIBLE, in 2 of the batch" in repr(result)
    at_zero = jp.screen(0, *study, alternative="two-sided", **DELTA)
    assert at_zero.rejected.tolist() == [False, True]
    by_chance = jp.screen(0.05, ([0, 5], [10, 5]), *PANELS, **DELTA)
    assert (by_chance.status == jp.Status.CLIPPED).all()


def test_traced_it_agrees_and_bad_input_spoils_one_study():
    def run(threshold, positives):
        return jp.screen(threshold, (positives, TESTED), *PANELS, **DELTA)

    eager = run(0.05, POSITIVES)
    both = quick_jit(jax.vmap(run))(
        np.array([[0.05] * 6, [0.05] * 5 + [7]], np.float32),
        np.stack([POSITIVES, [-1, *POSITIVES[1:]]]),
    )
    np.testing.assert_allclose(both.adjusted[0], eager.adjusted, rtol=1e-3)
    invalid = [True, False, False, False, False, True]
    assert (
        (both.status[1] == jp.Status.INVALID).tolist()
        == np.isnan(both.adjusted[1]).tolist()
        == invalid
    )
    assert both.rejected[1].tolist()[:4] == FOUND[:4]
    assert not both.rejected[1, 5]
    assert "in each screen of 6" in repr(both)


@pytest.mark.exhaustive
def test_exact_under_jit_on_a_mesh_and_exported():
    eager = jp.screen(0.05, SURVEY, *PANELS)
    mesh = Mesh(np.array(jax.devices()), ("x",))
    program = jax.jit(lambda t, x: jp.screen(t, (x, TESTED), *PANELS))
    stored = jax.export.export(program, platforms=["cpu", "cuda"])(0.05, POSITIVES).serialize()
    for result in (
        jax.export.deserialize(stored).call(0.05, POSITIVES),
        jp.screen(0.05, SURVEY, *PANELS, mesh=mesh),
        quick_jit(lambda x: jp.screen(0.05, (x, TESTED), *PANELS, mesh=mesh))(POSITIVES),
    ):
        np.testing.assert_allclose(result.adjusted, eager.adjusted, rtol=1e-3)
        assert result.rejected.tolist() == FOUND


@pytest.mark.exhaustive
@pytest.mark.parametrize("sensitivity", [PANELS[0], 0.83, jp.Published(0.83, 0.76, 0.88)], ids=str)
@pytest.mark.parametrize("form", [jp.Stratified, jp.Weighted, jp.Clustered])
def test_every_form_gives_the_pvalue_of_its_method(form, sensitivity):
    rng, rates = np.random.default_rng(1), np.array([[0.03], [0.3]])
    weights = rng.uniform(1, 2, 300)
    survey = (
        form(rng.random((2, 300)) < rates, weights)
        if form is jp.Weighted
        else form(rng.binomial(30, rates, (2, 12)), 30, weights[:12])
    )
    result = jp.screen(0.1, survey, sensitivity, PANELS[1])
    expected = jp.pvalue(
        0.1, survey, sensitivity, PANELS[1], alternative="greater", confidence_level=0.975
    )
    np.testing.assert_allclose(result.pvalue, expected, rtol=1e-3, atol=1e-9)
    assert result.rejected.tolist() == [False, True]
    assert not result.guaranteed


@pytest.mark.parametrize(
    ("threshold", "options", "message"),
    [
        (5, {}, "threshold must be a fraction from 0 to 1; got 5"),
        ([0.1, np.nan, 0, 0, 0, 0], {}, "got nan at position 1"),
        (1, {}, "no prevalence is above that"),
        (0, {"alternative": "less"}, "no prevalence is below that"),
        ([0.1, 0.2], {}, "do not broadcast"),
        (0.05, {"false_discovery_rate": 5}, "false_discovery_rate must be a plain number"),
        (0.05, {"false_discovery_rate": 0}, "between 0 and 1"),
        (0.05, {"false_discovery_rate": 1e-11}, "smallest supported"),
        (0.05, {"alternative": "above"}, "alternative must be one of"),
        (0.05, {"key": jax.random.key(0), "n_resamples": 300}, "could never be found"),
        (0, {"method": "delta-logit"}, "rejects a threshold of 0"),
    ],
)
def test_bad_thresholds_and_rates(threshold, options, message):
    with pytest.raises(ValueError, match=message):
        jp.screen(threshold, SURVEY, *PANELS, **options)


def test_likely_misunderstandings():
    with pytest.raises(ValueError, match="To screen its strata"):
        jp.screen(0.05, jp.Stratified([5, 9], 40, [1, 2]), *PANELS)
    for keyword in ("confidence_level", "simultaneous"):
        with pytest.raises(TypeError, match="not an option of screen"):
            jp.screen(0.05, SURVEY, *PANELS, **{keyword: 0.9})
    with pytest.warns(UserWarning, match="not a confidence level"):
        jp.screen(0.05, SURVEY, *PANELS, 0.95, **DELTA)
    series = pd.Series([5, 9], ["a", "b"])
    with pytest.raises(ValueError, match="another order"):
        jp.screen(series[::-1] / 100, (series, 40), *PANELS)


def test_a_result_can_be_stored():
    result = jp.screen(0.05, SURVEY, *PANELS, **DELTA)
    stored = pickle.dumps(result)
    assert b"jaxprev._" not in stored
    assert repr(pickle.loads(stored)) == repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["estimate"][2] is None


ROWS = "site,x,n\n" + "".join(
    f"s{k},{x},{n}\n" for k, (x, n) in enumerate(zip(*SURVEY, strict=True))
)
COLUMNS = "--positives", "x", "--tested", "n", *ASSAY


def test_the_command_screens_its_valid_rows(run, command, tmp_path, monkeypatch):
    status, rows, _ = run(ROWS, *COLUMNS, "--above", "5%")
    expected = jp.screen(0.05, tuple(np.delete(x, 2) for x in SURVEY), *PANELS)
    assert (status, list(rows[0])[-4:]) == (1, ["pvalue", "adjusted_pvalue", "above", "crude"])
    assert [row["above"].lower() == "true" for row in rows] == FOUND
    invalid = rows.pop(2)
    assert invalid["adjusted_pvalue"] == invalid["above"] == ""
    np.testing.assert_allclose([float(x["adjusted_pvalue"]) for x in rows], expected.adjusted, 1e-5)
    assert "above 5%, at a false discovery rate of 5%" in rows[0]["assumptions"]
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    shown = command("table", tmp_path / "input.csv", *COLUMNS, "--above", "5%")[1]
    assert "Found 4 of 5 above" in shown
    assert [" yes" in line for line in shown.splitlines() if line.startswith("s")][1:] == FOUND


@pytest.mark.exhaustive
def test_a_plot_and_symmetric_intervals_beside_a_screen(run, tmp_path, monkeypatch):
    from jaxprev._cli import output

    drawn = []
    monkeypatch.setattr(output, "write_plot", lambda path, ax: drawn.append(ax))
    run(ROWS, *COLUMNS, "--above", "5%", "--tails", "symmetric", "--plot", tmp_path / "a.png")
    assert [x.get_fontweight() == "bold" for x in drawn[0].get_yticklabels()] == FOUND
    assert list(drawn[0].lines[-1].get_xdata()) == [0.05, 0.05]


def test_rows_with_different_kinds_of_test_are_one_screen():
    frame = pd.DataFrame(
        {"x": [90, 61, 25], "n": [700, 800, 1000], "se": ["130/157", "0.83", "130/157"]}
    )
    rows = jp.table(
        frame, positives="x", tested="n", sensitivity="se", specificity=PANELS[1], above=0.05,
        false_discovery_rate=0.2, alternative="less", **DELTA,
    )  # fmt: skip
    expected = stats.false_discovery_control(rows["pvalue"], method="by")
    np.testing.assert_allclose(rows["adjusted_pvalue"], expected, 1e-5)
    assert rows["above"].tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--above 5", "--above must be a fraction from 0 to 1; got 5"),
        ("--above 1", "For 1%, give 0.01"),
        ("--above x", "expected a fraction"),
        ("--above 5% --above 6%", "takes one value"),
        ("--above 5% --false-discovery-rate 5", "--false-discovery-rate must be"),
        ("--false-discovery-rate 5%", "applies only with --above"),
        ("--above 5% --by site --versus s0", "--versus"),
    ],
)
def test_bad_flags(run, flags, message):
    status, _, errors = run(ROWS, *COLUMNS, *flags.split())
    assert status == 2
    assert message in errors
