"""What the runtime promises: shared work, the caller's settings, interruption and the cache."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable
from studies import PANELS, SANTA_CLARA, assert_same_interval, ends

import jaxprev as jp
from jaxprev._runtime import batches, compiling, progress, stored, workers

JOB = ["interval", "50/3330", "--sensitivity", "130/157", "--specificity", "368/371"]
JOB += ["--method", "delta"]


@pytest.fixture
def calls(monkeypatch):
    """The number of studies in each call of a kernel."""
    sizes, usual = [], batches.Batch._run

    def counted(self, executables, call):
        sizes.append(len(call.members))
        return usual(self, executables, call)

    monkeypatch.setattr(batches.Batch, "_run", counted)
    return sizes


def test_equal_studies_are_computed_once(calls):
    positives = np.random.default_rng(0).integers(40, 45, 5000)
    result = jax.device_get(jp.confidence_interval((positives, 3330), *PANELS))
    assert sum(calls) == 5
    assert_same_interval(result[-1], jp.confidence_interval((positives[-1], 3330), *PANELS))


def test_threads_honour_the_callers_settings():
    options = {"method": "bootstrap", "key": jax.random.key(0), "n_resamples": 200}
    survey = np.arange(40, 110), 3330
    usual = ends(jp.confidence_interval(survey, *PANELS, **options))
    with jax.threefry_partitionable(False), jax.enable_x64(True):
        together = ends(jp.confidence_interval(survey, *PANELS, **options))
        alone = ends(jp.confidence_interval((109, 3330), *PANELS, **options))
    assert together.dtype == np.float64
    np.testing.assert_array_equal(together[-1], alone)
    assert np.abs(together - usual).max() > 1e-4


@pytest.mark.parametrize("method", ["exact", "delta-logit", "melded"])
def test_valid_calls_work_under_debug_nans(method):
    wanted = jp.confidence_interval(*SANTA_CLARA, method=method)
    with jax.debug_nans(True):
        assert_same_interval(jp.confidence_interval(*SANTA_CLARA, method=method), wanted)
        assert jp.confidence_interval(([50, 60], 3330), *PANELS, method=method).high[0] > 0
        assert 0 < jp.pvalue(0.01, *SANTA_CLARA, method=method) <= 1


def test_huge_studies_get_a_call_each(monkeypatch):
    def planned(self, progress):
        assert [len(call.members) for call in self._calls] == [1] * 100
        raise KeyboardInterrupt

    monkeypatch.setattr(batches, "executable", lambda signature: None)
    monkeypatch.setattr(batches.Batch, "run", planned)
    with pytest.raises(KeyboardInterrupt):
        jp.confidence_interval((np.arange(100) + 10**6, 10**7), *[(90_000, 10**5)] * 2)


def test_an_interruption_cancels_waiting_calls():
    begun, release = [], threading.Event()

    def run(call):
        begun.append(call)
        if call == 0:
            raise KeyboardInterrupt
        release.wait(30)

    with pytest.raises(KeyboardInterrupt):
        list(workers.side_by_side(run, range(1000)))
    release.set()
    workers.pool().submit(int).result()
    assert len(begun) <= workers.cores() + 1


@pytest.fixture
def again(command, monkeypatch, tmp_path):
    """Run the command as a new process would, check its answer, and say if it compiled."""
    monkeypatch.setenv("JAXPREV_NO_CACHE", "0")
    monkeypatch.setenv("JAXPREV_CACHE_DIR", str(tmp_path / "cache"))
    compiled, usual = [], stored.keep
    monkeypatch.setattr(stored, "keep", lambda *given: compiled.append(1) or usual(*given))

    def run(*flags):
        compiled.clear()
        monkeypatch.setattr(compiling, "_executables", {})
        status, output, errors = command(*JOB, *flags)
        assert (status, errors) == (0, "")
        assert "(0%, 2.06%)" in output
        return bool(compiled)

    return run


def test_the_command_keeps_its_kernels_unless_told_not_to(again, tmp_path):
    assert again("--no-cache")
    assert not any(tmp_path.iterdir())
    assert [again(), again(), again("--no-cache")] == [True, False, True]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(path.read_bytes()[:999]),
        lambda path: path.write_bytes(path.read_bytes()[:-500] + bytes(500)),
        lambda path: path.chmod(0o666),
    ],
    ids=["half written", "damaged", "writable by others"],
)
def test_a_doubtful_kernel_is_compiled_again(again, tmp_path, spoil):
    again()
    spoil(*(tmp_path / "cache").iterdir())
    assert [again(), again()] == [True, False]


def test_the_library_shares_the_commands_kernels(again, monkeypatch):
    again()
    monkeypatch.setattr(compiling, "_executables", {})
    monkeypatch.setattr(stored, "keep", lambda *given: pytest.fail("It compiled again."))
    assert jp.confidence_interval(([60, 70], 3000), *PANELS, method="delta").high[0] > 0.02


def test_no_home_folder_costs_only_time(again, monkeypatch):
    def no_home(name):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("JAXPREV_CACHE_DIR")
    monkeypatch.setattr("platformdirs.user_cache_path", no_home)
    assert [again(), again()] == [True, True]


def test_one_kernel_serves_ordinary_sizes(monkeypatch):
    jp.confidence_interval(*SANTA_CLARA)
    monkeypatch.setattr(compiling, "_start", lambda signature: pytest.fail("It compiled again."))
    result = jp.confidence_interval(([10_000, 2], [20_000, 8]), (4800, 6000), (29, 30))
    assert np.all(result.high > result.low)


@pytest.mark.parametrize("watched", [False, True])
def test_compiling_is_announced_once(monkeypatch, capfd, watched):
    monkeypatch.setattr(progress, "is_watched", lambda: watched)
    monkeypatch.setattr(compiling, "_executables", {})
    monkeypatch.setenv("JAXPREV_NO_CACHE", "1")
    progress.say_compiling.cache_clear()
    for method in ("melded", "melded-beta"):
        jp.pvalue(0.01, *SANTA_CLARA, method=method)
    assert capfd.readouterr().err.count("compiling") == watched


def test_other_compiler_settings_have_other_kernels(again):
    name = "jax_disable_most_optimizations"
    usual = jax.config.values[name]
    assert again()
    jax.config.update(name, not usual)
    try:
        assert again()
    finally:
        jax.config.update(name, usual)
    assert not again()


def test_a_kept_kernel_that_fails_to_run_is_replaced(again, monkeypatch):
    def incomplete(*arguments):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function not found")

    again()
    with monkeypatch.context() as patch:
        patch.setattr(stored, "load", lambda place, device: incomplete)
        assert again()
    assert not again()


def test_a_kernel_is_loaded_for_its_own_backend(again, monkeypatch):
    """On a GPU machine, the default backend would refuse a kernel for the CPU."""
    again()
    backends, usual = [], serialize_executable.deserialize_and_load

    def load(code, inputs, outputs, backend=None, execution_devices=None):
        backends.append(backend)
        return usual(code, inputs, outputs, backend, execution_devices)

    monkeypatch.setattr(serialize_executable, "deserialize_and_load", load)
    assert (again(), backends) == (False, [jax.devices("cpu")[0].client])


def test_one_kernel_serves_a_formulas_curves(monkeypatch):
    short = jp.pvalue(np.linspace(0, 0.04, 5), *SANTA_CLARA, method="delta")
    monkeypatch.setattr(compiling, "_start", lambda signature: pytest.fail("It compiled again."))
    for length in (41, 4001):
        curve = jp.pvalue(np.linspace(0, 0.04, length), *SANTA_CLARA, method="delta")
        np.testing.assert_allclose(np.asarray(curve)[:: length // 4], short, rtol=1e-5)


def test_a_cache_that_cannot_be_written_costs_only_time(again, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert [again(), again()] == [True, True]


def test_the_cache_is_bounded(again, tmp_path):
    (tmp_path / "cache").mkdir()
    old, other = tmp_path / "cache" / "old.kernel", tmp_path / "cache" / "notes.txt"
    for path in (old, other):
        path.touch()
        os.truncate(path, stored.MOST_BYTES)
        os.utime(path, (0, 0))
    assert [again(), again()] == [True, False]
    assert (old.exists(), other.exists()) == (False, True)


def test_concurrent_writers_leave_one_whole_kernel(tmp_path):
    compiled, place = jax.jit(lambda x: x + 1).lower(1.0).compile(), tmp_path / "one.kernel"
    stored.keep(place, compiled)

    def write_then_read(_):
        stored.keep(place, compiled)
        return float(stored.load(place, jax.devices("cpu")[0])(1.0))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_then_read, range(24))) == {2}
    assert list(tmp_path.iterdir()) == [place]
