"""A bare fraction, taken as known without error."""

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, is_boolean_array, require
from .._numerics.arrays import is_traced
from .._numerics.trees import pytree
from .argument import Argument
from .rate import Checked, DesignSummary, Form, Rate


@pytree
class Known(Rate):
    """A rate with no sampling error."""

    known = True

    @property
    def design(self) -> DesignSummary:
        return DesignSummary(*(jnp.full_like(self.count, x) for x in (jnp.inf, 0, jnp.inf)))


def _as_panel(argument: Argument, accuracy: object) -> Checked:
    name, fraction = argument.name, as_floats(argument.name, accuracy, is_accuracy=True)
    if fraction.ndim and (is_boolean_array(accuracy) or _zeros_and_ones(fraction)):
        raise ValueError(
            f"{name} is an array of booleans or of 0s and 1s, which would be a batch of tests with "
            "known rates. For a panel's results give (correct results, samples), or use "
            "jaxprev.panels(truth, predicted)."
        )
    valid = require(
        ~((fraction > 1) & (fraction <= 100)),
        f"{name} is {{0}}{{at}}, but must be a fraction: give {{1}}, or the counts as a tuple "
        "(correct results, samples).",
        fraction,
        fraction / 100,
    ) & require(
        (fraction >= 0) & (fraction <= 1),
        f"{name} must be a fraction from 0 to 1, or a tuple (correct results, samples); "
        "got {0}{at}.",
        fraction,
    )
    return Checked(Known(fraction, 1 - fraction), valid)


def _zeros_and_ones(fractions: Array) -> bool:
    """Whether an array looks like test results: it has only 0s and 1s, and at least one 0.

    An array of 1s alone could be a batch of perfect tests.
    """
    if is_traced(fractions) or fractions.size < 3:
        return False
    return bool((fractions == 0).any() and ((fractions == 0) | (fractions == 1)).all())


def assumed_known(names: list[str]) -> Assumption:
    """The assumption that the rates with these names have no error."""
    verb = "are" if len(names) > 1 else "is"
    return Assumption(
        "known",
        f"The {' and '.join(names)} {verb} taken as known, without error. If measured, counts are "
        "better: a bare rate makes the interval too short.",
    )


FORM = Form(object, as_panel=_as_panel)
