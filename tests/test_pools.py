"""Pooled specimens, against sums over outcomes in SciPy and published values."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from studies import PANELS, assert_same_interval, ends, quick_jit

import jaxprev as jp

PERFECT = {"sensitivity": 1.0, "specificity": 1.0}
MIXED = jp.Pooled([2, 1, 5, 15], [29, 25, 26, 40], [5, 10, 25, 50])
RNG = np.random.default_rng(0)
SIZES, SITES = RNG.choice([5, 10, 25, 50], 240), np.arange(240) % 20
RESULTS, WEIGHTS = RNG.random(240) < 0.9 * (1 - 0.985**SIZES), RNG.uniform(1, 3, 240).round(2)
DESIGNS = {
    "one size": jp.Pooled(RESULTS * 1.0, 1, 25),
    "unequal": jp.Pooled(RESULTS * 1.0, 1, SIZES * 1.0),
    "weights": jp.Pooled(RESULTS * 1.0, 1, SIZES * 1.0, WEIGHTS),
    "clusters": jp.Pooled(RESULTS * 1.0, 1, SIZES * 1.0, WEIGHTS, SITES, SITES // 5),
}


def rates(prevalence, size, p=1.0, q=1.0):
    return p - (p + q - 1) * (1 - prevalence) ** np.asarray(size)


def own_law(survey, *test):
    """The ends from the count's own distribution, by convolution."""
    count = np.sum(survey.positives)

    def tail(prevalence, upper):
        law = np.ones(1)
        for n, rate in zip(survey.tested, rates(prevalence, survey.size, *test), strict=True):
            law = np.convolve(law, stats.binom.pmf(np.arange(n + 1), n, rate))
        return (law[: count + 1] if upper else law[count:]).sum() - 0.025

    return [optimize.brentq(tail, 1e-9, 0.9, (upper,)) for upper in (False, True)]


def test_reference_values(x64):
    result = jp.confidence_interval(jp.Pooled(10, 20, 5), 0.9, 1.0)  # Epitools, by Ausvet
    np.testing.assert_allclose(
        [result.estimate, *ends(result)], [0.1497, 0.0694, 0.2818], atol=6e-5
    )
    assert result.guaranteed
    assert "Per 1,000: 149.7 (69.4 to 281.9)" in repr(result)
    for survey, estimate in ((jp.Pooled([20, 2], [40, 10], [5, 1]), 0.1339), (MIXED, 0.00892)):
        result = jp.confidence_interval(survey, **PERFECT)
        assert result.estimate == pytest.approx(estimate, rel=5e-4)
        np.testing.assert_allclose(ends(result), own_law(survey), rtol=2e-3)
        assert (result.method, result.guaranteed) == ("melded", False)


def test_many_sizes_against_their_own_law_and_likelihood():
    rng, test = np.random.default_rng(1), (0.9, 0.98)
    for largest, prevalence in ((10, 0.1), (100, 0.02), (1000, 0.001), (100, 0.08)):
        size, tested = rng.integers(1, largest, 40), rng.integers(1, 5, 40)
        survey = jp.Pooled(rng.binomial(tested, rates(prevalence, size, *test)), tested, size)
        result = jp.confidence_interval(survey, *test)
        np.testing.assert_allclose(ends(result), own_law(survey, *test), rtol=0.01)
        best = optimize.minimize_scalar(
            lambda x, y: -stats.binom.logpmf(*y[:2], rates(np.exp(x), y.size, *test)).sum(),
            bounds=(-12, -1),
            args=(survey,),
        )
        assert result.estimate == pytest.approx(np.exp(best.x), rel=1e-3)


@pytest.mark.parametrize("method", ["exact", "melded", "delta"])
def test_one_size_maps_the_plain_interval_and_curve(method):
    plain = jp.confidence_interval((23, 120), *PANELS, method=method)
    pooled = jp.confidence_interval(
        jp.Pooled([20, 3, 0], [100, 20, 0], [25, 25, 0]), *PANELS, method=method
    )
    np.testing.assert_allclose(rates(ends(pooled).astype(float), 25), ends(plain), rtol=1e-5)
    assert pooled.guaranteed == (method == "exact")
    grid = np.array([0, 0.006, 0.01, 0.015, 1])
    np.testing.assert_allclose(
        jp.pvalue(grid, jp.Pooled(23, 120, 25), *PANELS, method=method),
        jp.pvalue(rates(grid, 25), (23, 120), *PANELS, method=method),
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("survey", "test"),
    [
        (jp.Pooled(20, 20, 25), (1.0, 1.0)),
        (jp.Pooled(20, 20, 25), PANELS),
        (jp.Pooled(19, 20, 25), (0.9, 1.0)),
        (jp.Pooled(90, 90, 25), (0.9, 1.0)),
        (jp.Pooled([20, 9], [20, 9], [25, 10]), (1.0, 1.0)),
    ],
)
def test_all_positive_gives_a_lower_bound(survey, test):
    result = jp.confidence_interval(survey, *test)
    assert result.status & jp.Status.ALL_POSITIVE
    assert np.isnan(result.estimate)
    assert 0.05 < result.low < 0.2
    assert result.high == 1


def test_no_positives():
    result = jp.confidence_interval(MIXED._replace(positives=[0] * 4), **PERFECT)
    specimens = np.dot(MIXED.tested, MIXED.size)
    assert (result.estimate, result.low, result.status) == (0, 0, 0)
    assert result.high == pytest.approx(1 - 0.025 ** (1 / specimens), rel=0.01)


def test_bad_input():
    for size in (0, 2.5, np.nan, -3):
        with pytest.raises(ValueError, match="whole number from 1"):
            jp.confidence_interval(jp.Pooled(3, 20, size), **PERFECT)
    with pytest.raises(ValueError, match="one entry for each of 2 rows"):
        jp.confidence_interval(jp.Pooled(3, [20, 10], [5, 10]), **PERFECT)
    with pytest.raises(ValueError, match="needs pools of one size"):
        jp.confidence_interval(MIXED, *PANELS, method="exact")
    with pytest.raises(ValueError, match="refuses Pooled"):
        jp.log_likelihood(0.1, 0.9, 0.9, MIXED)
    with pytest.warns(UserWarning, match="give tested=1"):
        jp.confidence_interval(jp.Pooled(RESULTS, 240, 25), **PERFECT)

    def delta(size):
        return jp.confidence_interval(jp.Pooled(3, 20, size), **PERFECT, method="delta").status

    assert quick_jit(delta)(np.array([[5], [2.5], [0]])).tolist() == [0, 16, 16]


def test_a_design_matches_the_rate_of_its_pools():
    for name, plain in (
        ("weights", jp.Weighted(RESULTS, WEIGHTS)),
        ("clusters", jp.Clustered(RESULTS, 1, WEIGHTS, SITES, SITES // 5)),
    ):
        found, wanted = (
            jp.confidence_interval(x, *PANELS, method="melded-beta") for x in (DESIGNS[name], plain)
        )
        for field in ("estimate", "low", "high"):
            share = np.average(rates(float(getattr(found, field)), SIZES), weights=WEIGHTS)
            assert share == pytest.approx(float(getattr(wanted, field)), rel=1e-3)
        assert not found.guaranteed


def test_sites_that_differ_much_are_flagged():
    for positives, is_flagged in (([19, 1] * 10, True), ([11, 9] * 10, False)):
        survey = jp.Pooled(positives, 20, 50, clusters=np.arange(20))
        result = jp.confidence_interval(survey, **PERFECT)
        assert bool(result.status & jp.Status.BUNCHED) == is_flagged


@pytest.mark.exhaustive
def test_comparisons_against_draws():
    rng, size = np.random.default_rng(0), 400_000

    def drawn(x, n, k, upper):
        return 1 - (1 - rng.beta(x + upper, n - x + 1 - upper, size)) ** (1 / k)

    groups = (30, 100, 20), (12, 80, 50)
    for function, contrast in ((jp.difference, np.subtract), (jp.ratio, np.divide)):
        wanted = [
            np.quantile(contrast(drawn(*groups[0], up), drawn(*groups[1], 1 - up)), level)
            for up, level in ((0, 0.025), (1, 0.975))
        ]
        result = function(*(jp.Pooled(*x) for x in groups), **PERFECT)
        np.testing.assert_allclose(ends(result), wanted, rtol=0.01)
        assert not result.guaranteed


def asked(question, survey, test):
    if question == "prevalence":
        return jp.confidence_interval(survey, *test)
    other = survey._replace(
        positives=survey.positives * (np.arange(240) % 3 > 0).astype(np.float32)
    )
    function = getattr(jp, question.split()[-1])
    return function(survey, other, *test, paired="paired" in question)


TESTS = {
    "counts": PANELS,
    "known": (0.9, 0.99),
    "published": (jp.Published(0.83, 0.76, 0.88), 0.99),
    "clusters": (jp.Clustered([27, 25, 28, 24, 26], 30), PANELS[1]),
}
CROSSED = [
    (question, design, list(TESTS)[(k + j) % 4])
    for k, question in enumerate(("prevalence", "prevalence", "difference", "ratio"))
    for j, design in enumerate(DESIGNS)
] + [(f"paired {x}", "clusters", "counts") for x in ("difference", "ratio")]


@pytest.mark.parametrize(
    ("question", "design", "test"),
    [pytest.param(*x, marks=[pytest.mark.exhaustive] * (x != CROSSED[1])) for x in CROSSED],
)
def test_entry_points_agree(question, design, test, command, tmp_path):
    survey = DESIGNS[design]
    eager = asked(question, survey, TESTS[test])
    assert eager.low < eager.estimate < eager.high
    traced = quick_jit(
        jax.vmap(lambda x: asked(question, survey._replace(positives=x), TESTS[test]))
    )
    assert_same_interval(traced(np.stack([survey.positives] * 2))[1], eager, rtol=1e-3)
    if test == "clusters":
        return
    frame = pd.DataFrame({"y": RESULTS * 1, "k": SIZES, "w": WEIGHTS, "c": SITES, "h": SITES // 5})
    options = {"result": "y", "pool_size": 25 if design == "one size" else "k"}
    options |= {"weights": {"weight": "w"}}.get(design, {})
    if design == "clusters":
        options |= {"weight": "w", "cluster": "c", "stratum": "h"}
    if question != "prevalence":
        other = frame.assign(y=frame["y"] * (frame.index % 3 > 0), g="b")
        other["h"] += 10 * ("paired" not in question)
        frame = pd.concat([frame.assign(g="a"), other])
        options |= {"by": "g", "versus": "b"} | ({"ratio": True} if "ratio" in question else {})
    sensitivity, specificity = TESTS[test]
    row = jp.table(frame, **options, sensitivity=sensitivity, specificity=specificity).iloc[0]
    np.testing.assert_allclose(row[["low", "high"]].astype(float), ends(eager), rtol=1e-3)
    assert (row["method"], row["guaranteed"]) == (eager.method, eager.guaranteed)
    assert row["specimens"] == (6000 if design == "one size" else SIZES.sum())


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", DESIGNS)
def test_traced_sizes_and_gradients(design):
    def fields(at):
        survey = DESIGNS[design]
        survey = survey._replace(positives=survey.positives * at, size=survey.size + 0 * at)
        result = jp.confidence_interval(survey, (130 * at, 157), PANELS[1], method="melded-beta")
        return jnp.stack([result.estimate, result.low, result.high, result.standard_error])

    with jax.enable_x64(True):
        wanted = (fields(0.91) - fields(0.89)) / 0.02
        np.testing.assert_allclose(quick_jit(jax.jacrev(fields))(0.9), wanted, 0.03, 3e-5)


def test_commands_and_screen(command, run):
    known = "--sensitivity", "0.9", "--specificity", "1"
    status, output, _ = command("interval", "10/20", "--pool-size", 5, *known, "--json")
    assert (status, json.loads(output)["estimate"]) == (0, pytest.approx(0.14972, abs=1e-5))
    flags = "--positives", "x", "--tested", "n", *known
    _, rows, _ = run("x,n,k\n10,20,5\n3,20,2.5\n3,20,\n", *flags, "--pool-size", "k")
    assert [x["flags"] for x in rows] == ["", "INVALID", "INVALID"]
    assert "'2.5' is not a pool's size" in rows[1]["message"]
    _, rows, _ = run("x,n\n10,20\n1,90\n", *flags, "--pool-size", "5", "--above", "2%")
    assert [x["above"] for x in rows] == ["True", "False"]
    status, _, errors = run("x,n\n10,20\n", *flags, "--pool-size", "0.5")
    assert (status, "--pool-size must be a whole number" in errors) == (2, True)


def test_coverage_sums_the_pools_outcomes():
    known = {"sensitivity_panel": None, "specificity_panel": None}
    found = jp.coverage(0.02, 0.9, 1, tested=20, pool_size=25, **known)
    result = jp.confidence_interval(jp.Pooled(np.arange(21)[:, None], 20, 25), 0.9, 1.0)
    covers = np.asarray((result.low <= 0.02) & (result.high >= 0.02))
    wanted = stats.binom.pmf(np.arange(21), 20, rates(0.02, 25, 0.9)) @ covers
    assert found.coverage == pytest.approx(wanted, abs=2e-6)
    assert 0.95 < jp.coverage(0.02, 1, 1, tested=8, pool_size=[5, 50], **known).coverage < 1


@pytest.mark.parametrize("weights", [None, [1, 1]])
def test_rows_of_counts_that_differ_are_flagged(weights):
    survey = jp.Pooled([[80, 2], [45, 37]], 100, 25, weights)
    result = jp.confidence_interval(survey, **PERFECT)
    assert result.status.tolist() == [jp.Status.BUNCHED, 0]


def test_rows_that_differ_by_chance_are_seldom_flagged():
    rng, size = np.random.default_rng(0), np.array([5, 10, 25, 50])
    positives = rng.binomial(30, 1 - 0.97**size, (300, 4))
    result = jp.confidence_interval(jp.Pooled(positives, 30, size), **PERFECT)
    assert np.mean(result.status != 0) < 0.02
