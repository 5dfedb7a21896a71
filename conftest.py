"""What the tests and the docstrings' examples share."""

import os
from collections import ChainMap

import matplotlib.pyplot as plt
import pytest

import jaxprev
from jaxprev._runtime import compiling, devices

plt.switch_backend("agg")
os.environ["JAXPREV_NO_CACHE"] = "1"  # the user's own cache is left alone


_quick_or_optimised = ChainMap({}, compiling._executables)


@pytest.fixture(autouse=True)
def quick_compilation(request, doctest_namespace, monkeypatch):
    """Compiling is most of the suite's time, so only marked tests get optimised machine code."""
    doctest_namespace["jaxprev"] = jaxprev
    if not request.node.get_closest_marker("optimised"):
        monkeypatch.setattr(compiling, "_executables", _quick_or_optimised)
        usual, unoptimised = compiling.compiler_options, {"xla_backend_optimization_level": 0}
        for module in (compiling, devices):
            monkeypatch.setattr(
                module, "compiler_options", lambda *_: usual("cpu", False) | unoptimised
            )
    yield
    plt.close("all")


def pytest_itemcollected(item):
    """A plan tries thousands of intervals, and an example cannot carry marks of its own."""
    if item.name == "jaxprev._planning.plan.plan":
        item.add_marker("optimised")
        item.add_marker("exhaustive")
