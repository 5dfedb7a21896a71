"""A method with an option of its own needs one file, such as this, and a line in `METHODS`."""

import json
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from studies import PANELS, SANTA_CLARA, STRATA, ends, quick_jit

import jaxprev as jp
from jaxprev._methods.method import Method, Option
from jaxprev._methods.solver import Solver
from jaxprev._methods.table import METHODS
from jaxprev._samples.argument import Sampling


class _Band(Solver):
    """The estimate, give or take a fixed margin."""

    def __init__(self, study, setup, margin):
        super().__init__(study, setup)
        self.margin = margin

    def ends(self):
        return self.study.estimate - self.margin, self.study.estimate + self.margin

    def pvalue(self, value):
        return (jnp.abs(value - self.study.estimate) <= self.margin).astype(value.dtype)


@dataclass(frozen=True, kw_only=True)
class Band(Method):
    name = "band"
    closed_form = True
    accepts: ClassVar = {Sampling.RANDOM: ()}

    per_mille: int = Option(most=500, help="half of the band's width").field(1)

    def solver(self, study, setup):
        return _Band(study, setup, self.per_mille / 1000)


BAND = {"method": "band", "per_mille": 5}
ESTIMATE = (50 / 3330 - 3 / 371) / (130 / 157 - 3 / 371)
EXPECTED = pytest.approx([ESTIMATE - 0.005, ESTIMATE + 0.005], abs=1e-6)


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(METHODS, Band.name, Band)
    monkeypatch.setenv("JAXPREV_NO_CACHE", "1")  # A kept kernel's name covers only the package.


def test_it_reaches_the_functions():
    assert ends(jp.confidence_interval(*SANTA_CLARA, **BAND)) == EXPECTED
    assert (
        ends(quick_jit(lambda x: jp.confidence_interval((x, 3330), *PANELS, **BAND))(50))
        == EXPECTED
    )
    np.testing.assert_array_equal(jp.pvalue([0.01, 0.02], *SANTA_CLARA, **BAND), [1, 0])
    default = jp.compare((50.5, 3330), *PANELS)["band"]
    assert default.high - default.low == pytest.approx(0.002, abs=1e-6)
    known = {"sensitivity_panel": None, "specificity_panel": None}
    found = jp.coverage(0.5, 1, 1, tested=10, **known, **BAND)
    assert found.coverage == pytest.approx(252 / 1024)


def test_it_reaches_tables_and_the_command(command):
    frame, tests = pd.DataFrame({"x": [50]}), {"sensitivity": PANELS[0], "specificity": PANELS[1]}
    rows = jp.table(frame, positives="x", tested=3330, **tests, **BAND)
    assert rows.loc[0, ["low", "high"]].tolist() == EXPECTED
    line = "interval 50/3330 --sensitivity 130/157 --specificity 368/371 --json --method band"
    result = json.loads(command(*line.split(), "--per-mille", "5")[1])
    assert [result["low"], result["high"]] == EXPECTED


def test_its_option_and_its_input_are_checked():
    with pytest.raises(ValueError, match="per_mille must be a whole number from 1 to 500"):
        jp.confidence_interval(*SANTA_CLARA, method="band", per_mille=501)
    with pytest.raises(ValueError, match="does not apply to method='exact', only to 'band'"):
        jp.confidence_interval(*SANTA_CLARA, per_mille=5)
    with pytest.raises(ValueError, match="method='band' is for random samples"):
        jp.confidence_interval(STRATA, *PANELS, **BAND)
    with pytest.raises(TypeError, match="'simultaneous' is not an option of pvalue"):
        jp.pvalue(0.01, *SANTA_CLARA, simultaneous=True)
