"""Output that cannot be written, or is not wanted any more."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from files import COUNTS, PERFECT

MANY = "positives,tested\n" + "5,100\n" * 2000
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")


@pytest.mark.parametrize(
    ("label", "phrase"), [("x" * 40_000, "40,000 characters"), ("a\ufffe", "U+FFFE")], ids=range(2)
)
def test_a_label_that_a_workbook_cannot_hold(run, tmp_path, label, phrase):
    flags = [*COUNTS, *PERFECT, "--out", tmp_path / "out.xlsx"]
    status, _, errors = run(f"g,positives,tested\n{label},1,9\n", *flags)
    assert (status, phrase in errors) == (2, True)


def test_a_disk_that_fills_up_under_unbuffered_output(run, monkeypatch, tmp_path):
    class NearlyFull(io.FileIO):
        def write(self, content):
            if self.tell():
                raise OSError("No space left on device")
            return super().write(content[:999])

    with NearlyFull(tmp_path / "out.csv", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(file, write_through=True))
        status, _, errors = run(MANY, *COUNTS, *PERFECT)
        stream.detach()
    assert (status, "No space left" in errors) == (2, True)


@posix
def test_a_closed_pipe_ends_it_quietly(tmp_path):
    (path := tmp_path / "in.csv").write_text(MANY)
    program = [sys.executable, "-m", "jaxprev", "table", path, *COUNTS, *PERFECT]
    with subprocess.Popen(program, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix
def test_being_terminated_leaves_no_partial_file(run, monkeypatch, tmp_path):
    usual = Path.write_bytes

    def terminated(path, content):
        usual(path, content)
        if path.suffix == ".part":
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Path, "write_bytes", terminated)
    assert run(MANY, *COUNTS, *PERFECT, "--out", tmp_path / "out.csv")[0] == 143
    assert [path.name for path in tmp_path.iterdir()] == ["input.csv"]
