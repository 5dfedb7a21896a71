"""Finite populations, against sums over every outcome in SciPy."""

import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from reference import finite_law as law
from studies import PANELS, assert_same_interval, quick_jit

import jaxprev as jp


def whole(result):
    return np.stack([result.cases_low, result.cases_high], axis=-1).tolist()


def test_reference_values(x64):
    for test, wanted in (((1.0, 1.0), [17, 24]), ((0.9, 0.98), [15, 27]), (PANELS, [17, 32])):
        result = jp.confidence_interval((16, 80), *test, population_size=100)
        assert whole(result) == wanted
        assert result.guaranteed == (test is not PANELS)
        assert float(result.low) <= wanted[0] / 100 < wanted[1] / 100 <= float(result.high)
        assert f"({wanted[0]}.00%, {wanted[1]}.00%)\nCases: " in repr(result)
    assert whole(jp.confidence_interval((0, 60), 0.9, 1.0, population_size=150)) == [0, 8]
    found = jp.pvalue(0.1, (2, 30), 0.9, 0.98, population_size=150, alternative="greater")
    assert found == pytest.approx(0.87057, abs=1e-4)  # epiR's manual gives 0.87


@pytest.mark.parametrize(
    ("tested", "population", "p", "q"),
    [(1, 1, 1, 1), (12, 12, 1, 1), (9, 10, 0.8, 0.9), (30, 45, 0.95, 1), (60, 64, 0.6, 0.7)],
)
def test_every_outcome_has_the_summed_interval_and_the_guarantee(tested, population, p, q, x64):
    outcomes, cases = np.arange(tested + 1), np.arange(population + 1)
    laws = np.array([law(k, tested, population, p, q) for k in cases])
    kept = (laws.cumsum(1) > 0.025) & (laws[:, ::-1].cumsum(1)[:, ::-1] > 0.025)
    result = jp.confidence_interval((outcomes, tested), p, q, population_size=population)
    found = (cases[:, None] >= np.asarray(result.cases_low)) & (
        cases[:, None] <= np.asarray(result.cases_high)
    )
    np.testing.assert_array_equal(found, kept)
    assert (found * laws).sum(axis=1).min() >= 0.95
    curves = jp.pvalue(cases / population, (outcomes, tested), p, q, population_size=population)
    np.testing.assert_array_equal(np.asarray(curves).T > 0.05, kept)


@pytest.mark.parametrize("designs", [12, pytest.param(300, marks=pytest.mark.exhaustive)])
def test_large_samples_never_lose_a_case_and_gain_few(designs):
    rng = np.random.default_rng(designs)
    for _ in range(designs):
        tested = int(np.exp(rng.uniform(4, 7.7)))
        population = int(tested * (1 + np.exp(rng.uniform(-5, 8))))
        p, q = rng.choice([1, 0.95, 0.7, 0.3]), rng.choice([1, 0.999, 0.98, 0.8])
        share = rng.choice([0.003, 0.05, 0.5, 0.99])
        positives = round(tested * (share * p + (1 - share) * (1 - q)))
        low, high = whole(
            jp.confidence_interval((positives, tested), p, q, population_size=population)
        )
        design, spare = (tested, population, p, q), 1 + int(0.02 * (high - low))
        for end, step, side in ((low, -1, slice(positives, None)), (high, 1, slice(positives + 1))):
            if 0 <= end + step <= population:
                assert law(int(end + step), *design)[side].sum() <= 0.025, (positives, design)
            inward = int(np.clip(end - step * spare, 0, population))
            assert law(inward, *design)[side].sum() > 0.025, (positives, design)


def test_panels_against_draws_of_their_rates():
    rng, (positives, tested, population) = np.random.default_rng(0), (40, 150, 200)
    for alternative, up, cases in (("greater", 1, 52), ("less", 0, 76)):
        p, f = (rng.beta(x + up, n - x + 1 - up, 10**6) for x, n in ((130, 157), (3, 371)))
        drawn = rng.hypergeometric(cases, population - cases, tested, 10**6)
        counts = rng.binomial(drawn, p) + rng.binomial(tested - drawn, f)
        options = {"population_size": population, "alternative": alternative}
        found = jp.pvalue(cases / population, (positives, tested), *PANELS, **options)
        assert found == pytest.approx(np.mean(counts >= 40 if up else counts <= 40), rel=0.03)


def test_millions_give_the_binomial_interval():
    for test in ((0.9, 0.99), PANELS):
        found = jp.confidence_interval((90, 3330), *test, population_size=[5e6, 8e9])
        wanted = jp.confidence_interval((90, 3330), *test, method="melded")
        np.testing.assert_allclose(
            [found.low, found.high], [[wanted.low] * 2, [wanted.high] * 2], 2e-3
        )


def test_a_batch_of_herds_under_jit_and_stored():
    herds = (
        np.array([16, 0, 5, 0, 5]),
        np.array([80, 60, 20, 0, 5]),
        np.array([100, 150, 20, 9, 30]),
    )

    def ask(positives, tested, size):
        return jp.confidence_interval((positives, tested), 0.9, 0.98, population_size=size)

    eager = ask(*herds)
    traced = quick_jit(jax.vmap(lambda *x: (ask(*x), ask(*x).cases_high)))
    found, highest = traced(*herds)
    assert_same_interval(found, eager)
    np.testing.assert_array_equal(highest, eager.cases_high)
    assert whole(eager[3]) == [0, 9]
    assert "20 (15 to 27) of 100" in repr(pickle.loads(pickle.dumps(eager)))
    bad = traced(*herds[:2], np.array([79, 150, 20, 9, 30]))[0]
    assert (bad.status == jp.Status.INVALID).tolist() == [True] + [False] * 4


@pytest.mark.parametrize(
    ("survey", "options", "message"),
    [
        ((16, 80), {"population_size": 79}, "80 were tested, but population_size is only 79"),
        ((16, 80), {"population_size": 100.5}, "whole number from 1"),
        ((16.5, 80), {}, "whole numbers"),
        (jp.Pooled(16, 80, 2), {}, "simple random sample"),
        (jp.Clustered([3, 4], 20), {}, "simple random sample"),
        (jp.Stratified([3, 4], 20, 1), {}, "simple random sample"),
        ((16, 80), {"method": "exact"}, "needs a test whose rates are known"),
        ((16, 80), {"method": "delta"}, "With population_size, method must be"),
        ((16, 80), {"statistic": "likelihood-ratio"}, "does not apply with population_size"),
    ],
)
def test_what_does_not_suit_is_an_error(survey, options, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval(survey, *PANELS, **{"population_size": 100} | options)


def test_tables_commands_and_screen(command):
    known = {"sensitivity": 0.9, "specificity": 0.98, "positives": "x", "tested": "n"}
    frame = pd.DataFrame({"herd": list("aabcc"), "x": [10, 6, 0, 1, 1], "n": 40})
    frame["size"] = [100, 100, 39, 90, 91]
    with pytest.warns(UserWarning, match="added up as one population"):
        found = jp.table(frame, **known, by="herd", population_size="size", above=0.05)
    assert found.loc[0, ["low", "cases_low", "cases_high", "above"]].tolist() == [
        0.15,
        15,
        27,
        True,
    ]
    assert "only 39" in found["message"][1]
    assert "differs between rows 3 and 4" in found["message"][2]
    with pytest.raises(ValueError, match="population_size= does not apply with cluster="):
        jp.table(frame, **known, cluster="herd", population_size=500)
    flags = ["--sensitivity", "0.9", "--specificity", "0.98", "--population-size", "100", "--json"]
    assert json.loads(command("interval", "16/80", *flags)[1])["cases_high"] == 27
    screened = jp.screen(0.1, ([16, 8], 80), 0.9, 0.98, population_size=100)
    assert (screened.rejected.tolist(), screened.guaranteed) == ([True, False], True)


def test_coverage_draws_without_replacement():
    design = {"tested": 30, "sensitivity_panel": None, "specificity_panel": None}
    result = jp.confidence_interval((np.arange(31), 30), 0.9, 0.98, population_size=40)
    wanted = law(10, 30, 40, 0.9, 0.98) @ np.nan_to_num(result.high - result.low)
    summed = jp.coverage(0.25, 0.9, 0.98, **design, population_size=40)
    drawn = jp.coverage(0.25, 0.9, 0.98, **design, population_size=40, key=jax.random.key(0))
    assert summed.mean_length == pytest.approx(wanted, rel=1e-5)
    assert drawn.coverage == pytest.approx(summed.coverage, abs=0.015)
    with pytest.raises(ValueError, match="a whole number"):
        jp.coverage(0.26, 0.9, 0.98, **design, population_size=40)


def test_herds_that_may_be_merged_or_split_draw_a_warning(run):
    herds = "herd,sex,x,n,size\nA,f,3,10,40\nA,m,5,10,40\nB,f,2,10,50\nB,m,1,10,50\n"
    flags = "--positives x --tested n --population-size size --sensitivity 0.9 --specificity 0.98"
    assert "rows of counts were added up" in run(herds, *flags.split(), "--by", "herd")[2]
    assert "same for each 'sex'" in run(herds, *flags.split(), "--by", "herd", "sex")[2]
    assert not run(herds, *flags.split())[2]


def test_a_clipped_herd_says_what_it_leans_on():
    for positives in (0, 9):
        result = jp.confidence_interval((positives, 140), 0.95, 0.98, population_size=200)
        assert ("repeat it with a specificity of 100%" in repr(result)) == (positives == 0)
