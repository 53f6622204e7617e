"""Each problem of the catalogue converges to a known solution, at the order of its elements."""

import ast
import inspect
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve
from scipy.stats import norm

import fom
import rom
from experiments.benchmarks import find_problem

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["block", "graetz", "swirl", "species", "biot", "fokker", "option"]


def final_state(problem, start=None, level=0.0):
    """The solver's last state, under inputs that stay at `level`."""
    start = np.zeros(problem.n_states) if start is None else start
    inputs = np.full((1, problem.n_inputs, problem.steps), level)
    return problem.black_box().query(start[None], inputs)[0, :, -1]


def without_time_error(problem, end, start=None, level=0.0):
    """The state at `end`, by Richardson's extrapolation from 100, 200 and 400 steps."""
    a, b, c = (
        final_state(replace(problem, dt=end / steps, steps=steps), start, level)
        for steps in (100, 200, 400)
    )
    return (a - 6 * b + 8 * c) / 3


def places(problem):
    return problem.geometry.points[problem.geometry.state_nodes].T


def steady_error(problem, exact, source):
    """The relative L2 error of the steady state, for a source that is zero on the rim."""
    gram = problem.mass_norm()
    error = spsolve(-problem.stiffness.tocsc(), gram @ source) - exact
    return np.sqrt(error @ gram @ error / (exact @ gram @ exact))


def block_error(cells):
    """w = sin 2πx sin 2πy / k is continuous, and so is its flux, for any four conductivities."""
    problem = fom.block(cells=cells).at(k1=0.3, k2=0.8, k3=1, k4=0.15)
    x, y = places(problem)
    k = np.where(y < 0.5, np.where(x < 0.5, 0.3, 0.8), np.where(x < 0.5, 1, 0.15))
    wave = np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)
    return steady_error(problem, wave / k, 8 * np.pi**2 * wave)


def graetz_error(cells):
    """Between plates with equal fluxes, the developed flow has the Nusselt number 140 / 17."""
    problem = fom.graetz(cells=cells)
    bulk, wall = problem.outputs @ problem.steady_states(np.ones((1, 2)))[0]
    return abs(2 / (wall - bulk) / (140 / 17) - 1)


def swirl_error(cells):
    """w = sin πx sin 2πy is manufactured."""
    problem = fom.swirl(cells=cells)
    x, y = np.pi * places(problem)
    exact = np.sin(x) * np.sin(2 * y)
    carried = np.sin(x) * np.cos(x) * (np.cos(y) * np.sin(2 * y) - 2 * np.sin(y) * np.cos(2 * y))
    return steady_error(problem, exact, 0.02 * 5 * np.pi**2 * exact + np.pi * carried)


def species_error(cells):
    """The amplitudes of the mode cos πx cos πy follow two ordinary equations."""
    problem = fom.species(cells=cells)
    a, b = problem.fields
    geometry = problem.geometry
    mode = np.cos(np.pi * geometry.points).prod(axis=1)
    start = np.zeros(problem.n_states)
    start[a.states] = np.cos(np.pi * fom.grid([1, 1], [cells, cells]).p).prod(axis=0)
    rates = np.array([[-1, -4], [4, -0.5]]) - 2 * np.pi**2 * np.diag([0.01, 0.2])
    exact = np.outer(expm(0.5 * rates)[:, 0], mode)
    state = without_time_error(problem, 0.5, start)
    return abs([geometry.at_nodes(state, x) for x in (a, b)] - exact).max() / abs(exact).max()


def biot_error(cells):
    """Terzaghi's series gives the pressure, and the settlement follows from its mean."""
    problem = fom.biot(cells=cells)
    modulus = 12e6  # λ + 2 μ
    storage = 2e-10 + 1 / modulus
    load = 1e5
    time = 2e4
    waves = (np.arange(50) + 0.5) * np.pi / 10
    undrained = load / modulus / storage
    amplitudes = undrained * 2 / (10 * waves) * np.exp(-1e-10 / storage * waves**2 * time)
    pressure = np.sin(np.outer(10 - problem.geometry.points[:, 1], waves)) @ amplitudes
    mean = (amplitudes / (10 * waves)).sum()

    state = without_time_error(problem, time, level=load)
    found = problem.geometry.at_nodes(state, problem.fields[1])
    of_outputs = problem.outputs @ state / [10 * (load - mean) / modulus, mean] - 1
    return max(abs(found - pressure).max() / pressure.max(), *abs(of_outputs))


def fokker_error(cells):
    """The density stays a bell, whose mean and variance are known."""
    problem = fom.fokker(cells=cells)
    mean = 2 * np.exp(-1)
    variance = 0.5 + (0.05 - 0.5) * np.exp(-2)
    exact = norm.pdf(places(problem)[0], mean, np.sqrt(variance))
    state = without_time_error(problem, 1, problem.initial_field)
    of_outputs = problem.outputs @ state / [mean, variance + mean**2] - 1
    return max(abs(state - exact).max() / exact.max(), *abs(of_outputs))


def option_error(cells):
    """The formula of Black and Scholes."""

    def put(s):
        d = (np.log(np.maximum(s, 1e-9) / 100) + 0.05 + 0.2**2 / 2) / 0.2
        return 100 * np.exp(-0.05) * norm.cdf(0.2 - d) - s * norm.cdf(-d)

    problem = fom.option(cells=cells)
    state = without_time_error(problem, 1, problem.initial_field)
    at_outputs = problem.outputs @ state - put(np.array([80, 100, 120]))
    return max(abs(state - put(places(problem)[0])).max(), *abs(at_outputs)) / put(100)


@pytest.mark.parametrize(
    ("error", "cells", "order", "at_most"),
    [
        (block_error, 32, 2, 4e-3),
        (graetz_error, 16, 2, 5e-3),
        (swirl_error, 16, 3, 1e-3),
        (species_error, 24, 2, 5e-3),
        (biot_error, 10, 2, 5e-3),
        (fokker_error, 400, 2, 1e-3),
        (option_error, 400, 2, 1e-3),
    ],
    ids=NAMES,
)
def test_the_error_falls_at_the_order_of_the_elements(error, cells, order, at_most):
    """`cells` is the default. Values at nodes may converge an order faster than the field."""
    coarse = error(cells // 2)
    fine = error(cells)
    assert fine < at_most
    assert order - 0.15 < np.log2(coarse / fine) < order + 1.1


def test_the_loads_and_outputs_of_the_manufactured_cases():
    # A uniform block is Saint-Venant's square bar in torsion.
    block = fom.block().at(k1=1, k2=1, k3=1, k4=1)
    steady = block.outputs @ block.steady_states(np.ones((1, 1)))[0]
    assert steady == pytest.approx([0.035144, 0.073671], rel=2e-3)

    # The heater gives π, and none of it has reached a wall after a first short step.
    swirl = replace(fom.swirl(), dt=1e-4, steps=1)
    assert swirl.outputs[0] @ final_state(swirl, level=1) == pytest.approx(1e-4 * np.pi, rel=1e-3)

    # The totals of the species follow the reaction alone.
    species = fom.species()
    feed = np.pi / 50 * (norm.cdf(7) - norm.cdf(-3)) ** 2
    steady = species.outputs @ species.steady_states(np.ones((1, 1)))[0]
    assert steady == pytest.approx(np.linalg.solve([[1, 4], [-4, 0.5]], [feed, 0]), rel=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_the_file_is_the_same_problem_and_uses_only_public_names(name, tmp_path):
    file = Path(inspect.getfile(getattr(fom, name)))
    copy = fom.load(shutil.copy(file, tmp_path / "mine.py"))
    built_in = find_problem(name)
    assert abs(copy.stiffness - built_in.stiffness).max() == 0
    assert all(each.range for each in built_in.inputs)
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            assert node.module.partition(".")[0] in ("__future__", "typing", "skfem")
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "fom":
            assert node.attr in fom.__all__


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("cells", [0, 2.5, "10", None])
def test_a_wrong_number_of_cells_is_named(name, cells):
    with pytest.raises(ValueError, match="cells"):
        getattr(fom, name)(cells=cells)


@pytest.mark.parametrize(("name", "cells"), list(zip(NAMES, [6, 4, 4, 5, 10, 60, 40], strict=True)))
def test_it_is_learned_with_sharp_bounds(name, cells):
    problem = getattr(fom, name)(cells=cells)
    verdict = rom.verify(rom.learn(problem), problem)
    assert verdict.passed
    assert 0 < verdict.run.upper.sum() <= 1.05 * verdict.error.sum()
