"""Every public function gives the plain result, whatever JAX's settings and our cache are."""

from contextlib import ExitStack, contextmanager

import chex
import jax
import numpy as np
import pandas as pd
import pytest
from jax.sharding import AxisType, Mesh
from studies import PANELS, SANTA_CLARA

import jaxprev as jp
from jaxprev._runtime import compiling

KEY, COUNTS = jax.random.key(0), jax.numpy.array([50, 0, 120])
DELTA = {"method": "delta"}
SIZES = {"tested": 30, "sensitivity_panel": 20, "specificity_panel": 20}
LABELLED = [jp.Labelled([1, 0, np.nan, x] * 20, np.arange(80) % 3) for x in (0, 1)]


def mesh(kind):
    return Mesh(np.array(jax.devices("cpu")[:2]), ("x",), axis_types=(kind,))


@contextmanager
def strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


SETTINGS = {
    "x64": lambda: jax.enable_x64(True),
    "disable_jit": jax.disable_jit,
    "fake_jit": chex.fake_jit,
    "debug_nans": lambda: jax.debug_nans(True),
    "debug_infs": lambda: jax.debug_infs(True),
    "strict": strict,
    "transfer_guard": lambda: jax.transfer_guard("disallow"),
    "default_device": lambda: jax.default_device(jax.devices("cpu")[1]),
    "auto_mesh": lambda: jax.set_mesh(mesh(AxisType.Auto)),
    "explicit_mesh": lambda: jax.set_mesh(mesh(AxisType.Explicit)),
}


def numbers(result):
    """As a user would reach them, so that showing a result is tested too."""
    assert repr(result[0] if result.status.shape else result)
    found = result.to_dict()
    return [found[name] for name in ("estimate", "low", "high", "status")]


def batch(**options):
    return jp.confidence_interval((COUNTS, [3330, 0, 2100]), *PANELS, **options)


def screened():
    result = jp.screen(0.01, (COUNTS, [3330, 0, 2100]), *PANELS, **DELTA)
    assert repr(result)
    return result.to_dict()["adjusted"]


def regressed():
    fit = jp.regression([0, 1, 2], ([90, 40, 160], [3330, 900, 2100]), *PANELS)
    assert repr(fit)
    return [*fit.to_dict()["low"], fit.prevalence([1], [1]).to_dict()["high"]]


def from_table():
    frame = pd.DataFrame({"x": [50, 9], "n": [3330, 3]})
    tests = {"sensitivity": PANELS[0], "specificity": PANELS[1]}
    return jp.table(frame, positives="x", tested="n", **tests, **DELTA)["high"]


CALLS = {
    "formula": lambda: numbers(batch(**DELTA)),
    "no interval": lambda: numbers(jp.confidence_interval((0, 1000), 0.9, 0.95, **DELTA)),
    "curve": lambda: jp.pvalue([0.01, 0.02], *SANTA_CLARA, **DELTA),
    "log_likelihood": lambda: jp.log_likelihood(0.01, 0.83, 0.99, *SANTA_CLARA),
    "screen": screened,
    "panels": lambda: jp.panels([1, 1, 0], [1, 0, 0]),
    "table": from_table,
    "coverage": lambda: jp.coverage(0.2, 0.9, 0.97, **SIZES, **DELTA).coverage,
    "plot_trend": lambda: jp.plot_trend(x := batch(**DELTA), range(len(x))).get_ylim(),
    "plot_forest": lambda: jp.plot_forest(batch(**DELTA)).get_xlim(),
}
SLOW_CALLS = {
    "exact": lambda: numbers(batch()),
    "keyed": lambda: jp.pvalue([0.01], *SANTA_CLARA, method="bootstrap", key=KEY),
    "on a mesh": lambda: numbers(batch(**DELTA, mesh=mesh(AxisType.Auto))),
    "vmap": lambda: jax.vmap(lambda x: jp.confidence_interval((x, 3330), *PANELS, **DELTA).high)(
        COUNTS
    ),
    "difference": lambda: numbers(jp.difference((120, 2100), *SANTA_CLARA)),
    "ratio": lambda: numbers(jp.ratio((120, 2100), *SANTA_CLARA)),
    "verified_interval": lambda: numbers(jp.verified_interval((345, 1000), (62, 86), (16, 164))),
    "labelled pairs": lambda: numbers(jp.difference(*LABELLED, paired=True)),
    "pools": lambda: numbers(jp.confidence_interval(jp.Pooled([9, 2], 20, [25, 5]), *PANELS)),
    "herds": lambda: numbers(jp.confidence_interval((COUNTS, 150), *PANELS, population_size=200)),
    "regression": regressed,
    "compare": lambda: [numbers(x) for x in jp.compare((202.9, 394), *PANELS).values()],
    "plot_pvalues": lambda: jp.plot_pvalues(*SANTA_CLARA, methods=["delta"]).lines[0].get_ydata(),
    "plan": lambda: jp.plan(0.2, 0.9, 0.97, width=0.9, **SIZES).width,
}


def assert_plain_result(call, setting):
    with SETTINGS[setting]():
        found = call()
    found, wanted = (np.array(jax.device_get(x), float) for x in (found, call()))
    # In float64 a search may stop a step apart.
    np.testing.assert_allclose(found, wanted, rtol=2e-3 if setting == "x64" else 1e-6)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    "name", [*CALLS, *(pytest.param(x, marks=pytest.mark.exhaustive) for x in SLOW_CALLS)]
)
def test_each_function_under_each_setting(name, setting):
    assert_plain_result((CALLS | SLOW_CALLS)[name], setting)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        (["fake_jit", "transfer_guard", "debug_nans", "explicit_mesh"], "formula"),
        *(
            pytest.param([setting], name, marks=pytest.mark.exhaustive)
            for setting in SETTINGS
            for name in ("formula", "verified_interval")
        ),
    ],
    ids=str,
)
def test_a_first_call_with_our_cache_empty_full_and_off(settings, name, monkeypatch, tmp_path):
    call = (CALLS | SLOW_CALLS)[name]
    wanted = np.array(call(), float)
    monkeypatch.setenv("JAXPREV_CACHE_DIR", str(tmp_path))
    for is_off in "001":
        monkeypatch.setenv("JAXPREV_NO_CACHE", is_off)
        monkeypatch.setattr(compiling, "_executables", {})
        with ExitStack() as stack:
            for setting in settings:
                stack.enter_context(SETTINGS[setting]())
            found = call()
        np.testing.assert_allclose(np.array(found, float), wanted, rtol=2e-4)
        assert len(list(tmp_path.iterdir())) == 1
