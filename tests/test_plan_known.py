"""Plans for a known test, against a scan over every size."""

import json

import numpy as np
import pytest
from reference import finite_law as law
from scipy import stats

import jaxprev as jp


@pytest.mark.optimised
def test_reference_values(command):
    assert jp.plan(0.02, 1, 1, power=0.95, known_test=True).tested == 149
    flags = "--prevalence 5% --sensitivity 0.9 --specificity 1 --power 0.95 --known-test --json"
    found = json.loads(command("plan", *flags.split())[1])
    assert (found["tested"], found["cut_off"]) == (66, 1)
    assert found["power"] == pytest.approx(1 - 0.955**66)
    options = {"exclude": 0.05, "alternative": "less", "population_size": 5000}
    design = jp.plan(0, 0.95, 0.98, power=0.95, known_test=True, **options)  # from epiR's manual
    assert (design.tested, design.cut_off) == (194, 8)
    assert design.power == pytest.approx(stats.binom.cdf(7, 194, 0.02), abs=1e-5)
    assert "7 or fewer positives show a prevalence below 5% (250 of 5,000)" in repr(design)


@pytest.mark.parametrize(
    ("expected", "excluded", "more"),
    [
        (0.3, 0.1, {}),
        (0.05, 0.2, {"alternative": "less"}),
        (0.99, 0.9, {"alternative": "greater"}),
        (0.7, 0.9, {}),
        (0.02, 0.005, {"pool_size": 20}),
        (0.3, 0.1, {"population_size": 50}),
        (0.7, 0.9, {"population_size": 60, "alternative": "less"}),
    ],
)
def test_the_size_is_the_least_that_has_the_power(expected, excluded, more):
    def chances(prevalence, size):
        if population := more.get("population_size"):
            return law(round(prevalence * population), size, population, 0.9, 0.97)
        rate = 0.9 - 0.87 * (1 - prevalence) ** more.get("pool_size", 1)
        return stats.binom.pmf(np.arange(size + 1), size, rate)

    def decided(size):
        null, tail = chances(excluded, size), 0.05 if "alternative" in more else 0.025
        rejects = (null[::-1].cumsum()[::-1] if expected > excluded else null.cumsum()) <= tail
        return chances(expected, size) @ rejects, (rejects == (expected > excluded)).argmax()

    design = jp.plan(expected, 0.9, 0.97, power=0.8, exclude=excluded, known_test=True, **more)
    assert design.tested == next(n for n in range(1, 1000) if decided(n)[0] >= 0.8)
    assert (design.power, design.cut_off) == pytest.approx(decided(design.tested), abs=1e-4)


def test_a_width():
    design = jp.plan(0.2, 0.9, 0.97, width=0.25, known_test=True)
    known = {"sensitivity_panel": None, "specificity_panel": None}
    widths = jp.coverage(0.2, 0.9, 0.97, tested=[design.tested - 1, design.tested], **known)
    assert widths.mean_length[0] > 0.25 >= design.width
    assert design.width == pytest.approx(widths.mean_length[1], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tested": 5}, "with 5 tested, the power is"),
        ({"population_size": 10}, "with 10 tested"),
        ({"population_size": 100, "known_test": False}, "needs known_test"),
        ({"sensitivity_panel": 30}, "does not apply with known_test"),
        ({"alternative": "less"}, "Use 'greater'"),
        ({"pool_size": 2.5}, "whole number"),
        ({"alternative": "greater", "width": 0.1, "power": None}, "no width"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        jp.plan(0.1, 0.8, 0.9, **{"power": 0.9, "known_test": True} | options)


@pytest.mark.exhaustive
@pytest.mark.optimised
def test_pools_with_panels():
    panels = {"sensitivity_panel": 40, "specificity_panel": 100}
    design = jp.plan(0.004, 0.95, 0.99, power=0.8, pool_size=50, alternative="greater", **panels)
    rng, rate = np.random.default_rng(0), 0.95 - 0.94 * 0.996**50
    survey = jp.Pooled(rng.binomial(design.tested, rate, (600, 1)), design.tested, 50)
    tests = (rng.binomial(40, 0.95, 600), 40), (rng.binomial(100, 0.99, 600), 100)
    lows = jp.confidence_interval(survey, *tests, alternative="greater").low
    assert np.mean(np.asarray(lows) > 0) == pytest.approx(0.82, abs=0.06)


def test_plans_say_what_was_rounded_and_why_they_fail():
    herd = {"power": 0.95, "known_test": True}
    assert "(2 of 140)" in repr(jp.plan(0.01, 1.0, 1.0, population_size=140, **herd))
    with pytest.raises(ValueError, match="no count of positives would exclude"):
        jp.plan(0, 0.9, 1.0, exclude=0.02, alternative="less", population_size=30, **herd)
    with pytest.raises(ValueError, match="Use smaller pools"):
        jp.plan(0.1, 0.95, 0.99, width=0.05, pool_size=100, known_test=True)
