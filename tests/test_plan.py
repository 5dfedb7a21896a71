"""Plans, checked on data sets that the planner never saw."""

import json

import numpy as np
import pytest

import jaxprev as jp
from jaxprev._planning.trials import Target

pytestmark = pytest.mark.optimised
TRUTH = 0.2, 0.9, 0.97


@pytest.fixture(autouse=True)
def a_quarter_of_the_data_sets(monkeypatch):
    usual = Target.uniforms
    monkeypatch.setattr(Target, "uniforms", lambda self, power: usual(self, power - 2))


def fresh_studies(sizes, number):
    rng, (prevalence, true, correct) = np.random.default_rng(1), TRUTH
    rates = prevalence * true + (1 - prevalence) * (1 - correct), true, correct
    return [(rng.binomial(n, rate, number), n) for n, rate in zip(sizes, rates, strict=True)]


@pytest.mark.exhaustive
def test_width_is_reached_without_waste():
    design = jp.plan(*TRUTH, width=0.25, costs=(1, 4, 1), progress=False)
    sizes = design.tested, design.sensitivity_panel, design.specificity_panel
    assert design.cost == np.dot(sizes, (1, 4, 1))
    assert 0.235 < design.width <= 0.25
    result = jp.confidence_interval(*fresh_studies(sizes, 100))
    assert np.mean(result.high - result.low) == pytest.approx(design.width, rel=0.05)
    assert design.sensitivity_panel < design.specificity_panel < design.tested


@pytest.mark.exhaustive
def test_power_with_fixed_panels(command):
    arguments = (
        "plan --prevalence 20% --sensitivity 0.9 --specificity 0.97 --power 0.8 "
        "--sensitivity-panel 30 --specificity-panel 100 --json"
    )
    status, output, _ = command(*arguments.split())
    design = json.loads(output)
    assert (status, design["sensitivity_panel"], design["specificity_panel"]) == (0, 30, 100)
    assert 0.8 <= design["power"] < 0.86
    power = np.mean(jp.pvalue(0, *fresh_studies((design["tested"], 30, 100), 400)) <= 0.05)
    assert power == pytest.approx(design["power"], abs=0.07)


def test_unreachable_target_names_the_limit():
    with pytest.raises(ValueError, match="The limit is the specificity panel, at 40 samples"):
        jp.plan(0.02, 0.9, 0.98, power=0.8, tested=400, sensitivity_panel=30, specificity_panel=40)


@pytest.mark.parametrize(
    ("question", "phrase"),
    [
        ({}, "Give one target"),
        ({"width": 0.1, "power": 0.8}, "Give one target"),
        ({"power": 80}, "not a percentage"),
        ({"power": 0.8, "exclude": 0.2}, "the one expected"),
        ({"width": 0.1, "costs": (1, 0, 1)}, "above 0"),
        ({"width": 1e-5}, "past the exact method's limit"),
    ],
)
def test_bad_questions(question, phrase):
    with pytest.raises(ValueError, match=phrase):
        jp.plan(*TRUTH, **question)
