import os

import jax
import matplotlib
import pytest

from jaxprev._runtime.compiling import kernels_used_once

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")
matplotlib.use("agg")
os.environ["JAXPREV_NO_CACHE"] = "1"  # the user's own cache is left alone


@pytest.fixture(autouse=True)
def quick_compilation(request):
    """Compiling is most of the suite's time, so only marked tests get optimised machine code."""
    with kernels_used_once(not request.node.get_closest_marker("optimised")):
        yield


@pytest.fixture(params=[False, True], ids=["float32", "float64"])
def x64(request):
    with jax.enable_x64(request.param):
        yield request.param


@pytest.fixture
def command(capfd):
    """Run the command line in this process; return its status, output and errors."""
    from jaxprev._cli.main import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run
