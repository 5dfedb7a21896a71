"""What the tests and the docstrings' examples share."""

from collections import ChainMap

import matplotlib.pyplot as plt
import pytest

import jaxprev
from jaxprev._runtime import compiling, devices

plt.switch_backend("agg")


_quick_or_optimised = ChainMap({}, compiling._executables)


@pytest.fixture(autouse=True)
def quick_compilation(request, doctest_namespace, monkeypatch):
    """Compiling is most of the suite's time, so only marked tests get optimised machine code.

    The workers share their kernels in pytest's own cache, and leave the user's alone.
    """
    optimised = bool(request.node.get_closest_marker("optimised"))
    folder = request.config.rootpath / ".pytest_cache" / ("optimised" if optimised else "quick")
    monkeypatch.setenv("JAXPREV_CACHE_DIR", str(folder))
    doctest_namespace["jaxprev"] = jaxprev
    if not optimised:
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
