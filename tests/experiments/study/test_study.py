import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from experiments.benchmarks import WatchedBox
from experiments.study.catalogue import experiments
from experiments.study.parametric import parameter_values
from experiments.study.powers import exact_power_norms
from experiments.study.results import LeftOut
from rom import paper
from support import DenseBox, operators, readings, trajectory

pytestmark = pytest.mark.filterwarnings("ignore:the inputs leave the ranges")

OUTPUTS = {"hot": {"max": "domain"}, "cold": {"min": "domain"}, "lost": {"flow": "right"}}
HEATER = {"heater": {"flux": "left", "range": [0, 5e4]}}
COOLED = {
    "robin": {"right": 500.0},
    "inputs": HEATER | {"air": {"ambient": "right", "default": 25}},
}


def rod(**settings):
    material = {"capacity": 2.4e6, "diffusion": 200.0, "outputs": OUTPUTS}
    return fom.parabolic(fom.grid([0.1], [30]), dt=1.0, steps=60, **(material | settings))


def program(step, problem):
    """The same problem, but only a function solves it."""
    box = fom.from_step(step, problem.n_states, problem.n_inputs)
    return replace(problem, mass=None, stiffness=None, load=None, _solver=box)


def studied(problem, orders=(), **choices):
    found = experiments(problem, rom.Progress("", show=False), orders=orders, **choices)
    return found.study, found.results, found.left_out


def failures(results):
    return [claim.row() for x in results.values() for claim in x.claims if claim.is_broken]


@pytest.mark.parametrize(
    "settings",
    [
        COOLED | {"initial": 25.0},
        COOLED | {"initial": 300.0, "scheme": "crank-nicolson"},
        {"dirichlet": ["right"], "initial": 80.0, "inputs": HEATER},
        {"dirichlet": ["right"], "initial": 80.0},
        {"initial": 20.0, "inputs": HEATER | {"end": {"value": "right", "range": [10, 30]}}},
    ],
    ids=["at rest", "far from the ambient", "drifting", "no inputs", "held nodes"],
)
def test_against_dense_algebra(settings):
    problem = rod(**settings)
    study, results, left_out = studied(problem)
    assert (failures(results), set(left_out) - {"The deterministic bound"}) == ([], set())

    (a, b), g, start = operators(problem), study.stated_inputs, np.full(31, problem.initial)
    start = start[: problem.n_states]
    w = trajectory(DenseBox(a, b), g, start)
    for row, y in enumerate(readings(problem, w, g)):
        bands = results[f"output{row + 1}"].panels
        assert [panel.method for panel in bands] == 3 * [""] + 3 * ["learn"]
        for band in (bands[2].columns, bands[5].columns):
            assert_allclose(band["output"], y, atol=1e-9 * np.abs(y).max())
            assert (band["lower"] <= y + 1e-9 * abs(y)).all()
            assert (y - 1e-9 * abs(y) <= band["upper"]).all()

    history = results["history"].panels[-1]
    v, states, residuals = study.basis[:, : int(history.title.split()[-1])], [start], []
    for u in g.T:
        stepped = a @ states[-1] + b @ u
        states.append(start + v @ v.T @ (stepped - start))
        residuals.append(np.linalg.norm(stepped - states[-1]))
    errors = np.linalg.norm(w - np.transpose(states), axis=0)[1:]
    norms = [np.linalg.norm(np.linalg.matrix_power(a, k), 2) for k in range(60)]
    assert_allclose(history.columns["error"], errors, rtol=1e-6)
    assert_allclose(history.columns["intrusive"], np.convolve(norms, residuals)[:60], rtol=1e-6)
    assert (history.columns["learned"][1:] > history.columns["intrusive"][1:]).all()

    sums = results["sharpness"].panels[1].columns
    assert (sums["upper"] < 1.05 * sums["error"]).all()
    assert (sums["upper"] < sums["paper"]).all()


@pytest.mark.parametrize(
    ("problem", "norm"),
    [
        (fom.fokker(cells=40), None),
        (fom.option(cells=30), "mass"),
        (fom.biot(cells=4), None),
        (rod(**COOLED, initial=25.0), "mass"),
    ],
    ids=["an initial field", "a graded mesh", "two fields", "max, min and flow"],
)
def test_the_start_and_the_norm_against_dense_algebra(problem, norm):
    problem = replace(problem, steps=40)
    study, results, _ = studied(problem, [2, 4], norm=norm)
    assert failures(results) == []

    model = rom.learn(problem, order=4, norm=norm)
    n = problem.n_states
    r = np.eye(n) if model.norm is None else np.linalg.cholesky(model.norm.toarray()).T
    level = np.full(n, problem.initial or 0.0)
    start = level if problem.initial_field is None else problem.initial_field
    a, b = operators(problem)
    g = study.stated_inputs
    w = trajectory(DenseBox(a, b), g, start)

    def norms(states):
        return np.linalg.norm(r @ states, axis=0)

    sharpness = results["sharpness"].panels[0].columns
    errors = norms(w - model.predict(g).states())[1:]
    assert_allclose(sharpness["error"], errors, rtol=1e-5)
    assert errors.sum() < sharpness["upper"].sum() < 1.05 * errors.sum()
    assert (sharpness["paper"] > (1 - 1e-6) * errors).all()

    snapshots = trajectory(DenseBox(a, b), study.stated_basis_inputs, start) - level[:, None]
    v = np.linalg.svd(r @ snapshots)[0][:, :4]
    projection = np.linalg.solve(r, v @ v.T @ r)
    states = []
    missed = []
    stepped = start
    for u in [*g.T, np.zeros(len(g))]:
        states.append(level + projection @ (stepped - level))
        missed.append(norms(stepped - states[-1]))
        stepped = a @ states[-1] + b @ u
    errors = norms(w - np.transpose(states))
    similar = r @ a @ np.linalg.inv(r)
    powers = [np.linalg.norm(np.linalg.matrix_power(similar, k), 2) for k in range(41)]
    history = results["history"].panels[0].columns
    assert_allclose(history["error"], errors[1:], rtol=1e-4)
    assert_allclose(history["intrusive"], np.convolve(powers, missed)[1:41], rtol=1e-4)

    average = errors[:-1].sum() / norms(w - level[:, None])[:-1].sum()
    assert_allclose(results["bounds"].panels[2].columns["error"][-1], average, rtol=1e-4)

    inverse = np.linalg.inv(r)
    c = problem.outputs[0]
    gain = np.linalg.norm(inverse if np.isnan(c).any() else [c @ inverse], axis=1).max()
    band = results["output1"].panels[0].columns
    assert_allclose((band["upper"] - band["lower"])[1:], 2 * gain * history["learned"], rtol=1e-5)


def test_reduce_against_dense_algebra():
    heater = {"robin": {"right": "h"}, "inputs": HEATER, "outputs": {"mean": {"mean": "domain"}}}
    problem = rod(**heater, parameters={"h": {"range": [100, 1e5]}})
    study, results, _ = studied(problem, [1, 3], settings={"h": 200})
    assert failures(results) == []
    assert_allclose(operators(study.problem)[0], operators(problem.at(h=200))[0])

    values = parameter_values(problem, 0)["h"]
    assert (len(set(values)), values.min(), values.max()) == (12, 100, 1e5)
    network = rom.reduce(problem, order=3)
    g = study.stated_inputs
    of_nodes = []
    of_outputs = []
    for h in values:
        w = trajectory(DenseBox(*operators(problem.at(h=h))), g)
        y = problem.outputs @ w
        run = network.predict(g, parameters={"h": h})
        of_nodes.append(np.abs(w - run.states()).max() / np.abs(w).max())
        of_outputs.append(np.abs(y - run.outputs).max() / np.abs(y).max())
    for panel, errors in zip(results["reduce"].panels, (of_nodes, of_outputs), strict=False):
        assert_allclose(panel.columns["error"][-1], max(errors), rtol=1e-5)
        assert max(errors) < panel.columns["reduce_bound"][-1] < 1.5 * max(errors)


def test_a_refusal_of_reduce_costs_one_picture():
    parameters = {"robin": {"right": "h"}, "parameters": {"h": {"range": [100, 1e4]}}}
    _, results, left_out = studied(rod(**parameters, inputs=HEATER, scheme="crank-nicolson"), [2])
    assert "backward-euler" in left_out["The method reduce"]
    assert ("reduce" in results, "sharpness" in results) == (False, True)


@pytest.mark.parametrize(("damping", "is_affordable"), [(1.0, False), (1e-6, True)])
def test_norms_that_would_be_left_out_cost_no_solver_step(damping, is_affordable):
    a = np.diag(damping ** np.linspace(0, 1, 450))
    spent = []
    box = WatchedBox(DenseBox(a, np.ones((450, 1))), spent.append)
    if is_affordable:
        assert_allclose(exact_power_norms(box, a.dot, 500), 1)
    else:
        with pytest.raises(LeftOut, match="damps too few"):
            exact_power_norms(box, a.dot, 500)
    assert bool(spent) == is_affordable


def test_without_the_papers_method_the_rest_is_shown():
    """Three snapshots cannot give a basis of six vectors."""
    problem = replace(rod(**COOLED), steps=3)
    _, results, left_out = studied(problem, [6])
    assert "rank" in left_out["Order 6 of the paper's method"]
    assert list(results) == ["output1", "output2", "output3", "sharpness", "times"]
    assert failures(results) == []


def test_a_program_with_a_load_of_its_own():
    problem = fom.heat(cells=12, dt=0.1)
    a, b = operators(problem)
    study, results, left_out = studied(program(lambda w, u: a @ w + b @ u + 0.01, problem), [2, 4])
    assert failures(results) == []
    assert all("no matrices" in why for why in left_out.values())
    assert ("operators" in results, "sharpness" in results, len(left_out)) == (False, True, 2)
    g = np.vstack([study.stated_inputs, np.ones(50)])
    w = trajectory(DenseBox(a, np.column_stack([b, np.full(12, 0.01)])), g)
    assert_allclose(results["output2"].panels[0].columns["output"], w[-1], atol=1e-12)


def test_a_solver_that_is_not_linear_fails_the_claims():
    problem = fom.heat(cells=12, dt=0.1)
    a, b = operators(problem)
    _, results, left_out = studied(program(lambda w, u: a @ w + b @ u - 0.1 * w**3, problem), [5])
    assert "refuses" in left_out["The method learn"]
    assert failures(results)
    assert len(results["times"].panels[0].columns["seconds"]) == 3


def test_a_model_as_large_as_the_problem_and_no_outputs():
    problem = fom.from_matrices([[-2.0, 1], [1, -2]], [[1.0], [0]], dt=0.1, steps=20)
    _, results, left_out = studied(problem, [1, 2])
    assert (failures(results), list(left_out)) == ([], ["Outputs"])
    assert "deterministic" in results["bounds"].panels[0].columns


def test_an_order_that_explodes_is_left_out(monkeypatch):
    """Along (1, 1), the Galerkin model of this stable system is w' = 9 w."""
    monkeypatch.setattr(paper, "pod", lambda *_: np.array([[1, 1], [1, -1]]) / np.sqrt(2))
    problem = fom.from_matrices([[-1.0, 20], [0, -1]], [[0.0], [1]], dt=0.05, steps=100)
    study, results, left_out = studied(problem, [1, 2])
    assert (study.orders, failures(results)) == ([2], [])
    assert "explodes" in left_out["Order 1 of the paper's method"]


def test_the_command(certirom):
    Path("rod.py").write_text(
        "import fom\n"
        "problem = fom.parabolic(fom.grid([1.0], [20]), dt=0.1, steps=30, flux=['left'],\n"
        "    robin={'right': 'h'}, parameters={'h': {'range': [1, 9], 'default': 2}},\n"
        "    outputs={'$a_|b$': {'mean': 'domain'}})\n"
    )
    settings = ("--set", "samples=3", "--set", "gamma=2.5", "--set", "h=4", "--format", "svg")
    status, printed = certirom(
        "study", "--orders", 4, 2, "rod.py", "--seed", 7, "--out", "a/b", *settings
    )
    assert (status, "FAILS" in printed, "warning" in printed) == (0, False, False)
    text = Path("a/b/README.md").read_text(encoding="utf-8")
    for expected in ("| seed | 7 |", "| orders n | 2, 4 |", "h = 4", r"output \$a\_\|b\$"):
        assert expected in text
    assert ("γ = 2.5 and M = 3," in text, "M = 35" in text) == (True, False)
    files = [x.relative_to("a/b").as_posix() for x in Path("a/b").rglob("*.[sc][vs][gv]")]
    pictures = [Path("a/b", name).read_text("utf-8") for name in files if name.endswith(".svg")]
    assert len(pictures) == 9
    assert not [picture for picture in pictures if re.search(r"\b[Oo]urs?\b", picture)]
    assert all(f"({name})" in text for name in files)
    with open("a/b/data/times.csv", encoding="utf-8") as file:
        assert [float(row["seconds"]) > 0 for row in csv.DictReader(file)] == [True] * 6
    for name, header in {
        "output1a": "t,output,lower,upper",
        "output1_learn_c": "t,output,lower,upper",
        "sharpness_b": "n,error,lower,upper,paper",
        "samples_a": "n,error,intrusive,m_3,m_10,m_35,m_100",
    }.items():
        assert Path(f"a/b/data/{name}.csv").read_text().splitlines()[0] == header
    manifest = json.loads(Path("a/b/manifest.json").read_bytes())
    assert manifest["settings"] == {"h": 4, "samples": 3, "gamma": 2.5}
    assert list(manifest["files"]) == ["rod.py"]


def test_refusals(certirom):
    Path("README.md").write_text("mine")
    Path("idle.py").write_text(
        "import fom\nproblem = fom.from_matrices([[-1]], [[0]], dt=1, steps=9)"
    )
    for arguments, message in {
        ("study", "heat", "--out", "."): "would overwrite",
        ("study", "heat", "--orders", 200): "above the problem's 133 states",
        ("study", "heat", "--set", "nu=1"): "cells, mu, dt, scheme, samples, gamma",
        ("study", "idle.py"): "nothing moves",
        ("figures", "own.toml"): "certirom study own.toml",
    }.items():
        status, printed = certirom(*arguments)
        assert (status, message in printed) == (2, True), printed
    assert Path("README.md").read_text() == "mine"
