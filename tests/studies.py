"""Inputs that several test files share."""

import jax
import numpy as np

import jaxprev as jp
from jaxprev._runtime.compiling import compiler_options

FIELDS = ["estimate", "raw_estimate", "low", "high", "standard_error", "variance_inflation"]
FIELDS += ["effective_size", "design_effect", "degrees_of_freedom"]
SANTA_CLARA = (50, 3330), (130, 157), (368, 371)
PANELS = SANTA_CLARA[1:]
STRATA = jp.Stratified(
    np.array([4, 9, 2, 7, 5, 21]),
    np.array([500, 700, 300, 800, 230, 800]),
    np.array([0.05, 0.07, 0.08, 0.15, 0.25, 0.40]),
)
PEOPLE = jp.Weighted(np.arange(400) % 9 == 0, np.random.default_rng(0).lognormal(0, 0.5, 400))


def quick_jit(function):
    """Optimising the machine code would take most of a test's time."""
    options = compiler_options("cpu", simulated=False) | {"xla_backend_optimization_level": 0}
    return jax.jit(function, compiler_options=options)


def batch(studies):
    """A list of studies as the three arguments of one call."""
    return [
        tuple(np.array(part).T) if isinstance(part[0], tuple) else np.array(part)
        for part in zip(*studies, strict=True)
    ]


def ends(result):
    return np.stack([result.low, result.high], axis=-1)


def assert_same_interval(found, expected, rtol=2e-4):
    """Rounding can change the search's last step, which is worth 0.1% of the width."""
    width = np.nan_to_num(np.asarray(expected.high - expected.low))[..., None]
    np.testing.assert_array_equal(np.isnan(ends(found)), np.isnan(ends(expected)))
    assert not np.any(np.abs(ends(found) - ends(expected)) > 1e-3 * width + 1e-7)
    np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-4, atol=1e-7)
    for name in FIELDS[4:]:
        np.testing.assert_allclose(
            getattr(found, name), getattr(expected, name), rtol, 1e-9, err_msg=name
        )
    np.testing.assert_array_equal(found.status, expected.status)
