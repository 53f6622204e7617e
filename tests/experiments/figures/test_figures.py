import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
from experiments.figures import catalogue, setups
from experiments.figures.study import Studies
from experiments.figures.unchanged import with_stored_numbers
from experiments.study import Panel, Result, above
from rom import paper
from support import ROOT, DenseBox, operators, trajectory

HEAT = {
    ("fig01a", "intrusive"): [0.403807, 0.0275778, 1.68115e-5],
    ("fig01a", "learned"): [0.403807, 0.0275778, 1.68115e-5],
    ("fig01b", "intrusive"): [0.536466, 0.0417196, 4.41002e-5],
    ("fig01b", "learned"): [0.536466, 0.0417196, 4.41002e-5],
    ("fig02b", "error"): [0.387739, 0.0277477, 1.78059e-5],
    ("fig02b", "intrusive"): [4.76718, 0.372635, 3.95091e-4],
    ("fig02b", "deterministic"): [5.88610, 0.457747, 4.83867e-4],
}
PIPE = {"fig06": [4.727e-3, 3.843e-6, 5.557e-7], "fig10a": [1.310e-2, 4.405e-4, 1.677e-5]}


def table(folder, name):
    return np.genfromtxt(Path(folder, "data", f"{name}.csv"), delimiter=",", names=True)


@pytest.fixture(scope="module")
def full():
    return Studies(setups.FULL, {}, 0, lambda steps: None)


def test_heat_against_a_separate_dense_computation(certirom):
    assert certirom("figures", 1, 2, "--format", "pdf")[0] == 0
    for (name, column), expected in HEAT.items():
        for folder in ("figures", ROOT / "figures"):
            assert_allclose(table(folder, name)[column][[0, 3, 7]], expected, rtol=5e-6)
    pdf = Path("figures/fig02.pdf").read_bytes()
    assert (pdf.startswith(b"%PDF"), b"/Type3" in pdf) == (True, False)


def test_changed_settings_against_dense_algebra(certirom):
    changes = {"samples": 3, "gamma": 1.5, "mu": 0.3, "cells": 40}
    words = [f"--set={key}={value}" for key, value in changes.items()]
    status, printed = certirom("figures", 2, *words, "--format", "svg")
    assert (status, "unpromised" in printed, "as printed" in printed) == (0, True, False)
    assert not Path("figures").exists()
    folder = Path("figures-changed")
    assert "γ = 1.5 and M = 3. P_LB is 0.0000." in (folder / "README.md").read_text("utf-8")
    assert "CHANGED: samples = 3" in (folder / "fig02.svg").read_text("utf-8")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    assert manifest["figures"]["2"]["changes"] == changes
    assert manifest["settings"].items() >= changes.items()

    a, b = operators(fom.heat(cells=40, mu=0.3))
    t = np.arange(1, 501)[None] / 100
    g = np.exp(t) * np.sin(12 * np.pi * t / 5)
    v = np.linalg.svd(trajectory(DenseBox(a, b), np.exp(t) * np.sin(4 * np.pi * t)))[0][:, :3]
    states = v @ trajectory(DenseBox(v.T @ a @ v, v.T @ b), g)
    residuals = np.linalg.norm(a @ states[:, :-1] + b @ g - states[:, 1:], axis=0)
    z = setups.heat(setups.FULL, changes, 0).samples["single"][0].T
    assert z.shape == (40, 3)
    xi = [1.0]
    for _ in range(499):
        z = a @ z
        xi.append(np.sqrt(1.5) * np.linalg.norm(z, axis=0).max())
    bound = residuals[::-1] @ xi / np.linalg.norm(trajectory(DenseBox(a, b), g)[:, -1])
    assert_allclose(table(folder, "fig02b")["learned"][2], bound, rtol=1e-5)


def test_settings_that_are_refused(certirom):
    assert certirom("figures", 4)[0] == 0
    before = Path("figures/manifest.json").read_bytes()
    for arguments, message in {
        ("--set", "samples=3", "--out", "figures"): "never overwrites",
        ("--set", "M=3"): "cells, mu, dt, scheme, samples, gamma",
        ("--set", "mu=-1"): "mu",
        ("--set", "cells=20000"): "too many",
        ("--set", "cells=4"): "cannot be made with cells = 4",
    }.items():
        status, printed = certirom("figures", 2, *arguments)
        assert (status, message in printed) == (2, True), printed
    assert Path("figures/manifest.json").read_bytes() == before


@pytest.mark.parametrize(("name", "study"), [("fig06", "growing"), ("fig10a", "sinusoidal")])
def test_the_pipes_residuals_against_a_separate_dense_computation(full, name, study):
    means = np.array([run.residual_norms.mean() for run in getattr(full, study).intrusive])
    for found in (means, table(ROOT / "figures", name)["learned"]):
        assert_allclose(found[[0, 9, 16]], PIPE[name], rtol=0.01)


def test_the_pipes_field_against_a_separate_dense_computation(full):
    w = catalogue.figure_5(full).panels[1].columns["w"]
    assert_allclose([w.min(), w.max()], [-0.12609, 0.24199], atol=5e-6)


@pytest.mark.parametrize("time", [1, 5, None])
def test_the_short_cut_for_many_realizations(full, time):
    study = full.heat
    growths = study.growth("realizations")[:3]
    expected = [study.relative(study.bounds(xi), time) for xi in growths]
    assert_allclose(study.relative_bounds(growths, time), expected, rtol=1e-8)


def test_a_quick_run_and_a_part_of_it(certirom):
    status, printed = certirom("figures", "--quick", "--seed", 3)
    assert (status, "FAILS" in printed, printed.count("holds") > 30) == (0, False, True)
    assert not Path("figures").exists()
    made = Path("figures-quick")
    for pattern, amount in (("*.png", 13), ("data/fig*.csv", 25)):
        names = [
            sorted(x.name for x in folder.glob(pattern)) for folder in (made, ROOT / "figures")
        ]
        assert (names[0], len(names[0])) == (names[1], amount)
    assert table(made, "fig08b").dtype.names == (
        "n",
        "error",
        "intrusive",
        "m_35",
        "m_100",
        "m_500",
    )
    assert len(table(made, "fig12c")) == 501

    assert (
        certirom("figures", 3, "--quick", "--seed", 3, "--out", "part", "--format", "svg")[0] == 0
    )
    assert Path("part/data/fig03c.csv").read_bytes() == (made / "data/fig03c.csv").read_bytes()
    assert "QUICK RUN" in Path("part/fig03.svg").read_text()

    assert certirom("figures", 3, "--quick", "--seed", 4)[0] == 0
    assert Path("part/data/fig03c.csv").read_bytes() != (made / "data/fig03c.csv").read_bytes()
    records = json.loads((made / "manifest.json").read_text(encoding="utf-8"))["figures"]
    assert (records["3"]["seed"], records["9"]["seed"]) == (4, 3)


def test_only_a_real_difference_changes_a_file(certirom):
    def files():
        return {x.name: x.read_bytes() for x in Path("figures").rglob("*.*")}

    assert certirom("figures", 1)[0] == 0
    first = files()
    other_blas = os.environ | {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run(
        [sys.executable, "-m", "experiments", "figures", "1"], env=other_blas, check=True
    )
    assert files() == first

    numbers = table("figures", "fig01b")
    numbers["learned"][0] *= 1.0001
    np.savetxt(
        "figures/data/fig01b.csv", numbers, delimiter=",", header="n,intrusive,learned", comments=""
    )
    Path("figures/fig01.png").write_bytes(first["fig01.png"][:99])
    assert certirom("figures", 1)[0] == 0
    assert files() | {"manifest.json": first["manifest.json"]} == first


@pytest.mark.parametrize(("factor", "is_kept"), [(1.011, True), (1.1, False)])
def test_the_smallest_residual_may_move_as_another_blas_moves_it(factor, is_kept):
    stored = table(ROOT / "figures", "fig07a")
    columns = {name: stored[name] for name in stored.dtype.names}
    columns["gamma_7"][-1] *= factor
    result = Result("", "", [Panel("orders", "", columns), Panel("domain", "")])
    assert bool(with_stored_numbers(result, ROOT / "figures", "fig07")) == is_kept


def test_a_failed_claim_gives_status_1(certirom, monkeypatch):
    monkeypatch.setattr(paper, "state_bound", lambda xi, r, e: 0.99 * np.cumsum(np.append(e, r)))
    status, printed = certirom("figures", 2)
    assert (status, "FAILS" in printed) == (1, True)


def test_nan_is_no_bound():
    assert not above(np.array([1, np.nan]), np.array([0.5, 0.5]), "x").holds


def test_a_foreign_readme_is_left_alone(certirom):
    Path("README.md").write_text("mine")
    assert certirom("figures", 4, "--out", ".")[0] == 2
    assert Path("README.md").read_text() == "mine"
