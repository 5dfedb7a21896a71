"""JAX's strict settings for the tests, and the fixtures that several test files share."""

import csv
import io

import jax
import pytest

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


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


@pytest.fixture
def run(command, tmp_path):
    """Save the content, run the command on it, and return its status, rows and errors."""

    def run(content, *flags):
        path = tmp_path / "input.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status, output, errors = command("table", path, *flags)
        return status, list(csv.DictReader(io.StringIO(output))), errors

    return run


@pytest.fixture
def counts(run):
    """The same for a run that succeeds: each study's positives and tested."""

    def counts(content, *flags):
        status, rows, errors = run(content, *flags)
        assert status == 0, errors
        return [f"{row['positives']}/{row['tested']}" for row in rows]

    return counts
