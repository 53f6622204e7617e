"""The manual's examples work as they are printed, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from real_solvers import launch
from support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
GALLERY = ROOT / "docs" / "gallery.md"
SECTIONS = {text.partition("\n")[0]: text for text in GALLERY.read_text("utf-8").split("\n## ")[1:]}


def blocks(text):
    return [block for block in BLOCK.findall(text) if block[1] != "text"]


@pytest.fixture
def shell(certirom, monkeypatch):
    """Run a block of commands."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(commands):
        for line in commands.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "make":
                assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
            elif program == "cd":
                monkeypatch.chdir(*arguments)
            elif program == "certirom":
                status, printed = certirom(*arguments)
                printed = re.sub(".*the machine was busy.*", "", printed)  # as tests may make it
                assert (status, "warning" in printed) == (0, False), printed
            else:
                assert program in ("ccx", "ngspice", "python")
                printed = launch([program, *arguments], ".")
                assert "error" not in printed.lower()  # ccx and ngspice may still exit with 0

    return run


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != GALLERY and blocks(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_following_a_page(page, shell, monkeypatch):
    """A block after "`name`:" is a file to save. The other blocks are run."""
    if page.name == "README.md":  # the gallery renders the same kinds of picture, which is slow
        monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: Path(path).touch())
    for name in ("module.toml", "module.msh", "cycle.csv"):
        shutil.copy(EXAMPLES / name, ".")
    for name, language, text in blocks(page.read_text("utf-8")):
        if name:
            Path(name).write_text(text, encoding="utf-8")
            assert not (EXAMPLES / name).exists() or (EXAMPLES / name).read_text("utf-8") == text
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
        else:
            shell(text)


@pytest.mark.parametrize("title", SECTIONS)
def test_the_gallery(title, shell):
    """The commands are run. Any other block shows lines of the files that its section links to."""
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    linked = re.findall(r"\]\(examples/([^)]+\.\w+)\)", SECTIONS[title])
    lines = {line for name in linked for line in Path(name).read_text("utf-8").splitlines()}
    for _, language, text in blocks(SECTIONS[title]):
        if language == "sh":
            shell(text)
        else:
            assert set(text.splitlines()) - {""} <= lines


def test_the_pymor_example():
    pytest.importorskip("pymor")
    names = runpy.run_path(str(EXAMPLES / "pymor_solver.py"))
    run, error = names["run"], names["error"]
    assert ((run.lower <= error) & (error <= run.upper)).all()
    assert 0 < run.upper.sum() <= 1.05 * error.sum()
    ours = names["solve"](np.zeros(names["full"].order), np.ones((1, names["STEPS"])))
    assert np.allclose(ours, names["full"].solve().to_numpy())


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "figures" / "README.md"], ids=lambda page: page.name
)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
