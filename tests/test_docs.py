"""The manual's code runs, and prints what the manual shows."""

import inspect
import pydoc
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import jaxprev as jp

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
PAGES = [
    x
    for x in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(x.read_text("utf-8"))
]
SLOW = pytest.mark.exhaustive, pytest.mark.optimised


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(x, marks=SLOW * (x.stem not in ("README", "serosurvey", "weighted")))
        for x in PAGES
    ],
    ids=lambda page: page.stem,
)
def test_code_in_a_page(page, command, capfd, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")  # for the README
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    names, printed = {}, ""
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        output = ""
        if language == "python":
            exec(compile(code, page, "exec"), names)
            output = capfd.readouterr().out
        for line in re.findall(r"(?:^|bin/)jaxprev (.*)", code.replace("\\\n", ""), re.MULTILINE):
            status, more, errors = command(*shlex.split(line))
            assert status == 0, errors
            output += more
        assert output == shown or ("--out" in code and not shown), code
        printed += output
    assert printed


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r":: jaxprev\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(jp.__all__)


@pytest.mark.parametrize("name", jp.__all__)
def test_help_is_complete_and_opens_on_something_readable(name):
    public, sections = getattr(jp, name), ["See Also:", "Examples:", ">>>"]
    if inspect.isfunction(public):
        takes_input = inspect.signature(public).parameters
        sections += ["Returns:", "Args:", "Raises:"] if takes_input else ["Returns:"]
    else:
        sections += [f"{x}:" for x in getattr(public, "__members__", ())]
    assert [x for x in sections if x not in public.__doc__] == []
    opening = pydoc.plain(pydoc.render_doc(public)).partition(public.__doc__.split("\n")[0])[0]
    assert not re.search(r"jaxprev\._|Union|ndarray", opening)


def test_the_maintainers_page_names_real_files():
    text = (ROOT / "docs" / "maintaining.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert len(named) > 20
    assert [
        x for x in named if not any(ROOT.glob(f"[jtb]*/**/{x}")) and not (ROOT / x).exists()
    ] == []
