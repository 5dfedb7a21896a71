"""Summed p-values against the statistic evaluated at every outcome."""

from functools import cache

import numpy as np
import pytest
import reference
from scipy import stats
from studies import SANTA_CLARA, batch

import jaxprev as jp
from jaxprev._api.request import Request

GRID = (0, 1 / 1024, 1 / 64, 0.125, 0.40625, 0.5, 0.75, 0.96875, 1)
ROUNDING = {"float32": 2e-5, "float64": 1e-9}
TINY = (
    ((0, 1), (1, 1), (1, 1)),
    ((1, 2), (2, 3), (2, 2)),
    ((0, 3), (17, 20), (9, 10)),
    ((3, 3), (30, 40), (2, 2)),
    ((3, 10), (10, 10), (10, 10)),
    ((18, 18), (10, 10), (10, 10)),
    ((0, 20), (9, 10), (29, 30)),
    ((5, 12), (4, 7), (5, 8)),
    ((11, 20), (11, 20), (7, 12)),
    ((101, 200), (2, 3), (10, 10)),
    ((10, 200), (18, 20), (49, 50)),
)


def random_studies(size, largest):
    rng = np.random.default_rng(0)
    while size:
        totals = [int(rng.choice(x)) for x in ([4, 25, 150, largest], [5, 14, 40], [6, 30, 90])]
        share, true, false = (rng.choice(x) for x in ([0, 0.1, 0.5, 1], [0.6, 0.9], [0, 0.05, 0.4]))
        counts = rng.binomial(totals, [share * true + (1 - share) * false, true, 1 - false])
        if counts[1] / totals[1] + counts[2] / totals[2] > 1.001:
            size -= 1
            yield tuple(zip(counts.tolist(), totals, strict=True))


@cache
def expected(studies, grid, **options):
    options.pop("method", None)
    return np.array([[reference.pvalue(x, *study, **options) for x in grid] for study in studies])


def assert_agrees(studies, grid=GRID, **options):
    found = jp.pvalue(np.array(grid), *batch(studies), **options)
    options["alpha"] = 1 - options.pop("confidence_level", 0.95)
    wanted = expected(studies, grid, **options)
    assert np.ptp(wanted) > 0.3
    np.testing.assert_allclose(found, wanted, atol=1e-4, rtol=0)
    assert np.all(found >= wanted * (1 - ROUNDING[found.dtype.name])), (found - wanted).min()


@pytest.mark.optimised
@pytest.mark.parametrize(
    "statistic", ["wald", pytest.param("likelihood-ratio", marks=pytest.mark.exhaustive)]
)
def test_tiny_weak_and_extreme_studies(x64, statistic):
    # The likelihood ratio's reference solves an equation for every outcome, which is slow.
    drawn = random_studies(24, 600) if statistic == "wald" else random_studies(6, 60)
    assert_agrees(TINY + tuple(drawn), statistic=statistic)


@pytest.mark.optimised
@pytest.mark.parametrize("statistic", ["wald", "likelihood-ratio"])
def test_santa_clara(x64, statistic):
    assert_agrees((SANTA_CLARA,), (0, 0.01, 0.02), statistic=statistic)


@pytest.mark.optimised
@pytest.mark.parametrize(
    ("statistic", "study", "prevalence"),
    [
        ("wald", ((0, 2), (38, 40), (39, 40)), 1 / 1024),
        ("wald", ((96, 240), (29, 40), (2, 6)), 1 / 1024),
        ("likelihood-ratio", ((17, 25), (38, 40), (52, 90)), 0.5),
    ],
)
def test_near_ties_that_float32_cannot_resolve_err_upward(x64, statistic, study, prevalence):
    wanted = expected((study,), (prevalence,), statistic=statistic).item()
    excess = float(jp.pvalue(prevalence, *study, statistic=statistic)) - wanted
    assert excess > -1e-5
    assert excess < 1e-4 or not x64


@pytest.mark.optimised
@pytest.mark.parametrize("statistic", ["wald", "likelihood-ratio"])
def test_never_under_the_reference_on_its_own_nets(x64, statistic):
    studies = TINY + (tuple(random_studies(24, 600)) if statistic == "wald" else ())
    found = np.asarray(jp.pvalue(np.array(GRID), *batch(studies), statistic=statistic))
    corners, anywhere = (
        expected(studies, GRID, statistic=statistic, net=net)
        for net in (reference.corner_net, reference.random_net)
    )
    assert np.all(found >= corners * (1 - ROUNDING[found.dtype.name])), (found - corners).min()
    # Between its points any net can miss a little; docs/method.md says how much.
    assert np.all(found >= 0.99 * anywhere), (found / anywhere).min()
    assert np.median(found / anywhere) < 1.01


@pytest.mark.optimised
def test_outcomes_left_out_count_as_extreme(monkeypatch):
    """The usual cut is so slight that other allowances hide it, so this one is coarse."""
    usual = Request.levels
    monkeypatch.setattr(Request, "levels", lambda *given: usual(*given)._replace(negligible=0.05))
    excess = jp.pvalue(np.array(GRID), *batch(TINY)) - expected(TINY, GRID).astype(np.float32)
    assert excess.min() > -1e-5
    assert excess.max() > 1e-3


@pytest.mark.parametrize(
    ("study", "grid"),
    [
        (((50_210, 100_000), (27, 30), (19, 20)), (0.45, 0.53, 0.62)),
        (((131, 10_000_000), (45, 50), (99_999, 100_000)), (0, 5e-6, 1.7e-5)),
        (((9_999_870, 10_000_000), (99_999, 100_000), (45, 50)), (1 - 2**-16, 1 - 2**-18, 1)),
    ],
)
def test_large_samples(x64, study, grid):
    assert_agrees((study,), grid)


@pytest.mark.parametrize(
    "options",
    [
        {"tails": "symmetric"},
        {"alternative": "less"},
        {"alternative": "greater"},
        {"confidence_level": 0.8},
        {"method": "hybrid", "fix": "sensitivity"},
    ],
    ids=str,
)
def test_options(options):
    assert_agrees(TINY, **options)


@pytest.mark.parametrize("fix", ["rate", "both"])
def test_hybrids_that_fix_the_rate(fix):
    assert_agrees(TINY[-4:], method="hybrid", fix=fix)


def test_known_sensitivity():
    assert_agrees(tuple((survey, 0.875, panel) for survey, _, panel in TINY))


def test_known_specificity():
    assert_agrees(tuple((survey, panel, 0.9375) for survey, panel, _ in TINY))


def test_known_test_gives_clopper_pearson(x64):
    counts, totals = np.array([0, 3, 45, 150, 1_234_567]), np.array([50, 9, 150, 150, 10**7])
    limits = [
        stats.binomtest(*pair).proportion_ci(0.9) for pair in zip(counts, totals, strict=True)
    ]
    result = jp.confidence_interval((counts[:4], totals[:4]), 1.0, 1.0, confidence_level=0.9)
    np.testing.assert_allclose(np.transpose([result.low, result.high]), limits[:4], atol=2e-5)
    large = jp.confidence_interval((counts[4], totals[4]), 1.0, 1.0, confidence_level=0.9)
    np.testing.assert_allclose([large.low, large.high], limits[4], atol=2e-7)
