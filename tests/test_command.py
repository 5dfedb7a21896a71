"""The interval command, and the command line's start-up, help and version."""

import json
import subprocess
import sys

import jax
import pytest
from studies import SANTA_CLARA

import jaxprev as jp

ASSAY = "--sensitivity 130/157 --specificity 368/371"
MAIN_JOB = f"interval 50/3330 {ASSAY}".split()


def test_fresh_process_loads_no_extra_and_changes_no_setting(tmp_path):
    script = f"""
import sys, jax
before = dict(jax.config.values)
from jaxprev._cli.main import main
assert main({MAIN_JOB}) == 0
assert not {{"pandas", "matplotlib", "narwhals", "openpyxl"}} & set(sys.modules)
assert before.items() <= jax.config.values.items()
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "0.85%, 95% interval (0%, 2.13%)" in output


def test_importing_loads_no_frame_library():
    program = "import sys, jaxprev._cli.main; "
    program += "print({'pyarrow', 'pandas', 'polars', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_json_method_and_seed(command):
    status, output, _ = command(*MAIN_JOB, "--json", "--method", "bootstrap", "--seed", 7)
    wanted = jp.confidence_interval(*SANTA_CLARA, method="bootstrap", key=jax.random.key(7))
    record = json.loads(output)
    assert (status, record["method"], record["guaranteed"]) == (0, "bootstrap", False)
    assert record["high"] == pytest.approx(float(wanted.high))


def test_no_interval_is_null_with_status_1(command):
    arguments = "interval 0/1000 --sensitivity 90/100 --specificity 950/1000 --json --method delta"
    status, output, _ = command(*arguments.split())
    record = json.loads(output)
    assert (status, record["low"]) == (1, None)
    assert "INCOMPATIBLE" in record["flags"]


def test_plot(command, tmp_path):
    assert command(*MAIN_JOB, "--method", "delta", "--plot", tmp_path / "curves.svg")[0] == 0
    assert "melded" in (tmp_path / "curves.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (f"3330/50 {ASSAY}", "3330"),
        (f"50/3,330 {ASSAY}", "thousands separator"),
        ("50/3330 --sensitivity 95 --specificity 99%", "0.95"),
        (f"50/3330 {ASSAY} --method bootstrap", "--seed"),
        (f"50/3330 {ASSAY} --method delta --seed 1", "does not apply"),
        (f"50/3330 {ASSAY} --plot curves.txt", ".png"),
    ],
)
def test_bad_commands(command, arguments, phrase):
    status, output, errors = command("interval", *arguments.split())
    assert (status, output) == (2, "")
    assert phrase in errors


@pytest.mark.parametrize("name", ["interval", "table", "difference", "ratio", "verified", "plan"])
def test_help_has_an_example(command, name):
    status, output, _ = command(name, "--help")
    assert status == 0
    assert f"example:\n  jaxprev {name}" in output


def test_the_version(command):
    assert command("--version")[1].strip() == jp.__version__ == "0.1.0"
