"""Pickles name a class by its module, so the released modules' names stay importable."""

import sys

_RELEASED = (
    *("_compare", "_design.coverage", "_design.plan", "_result", "_status", "_surveys"),
    "_input.forms",
)


def keep_released_modules() -> None:
    """Every class that lived in one of them is found at the top of the package."""
    for name in _RELEASED:
        sys.modules[f"jaxprev.{name}"] = sys.modules["jaxprev"]
