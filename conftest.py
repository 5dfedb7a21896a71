"""What the tests and the docstrings' examples share."""

import gc
from collections import ChainMap
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest

import jaxprev
from jaxprev._runtime import compiling, devices

plt.switch_backend("agg")
# Tracing makes millions of objects that JAX's caches keep, and each collection walks them all.
gc.set_threshold(500_000, 50, 100)

MOST_MAPPINGS = 45_000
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
    # This reaches the tests' own `jit`, single operations, and the processes that tests start.
    jax.config.update("jax_disable_most_optimizations", not optimised)
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", str(not optimised))
    if not optimised:
        monkeypatch.setattr(compiling, "_executables", _quick_or_optimised)
        usual, unoptimised = compiling.compiler_options, {"xla_backend_optimization_level": 0}
        for module in (compiling, devices):
            monkeypatch.setattr(
                module, "compiler_options", lambda *_: usual("cpu", False) | unoptimised
            )
    yield
    plt.close("all")
    _release_compiled_code_if_crowded()


def _release_compiled_code_if_crowded():
    """Linux allows a process 65,530 memory mappings by default, and past that XLA crashes.

    A compiled program can hold a thousand, and a worker compiles hundreds of programs.
    """
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > MOST_MAPPINGS:
        for kernels in _quick_or_optimised.maps:
            kernels.clear()
        jax.clear_caches()
        gc.collect()


def pytest_itemcollected(item):
    """A plan tries thousands of intervals, and an example cannot carry marks of its own."""
    if item.name == "jaxprev.plan":
        item.add_marker("optimised")
        item.add_marker("exhaustive")
