"""The accelerator's tiling, compiled for the CPU."""

import jax
import numpy as np
import pytest
from studies import PANELS, SANTA_CLARA, STRATA, assert_same_interval, batch, quick_jit

import jaxprev as jp
from jaxprev._methods import tabulating
from jaxprev._runtime import batches, compiling, kernels, platforms, staging

KEY = jax.random.key(0)
MIXED = batch([
    SANTA_CLARA,
    ((3, 9), (31, 35), (40, 40)),
    ((24, 2973), (40, 40), (274, 277)),
    ((60, 200), (90, 100), (197, 200)),
    ((0, 24), (180, 186), (54, 55)),
    ((5200, 18_000), (52, 61), (690, 700)),
])  # fmt: skip


@pytest.fixture
def as_accelerator(monkeypatch):
    def wide(method, capacity, platform, searches):
        return kernels.recipe_for(method, capacity, "gpu", searches)

    def switch():
        monkeypatch.setattr(batches, "recipe_for", wide)
        monkeypatch.setattr(tabulating, "_CLASSES", tabulating._FINE_CLASSES)
        monkeypatch.setattr(platforms, "recipe_for", wide)
        monkeypatch.setattr(compiling, "_executables", {})
        staging._staged.clear_cache()

    yield switch
    staging._staged.clear_cache()


@pytest.mark.exhaustive
@pytest.mark.optimised
def test_few_studies_take_few_loop_iterations(as_accelerator, monkeypatch):
    wanted = jp.confidence_interval(*MIXED)
    as_accelerator()
    turns, usual = [], jax.lax.while_loop

    def counted(keep_going, step, start):
        # Under `vmap`, a callback without arguments runs once for all at_once, as the loop does.
        def counted_step(state):
            jax.debug.callback(lambda: turns.append(1))
            return step(state)

        return usual(keep_going, counted_step, start)

    monkeypatch.setattr(jax.lax, "while_loop", counted)
    found = jax.block_until_ready(jax.jit(lambda: jp.confidence_interval(*MIXED))())
    jax.effects_barrier()
    assert_same_interval(found, wanted)
    assert 0 < len(turns) <= 60, len(turns)


@pytest.mark.parametrize(
    ("survey", "options"),
    [
        (SANTA_CLARA[0], {"key": KEY, "n_resamples": 300}),
        pytest.param(STRATA, {}, marks=pytest.mark.exhaustive),
        pytest.param((9, 80), {"statistic": "likelihood-ratio"}, marks=pytest.mark.exhaustive),
    ],
)
def test_curves_do_not_depend_on_the_tiling(as_accelerator, survey, options):
    grid = np.array([0, 0.02, 0.03])
    wanted = jp.pvalue(grid, survey, *PANELS, **options)
    as_accelerator()
    np.testing.assert_allclose(jp.pvalue(grid, survey, *PANELS, **options), wanted, atol=5e-6)


def traced_counts(size):
    return [(np.ones(size, np.float32),) * 2] * 3


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (2000, {}),
        pytest.param(2000, {"key": KEY}, marks=pytest.mark.exhaustive),
        pytest.param(6, {}, marks=pytest.mark.exhaustive),
        pytest.param(6, {"key": KEY}, marks=pytest.mark.exhaustive),
        pytest.param(2000, {"statistic": "likelihood-ratio"}, marks=pytest.mark.exhaustive),
        pytest.param(20_000, {"method": "melded"}, marks=pytest.mark.exhaustive),
    ],
)
def test_a_vmap_stays_within_a_gigabyte(as_accelerator, size, options):
    as_accelerator()
    program = quick_jit(jax.vmap(lambda *study: jp.confidence_interval(*study, **options)))
    needs = program.lower(*traced_counts(size)).compile().memory_analysis()
    assert 5e7 < needs.temp_size_in_bytes <= 1e9, needs.temp_size_in_bytes
