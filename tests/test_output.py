"""The table command's output: terminals, labels, and writes that fail or are cut short."""

import csv
import io
import os
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from files import (
    ASSAY,
    BY_SITE,
    CLEAN,
    COUNTS,
    IN_PYTHON,
    PERFECT,
    QUICK,
    ROWS,
    parquet,
    xlsx,
)

import jaxprev as jp

MANY = "positives,tested\n" + "5,100\n" * 2000
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")


def test_a_terminal_gets_a_table(command, monkeypatch, tmp_path):
    (path := tmp_path / "in.csv").write_text(CLEAN + "\x1b[2Jbad,9,3,1\n", "utf-8")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    status, output, _ = command("table", path, *COUNTS, "--by", "site", *PERFECT)
    assert status == 1
    assert "Liège    72/3,868          1.86%      (1.43%, 2.29%)" in output
    assert (output.count("pooled"), "Row 6 has 9 positives" in output, "\x1b" in output) == (
        1,
        True,
        False,
    )


def test_labels_stay_as_typed(run, tmp_path):
    (path := tmp_path / "versions.csv").write_text("version,x,n\n3.1,1,9\n3.10,2,9\n")
    assert list(jp.table(path, positives="x", tested="n", **IN_PYTHON)["version"]) == [
        "3.1",
        "3.10",
    ]
    coded = xlsx(
        [ROWS[0], [0, 1, 9, 1]], lambda sheet: setattr(sheet["A2"], "number_format", "000")
    )
    assert run(coded, *COUNTS, *PERFECT)[1][0]["site"] == "000"
    labels = {"id": [10**18 + 1], "uuid": pa.array([uuid.UUID(int=1).bytes], pa.uuid())}
    run(
        parquet(**labels, positives=[1], tested=[9]),
        *COUNTS,
        *PERFECT,
        "--out",
        tmp_path / "o.xlsx",
    )
    cells = openpyxl.load_workbook(tmp_path / "o.xlsx").active[2][:2]
    assert [cell.value for cell in cells] == [str(10**18 + 1), str(uuid.UUID(int=1))]


def test_labels_stay_text_in_a_spreadsheet(run, tmp_path):
    labels = ["=1+1", "+32", "-x", "@home"]
    content = "low,positives,tested\n" + "".join(f"{label},50,3330\n" for label in labels)
    flags = [*COUNTS, *ASSAY, *QUICK]
    assert [row["input_low"] for row in run(content, *flags)[1]] == ["'" + x for x in labels]
    assert run(content, *flags, "--out", tmp_path / "out.xlsx")[:2] == (0, [])
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(x, "s") for x in labels]


@pytest.mark.parametrize("label", ["a\r=1+1", "a;=1+1", "a\t@x", 'a",=1+1'])
@pytest.mark.parametrize("header", ["label,positives,tested", "positives,label,tested"])
def test_a_label_never_starts_a_formula(command, tmp_path, label, header):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    with source.open("w", newline="") as file:
        writer = csv.DictWriter(file, header.split(","), quoting=csv.QUOTE_ALL)
        writer.writeheader()
        writer.writerow({"label": label, "positives": 50, "tested": 3330})
    assert command("table", source, *COUNTS, *ASSAY, *QUICK, "--out", out)[0] == 0
    text = out.read_bytes().decode()
    (row,) = csv.DictReader(io.StringIO(text, newline=""))
    assert row["label"].replace("'", "") == label
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@"))]


@pytest.mark.parametrize(
    ("label", "phrase"), [("x" * 40_000, "40,000 characters"), ("a\ufffe", "U+FFFE")], ids=range(2)
)
def test_a_label_that_a_workbook_cannot_hold(run, tmp_path, label, phrase):
    flags = [*COUNTS, *PERFECT, "--out", tmp_path / "out.xlsx"]
    status, _, errors = run(f"g,positives,tested\n{label},1,9\n", *flags)
    assert (status, phrase in errors) == (2, True)


def test_output_is_whole_or_absent(run, command, tmp_path, monkeypatch):
    source, out, usual = tmp_path / "input.csv", tmp_path / "out.csv", Path.write_bytes
    assert run(CLEAN, *BY_SITE, "--out", out, "--plot", tmp_path / "plot.png")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    earlier = out.read_bytes()

    def full_disk(path, content):
        usual(path, content[:9])
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert command("table", source, *BY_SITE, "--out", out)[0] == 2
    assert out.read_bytes() == earlier
    assert sorted(path.name for path in tmp_path.iterdir()) == ["input.csv", "out.csv", "plot.png"]
    assert "overwrite the input" in command("table", source, *BY_SITE, "--out", source)[2]


def test_a_plot_cannot_replace_the_input(command, tmp_path):
    (path := tmp_path / "data.svg").write_text(CLEAN, "utf-8")
    assert "--plot would overwrite" in command("table", path, *COUNTS, *PERFECT, "--plot", path)[2]


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_a_full_disk_while_writing_a_workbook(tmp_path):
    (path := tmp_path / "in.csv").write_text("positives,tested\n" + "5,100\n" * 300)
    program = "import resource, sys; from jaxprev._cli.main import main; "
    program += "resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)); sys.exit(main())"
    arguments = ["table", path, *COUNTS, *PERFECT, "--out", tmp_path / "out.xlsx"]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert [x.name for x in tmp_path.iterdir()] == ["in.csv"]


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
