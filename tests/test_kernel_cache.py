"""The cache of kernels across real processes, upgrades and JAX's own cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxprev

CALL = """
import jaxprev as jp
{before}
high = jp.confidence_interval((50, 3330), (130, 157), (368, 371), method="{method}").high
print(f"{{high:.4f}}")
"""
RIGHT = {"delta": "0.0206", "melded": "0.0188"}
UPGRADE = """
from pathlib import Path
path = Path("jaxprev/_methods/normal.py")
path.write_text(path.read_text().replace("margin = self.levels", "margin = 2 * self.levels"))
"""


@pytest.fixture
def process(tmp_path):
    """Run the call in a new process, with a cache of kernels that starts empty."""

    def process(before="", method="delta", **variables):
        variables = {"JAXPREV_CACHE_DIR": tmp_path / "ours", "JAXPREV_NO_CACHE": 0} | variables
        return subprocess.check_output(
            [sys.executable, "-c", CALL.format(before=before, method=method)],
            cwd=tmp_path,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            text=True,
        ).strip()

    return process


def kept(tmp_path):
    return sorted((tmp_path / "ours").glob("*.kernel"))


@pytest.mark.parametrize("method", ["delta", pytest.param("melded", marks=pytest.mark.exhaustive)])
def test_beside_jaxs_own_cache(process, tmp_path, method):
    both = {
        "JAX_COMPILATION_CACHE_DIR": tmp_path / "theirs",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    }
    assert process(method=method, **both) == RIGHT[method]
    assert any((tmp_path / "theirs").iterdir())
    shutil.rmtree(tmp_path / "ours", ignore_errors=True)
    assert (process(method=method, **both), kept(tmp_path)) == (RIGHT[method], [])
    if method != "delta":
        assert [process(method=method, **x) for x in (both, {}, {}, both)] == [RIGHT[method]] * 4


@pytest.fixture
def copy(tmp_path):
    """Of the package, in the folder from which the processes import it."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(jaxprev.__file__).parent, tmp_path / "jaxprev", ignore=ignored)


def test_an_upgrade_between_the_import_and_the_first_call(process, copy, tmp_path):
    assert (process(UPGRADE), kept(tmp_path)) == (RIGHT["delta"], [])
    assert process() != RIGHT["delta"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("zipped", [False, True])
def test_other_code_has_other_kernels(process, copy, tmp_path, zipped, monkeypatch):
    def call():
        if not zipped:
            return process()
        archive = shutil.make_archive(tmp_path / "package", "zip", tmp_path, "jaxprev")
        return process("assert '.zip' in jp.__file__", PYTHONPATH=archive, PYTHONSAFEPATH=1)

    assert ([call(), call()], len(kept(tmp_path))) == ([RIGHT["delta"]] * 2, 1)
    monkeypatch.chdir(tmp_path)
    exec(UPGRADE)
    assert (call() != RIGHT["delta"], len(kept(tmp_path))) == (True, 2)


@pytest.mark.exhaustive
def test_settings_from_the_environment(process, tmp_path):
    guarded = {"JAX_DISABLE_JIT": 1, "JAX_TRANSFER_GUARD": "disallow", "JAX_DEBUG_NANS": 1}
    assert process(method="melded", **guarded) == process(method="melded") == RIGHT["melded"]
    assert len(kept(tmp_path)) == 1
    assert process(method="melded", JAX_DISABLE_MOST_OPTIMIZATIONS=0) == RIGHT["melded"]
    assert len(kept(tmp_path)) == 2
