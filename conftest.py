"""What the tests and the docstrings' examples share."""

import os

import matplotlib.pyplot as plt
import pytest

import jaxprev
from jaxprev._runtime.compiling import kernels_used_once

plt.switch_backend("agg")
os.environ["JAXPREV_NO_CACHE"] = "1"  # the user's own cache is left alone


@pytest.fixture(autouse=True)
def quick_compilation(request, doctest_namespace):
    """Compiling is most of the suite's time, so only marked tests get optimised machine code."""
    doctest_namespace["jaxprev"] = jaxprev
    with kernels_used_once(not request.node.get_closest_marker("optimised")):
        yield
    plt.close("all")


def pytest_itemcollected(item):
    """A plan tries thousands of intervals, and an example cannot carry marks of its own."""
    if item.name == "jaxprev._planning.plan.plan":
        item.add_marker("optimised")
        item.add_marker("exhaustive")
