"""`focus="outputs"` beside pyMOR's balanced truncation on the matrices, by exact worst cases."""

from functools import cache

import numpy as np
import pytest

import fom
import rom
from support import public_data

PROBLEMS = {
    "heat": (fom.heat, (3, 5, 7)),
    "cube": (lambda: fom.cube(cells=8), (3, 5, 7)),
    "channel": (lambda: fom.channel(cells=60), (6, 9, 12)),
    "pipe": (lambda: fom.pipe(cells=50, dt=2e-5), (4, 8, 12)),
    "rail": (
        lambda: fom.from_matrices(file=public_data("systems/Rail371.mat"), dt=5, steps=900),
        (8, 16, 24),
    ),
}


@cache
def problem_of(name):
    return PROBLEMS[name][0]()


def impulse_responses(a, b, c):
    """Until they have faded, or for 200,000 steps. A thousand steps are taken at once."""
    block = [b]
    for _ in range(999):
        block.append(a @ block[-1])
    block, leap = np.hstack(block), np.linalg.matrix_power(a, 1000)
    rows, found = c, []
    for _ in range(200):
        found.append(rows @ block)
        rows = rows @ leap
        rows[np.abs(rows) < 1e-100] = 0
    return np.hstack(found)


@pytest.mark.benchmark(group="learning for the outputs, and for the field")
@pytest.mark.parametrize("focus", ["field", "outputs"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_focus(benchmark, name, focus):
    goal = {"order": PROBLEMS[name][1][1], "focus": focus}
    assert benchmark.pedantic(rom.learn, (problem_of(name),), goal, rounds=3).report.stable


@pytest.mark.benchmark(group="the worst case beside balanced truncation")
@pytest.mark.parametrize("name", PROBLEMS)
def test_beside_balanced_truncation(benchmark, name):
    """It truncates the problem's own steps, which does far better than stepping a truncation."""
    pymor = pytest.importorskip("pymor.basic")
    pymor.set_log_levels({"pymor": "WARN"})
    problem, orders = problem_of(name), PROBLEMS[name][1]
    left, right, load = (x.toarray() for x in problem.step_matrices())
    full = np.linalg.solve(left, right), np.linalg.solve(left, load), problem.outputs
    exact = impulse_responses(*full)
    reductor = pymor.BTReductor(pymor.LTIModel.from_matrices(*full, sampling_time=1))

    def worst_case(*matrices):
        return np.abs(impulse_responses(*matrices) - exact).sum(axis=1).max()

    def learned():
        return [rom.learn(problem, order=n, focus="outputs").to_state_space() for n in orders]

    ours = [worst_case(x.A, x.B, x.C) for x in benchmark.pedantic(learned)]
    theirs = [worst_case(*reductor.reduce(n, projection="sr").to_matrices()[:3]) for n in orders]
    ratios = np.divide(ours, theirs)
    benchmark.extra_info[f"ours / theirs at orders {orders}"] = str(ratios.round(2))
    assert (ratios <= 1.05).all()
