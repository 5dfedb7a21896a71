"""`log_likelihood`, and gradients of it and of results."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro import distributions, infer
from scipy import stats
from studies import PANELS, SANTA_CLARA, STRATA

import jaxprev as jp

LIKELIHOODS = [
    ((0.01, 0.83, 0.99), SANTA_CLARA),
    ((0.0, 1.0, 1.0), ((0, 20), (10, 10), (30, 30))),
    ((0.4, 0.2, 0.3), ((3, 20), (12, 13), (0, 30))),
    ((0.5, 0.875, 0.9375), ((4_688_000, 10**7), (87_400, 10**5), (93_800, 10**5))),
]


def scipy_likelihood(rates, study):
    share, true, correct = rates
    chances = share * true + (1 - share) * (1 - correct), true, correct
    return sum(stats.binom.logpmf(*pair, x) for pair, x in zip(study, chances, strict=True))


@pytest.mark.parametrize(("rates", "study"), LIKELIHOODS)
def test_log_likelihood_matches_scipy(x64, rates, study):
    found = jp.log_likelihood(*rates, *study)
    np.testing.assert_allclose(found, scipy_likelihood(rates, study), atol=1e-6 if x64 else 2e-4)


@pytest.mark.parametrize(("rates", "study"), LIKELIHOODS[:3])
def test_gradient_is_the_score(x64, rates, study):
    def slope(count, total, chance):
        return (count / chance if count else 0) - (
            (total - count) / (1 - chance) if count < total else 0
        )

    share, true, correct = rates
    survey = slope(*study[0], share * true + (1 - share) * (1 - correct))
    wanted = survey * np.array([true + correct - 1, share, share - 1])
    wanted += [0, slope(*study[1], true), slope(*study[2], correct)]
    found = jax.jit(jax.grad(lambda x: jp.log_likelihood(*x, *study)))(jnp.array(rates))
    np.testing.assert_allclose(found, wanted, rtol=2e-4)


def test_log_likelihood_edges():
    assert jp.log_likelihood(0, 0.9, 1, (1, 10)) == -np.inf
    assert jp.log_likelihood(0.5, 1, 1, (1, 2)) == pytest.approx(np.log(0.5), abs=1e-6)
    assert jp.log_likelihood(np.full((4, 1), 0.02), [0.8, 0.9], 0.99, STRATA).shape == (4, 2)
    assert np.isnan(jax.jit(jp.log_likelihood)(1.5, 0.9, 0.9, (1, 10)))
    with pytest.raises(ValueError, match="sensitivity must be a fraction"):
        jp.log_likelihood(0.1, 83, 0.9, (1, 10))
    with pytest.raises(ValueError, match="sensitivity_panel must be a tuple"):
        jp.log_likelihood(0.1, 0.8, 0.9, (1, 10), 0.8)


def test_the_panels_likelihood_alone():
    wanted = stats.binom.logpmf([130, 368], [157, 371], [0.83, 0.99]).sum()
    for prevalence, survey in ((None, None), (0.3, None), (0.3, (0, 0))):
        found = jp.log_likelihood(prevalence, 0.83, 0.99, survey, *PANELS)
        assert found == pytest.approx(wanted, rel=1e-5)


def test_estimate_and_error_have_finite_gradients_at_zero_counts(x64):
    def summary(counts):
        result = jp.confidence_interval(*zip(counts, (50, 10, 20), strict=True), method="delta")
        return jnp.stack([result.estimate, result.standard_error])

    slopes = jax.jit(jax.jacrev(summary))
    for counts in ([0.0, 10, 20], [0.0, 9, 19], [50.0, 10, 20], [0.0, 0, 0]):
        assert np.isfinite(slopes(jnp.array(counts))).all()
    at, steps = np.array([12.0, 8, 18]), 0.02 * np.eye(3)
    wanted = np.transpose([(summary(at + step) - summary(at - step)) / 0.04 for step in steps])
    np.testing.assert_allclose(slopes(at), wanted, rtol=5e-3)


def test_bad_input_under_grad_alone_names_its_value():
    with pytest.raises(ValueError, match=r"prevalence must be.*1\.0"):
        jax.grad(lambda x: jp.log_likelihood(x, 0.83, 0.99, (50, 3330)))(1.01)


def test_an_invalid_study_leaves_the_others_gradients_finite():
    def estimates(sensitivity):
        result = jp.confidence_interval(
            (jnp.array([50, jnp.nan]), 3330), sensitivity, PANELS[1], method="delta"
        )
        return result.estimate[0] + result.high[0]

    assert -1 < jax.jit(jax.grad(estimates))(0.8) < 0


@pytest.mark.exhaustive
def test_a_model_that_calls_the_interval_is_differentiable():
    def model(scale, positives):
        result = jp.confidence_interval((positives, 3330), *PANELS)
        return scale * result.high + result.estimate

    by_scale, by_count = jax.grad(model, (0, 1))(2.0, 50.0)
    assert by_scale == pytest.approx(0.0212, abs=1e-4)
    assert by_count == pytest.approx(1 / 3330 / (130 / 157 - 3 / 371), rel=1e-4)


@pytest.mark.exhaustive
def test_posterior_in_numpyro_matches_importance_sampling():
    def model():
        rates = [numpyro.sample(name, distributions.Uniform()) for name in "abc"]
        numpyro.factor("counts", jp.log_likelihood(*rates, *SANTA_CLARA))

    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        start = infer.init_to_value(values={"a": 0.01, "b": 0.8, "c": 0.99})
        sampler = infer.NUTS(model, init_strategy=start, target_accept_prob=0.9)
        chain = infer.MCMC(sampler, num_warmup=500, num_samples=3000, progress_bar=False)
        chain.run(jax.random.key(0))
    rng = np.random.default_rng(0)
    share, true, false = (
        rng.uniform(0, 0.04, 10**5),
        rng.beta(131, 28, 10**5),
        rng.beta(4, 369, 10**5),
    )
    weights = stats.binom.pmf(50, 3330, share * true + (1 - share) * false)
    assert chain.get_samples()["a"].mean() == pytest.approx(
        np.average(share, weights=weights), abs=8e-4
    )
