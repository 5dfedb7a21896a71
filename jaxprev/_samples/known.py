"""A bare fraction, taken as known without error."""

from typing import Any

import jax.numpy as jnp

from .._model.checks import as_floats, is_boolean_array, require
from .._model.options import Options
from .._numerics.arrays import is_traced
from .._numerics.trees import pytree
from .rate import Checked, Design, Form, Rate


@pytree
class Known(Rate):
    known = True

    @property
    def design(self) -> Design:
        return Design(*(jnp.full_like(self.count, x) for x in (jnp.inf, 0, jnp.inf)))


def _as_panel(name: str, accuracy: Any, options: Options) -> Checked:
    fraction = as_floats(name, accuracy)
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


def _zeros_and_ones(fractions: Any) -> bool:
    """All 1s could be perfect tests, but no one means a rate of 0 among them."""
    if is_traced(fractions) or fractions.size < 3:
        return False
    return bool((fractions == 0).any() and ((fractions == 0) | (fractions == 1)).all())


def assumed_known(names: list[str]) -> tuple[str, ...]:
    """That the rates of these names came as bare fractions."""
    verb = "are" if len(names) > 1 else "is"
    return (
        f"The {' and '.join(names)} {verb} taken as known, without error. If measured, counts are "
        "better: a bare rate makes the interval too short.",
    ) * bool(names)


FORM = Form(object, as_panel=_as_panel)
