"""`certirom bench --method`, as a researcher uses it."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from experiments.suite import summary
from experiments.suite.rows import Row, read_rows, write_rows

LAG = """
import os, time
import rom
from neighbour import POLE

def method(task, order):
    with open("calls", "a") as file:
        file.write(str(order))
    return rom.Linear([[POLE]], [[0.01]], C=[[1.0], [1.0]])

def troubled(task, order):
    if order == 1:
        os._exit(7)
    while order == 2:
        time.sleep(1)
    if order == 3:
        import no_such_package
    if order == 4:
        return 1 / 0
    return method(task, order)
"""
SMALL = ("heat", "--set", "cells=6", "--set", "dt=0.25")


@pytest.fixture
def bench(certirom):
    Path("lag.py").write_text(LAG)
    Path("neighbour.py").write_text("POLE = 0.9")
    return lambda *more: certirom("bench", *SMALL, *more)


def rows(folder):
    with Path(folder, "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_crash_or_a_hang_costs_one_row(bench):
    orders = ("--orders", 1, 2, 3, 4, 5)
    method = ("--method", "lag.py:troubled", "--set", "time_limit=3")
    assert bench(*method, *orders, "--json", "b.json")[0] == 0
    assert [x["status"] for x in json.loads(Path("b.json").read_text())["results"][:5]] == [
        "failed: its process died with the status 7",
        "failed: timed out after 3 s; --set time_limit gives it longer",
        "skipped: No module named 'no_such_package'; pip install no_such_package",
        "failed: ZeroDivisionError: division by zero (lag.py, line 19)",
        "ok",
    ]


def test_a_broken_problem_leaves_the_others(certirom):
    Path("bad.toml").write_text("[nonsense]")
    Path("good.py").write_text("import fom; problem = fom.heat(cells=4, dt=0.5)")
    status, printed = certirom("bench", "bad.toml", "good.py", "--method", "limit", "--orders", 1)
    assert status == 0
    assert "limit, order 1: failed: the problem: bad.toml" in printed
    assert "good.py\nmethod" in printed


def test_a_run_resumes_unless_a_file_has_changed_and_a_baseline_tells(bench):
    command = ("--method", "lag.py", "--out", "new", "--format", "svg", "--orders", 1)
    assert bench(*command)[0] == 0
    shutil.copytree("new", "old")
    record = json.loads(Path("new/manifest.json").read_text())
    assert list(record["methods"]["lag"]["files"]) == ["lag.py", "neighbour.py"]
    assert record["problems"]["heat"]["settings"]["cells"] == 6
    assert all(Path("new", name).stat().st_size for name in ("heat.svg", "table.tex", "README.md"))

    Path("calls").unlink()
    assert "Kept 2 earlier rows" in bench(*command, 2)[1]
    assert set(Path("calls").read_text()) == {"2"}
    assert rows("new")[0] == rows("old")[0]

    Path("neighbour.py").write_text("POLE = 0.125")
    printed = bench(*command, "--baseline", "old")[1]
    before, after = (f"{float(rows(x)[0]['worst_case']):.3g}" for x in ("old", "new"))
    assert f"worst_case {before} -> {after}" in printed
    assert "lag: its files have changed" in printed
    assert "limit, order 1" not in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--method", "opnif"], "Did you mean opinf?"),
        (["--method", "gone.py"], "there is no file gone.py"),
        (["--method", "lag.py:bt", "--method", "bt"], "two methods are called bt"),
        (["--method", "bt", "--set", "nu=1"], "There are: cells, mu, dt, scheme, samples, gamma"),
        (["--method", "bt", "--baseline", "."], "lacks the results.csv"),
        (["--method", "bt", "--out", "."], "did not write"),
        (["--out", "results"], "--out needs a --method"),
    ],
)
def test_wrong_words_are_refused_before_any_work(bench, words, message):
    Path("README.md").write_text("mine")
    status, printed = bench(*words)
    assert (status, message in printed) == (2, True)


ODD = "=a_b & 5% $x^2$ {#} \\input é-μ"
ROWS = [
    Row(ODD, ODD, 2, "runs", worst_case=1e-2),
    Row(ODD, ODD, 4, "runs", worst_case=1e-4),
    Row(ODD, "bt", 2, "matrices", worst_case=0.97e-2),
    Row(ODD, "bt", 4, "matrices", "unstable"),
    Row(ODD, "limit", 2, worst_case=1e-5),
]


def test_the_summary_keeps_methods_with_matrices_apart(tmp_path):
    assert summary.groups(ROWS) == {
        "without matrices": [ODD],
        "with matrices": ["bt"],
        "": ["limit"],
    }
    assert summary.as_markdown_table(ROWS).endswith(r"| **-3.0** | -2.0\* | -5.0 |")
    assert summary.wins(ROWS, {ODD: 0.0}) == {ODD: (2, 2), "bt": (1, 1)}
    assert summary.wins(ROWS, {ODD: 1e-4}) == {ODD: (1, 1), "bt": (1, 1)}
    write_rows(tmp_path / "results.csv", ROWS)
    assert rows(tmp_path)[0]["method"] == "'" + ODD
    assert read_rows(tmp_path / "results.csv") == ROWS


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
def test_the_table_compiles(tmp_path):
    (tmp_path / "table.tex").write_text(summary.as_latex_table(ROWS), encoding="ascii")
    paper = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout
