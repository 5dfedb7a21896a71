"""P-values and intervals that are simulated with a key."""

import jax
import numpy as np
import pytest
from studies import PANELS, PEOPLE, SANTA_CLARA, STRATA, ends

import jaxprev as jp
from jaxprev._runtime import batches

KEY = jax.random.key(1)
GRID = np.array([0, 0.01, 0.02, 0.025])
WEAK = (5, 12), (4, 7), (5, 8)


def assert_within_monte_carlo_error(grid, study, **options):
    summed = np.asarray(jp.pvalue(grid, *study, **options))
    drawn = np.asarray(jp.pvalue(grid, *study, key=KEY, n_resamples=8000, **options))
    error = 2 * np.sqrt(summed / 2 * (1 - summed / 2) / 8000)
    assert np.all(np.abs(drawn - summed) < 4 * error + 2e-4)
    assert np.any(np.abs(drawn - summed) > 1e-4)


def test_agrees_with_the_sum(x64):
    assert_within_monte_carlo_error(GRID, SANTA_CLARA)
    assert_within_monte_carlo_error(GRID * 40, WEAK)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "options", [{"statistic": "likelihood-ratio"}, {"tails": "symmetric"}], ids=str
)
def test_variants_agree_with_the_sum(options):
    assert_within_monte_carlo_error(GRID, SANTA_CLARA, **options)


@pytest.mark.parametrize(
    ("survey", "scale"), [(STRATA, 1.5), (PEOPLE, 7)], ids=["strata", "people"]
)
def test_weighted_surveys_agree_with_the_sum(survey, scale):
    assert_within_monte_carlo_error(GRID * scale, (survey, *PANELS))


@pytest.mark.exhaustive
def test_the_key_alone_decides_the_answer(monkeypatch):
    alone = jp.pvalue(GRID, *SANTA_CLARA, key=KEY)
    np.testing.assert_array_equal(alone, jp.pvalue(GRID, *SANTA_CLARA, key=jax.random.PRNGKey(1)))
    assert np.any(alone != jp.pvalue(GRID, *SANTA_CLARA, key=jax.random.key(2)))

    usual = batches.recipe_for

    def rechunked(*arguments):
        recipe = usual(*arguments)
        tiling = recipe.tiling._replace(at_once=3, outcomes=(20, 7), points=101, replicates=700)
        return recipe._replace(tiling=tiling)

    monkeypatch.setattr(batches, "recipe_for", rechunked)
    in_batch = jp.pvalue(GRID[::-1], ([40, 50, 60], 3330), *PANELS, key=KEY)[1, ::-1]
    # One replicate is worth 7e-4; what differs is the rounding of the mass left out.
    np.testing.assert_allclose(in_batch, alone, atol=1e-6, rtol=0)


def test_pvalue_counts_the_observed_outcome():
    """No replicate is as extreme as 0 of 3,330 at these rates, so only the observed one counts."""
    study = (0, 3330), (130, 157), (371, 371)
    assert jp.pvalue(0.003, *study) < 0.005
    value = jp.pvalue(np.full(4, 0.003), *study, key=KEY, n_resamples=99)[0]
    assert value == pytest.approx(0.003 + 2 / 100, abs=1e-4)


def test_interval_is_near_the_summed_one():
    result = jp.confidence_interval(*SANTA_CLARA, key=KEY)
    np.testing.assert_allclose(ends(result), [0, 0.0212], atol=1e-3)
    assert result.variant == "3000 replicates"
