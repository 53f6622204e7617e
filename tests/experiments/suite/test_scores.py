"""The suite's numbers, against dense algebra."""

import numpy as np
import pytest
from peers import states_of

import fom
import rom
from experiments.suite.contest import Contest, norm_of
from experiments.suite.methods import METHODS
from experiments.suite.posing import posed, with_longer_steps
from experiments.suite.rows import Row
from experiments.suite.scoring import score_limit, score_method
from experiments.suite.worst_case import Judge
from experiments.user_code import running
from support import operators

SETTINGS = {"samples": 25, "gamma": 1.0}


@pytest.fixture(autouse=True)
def _few_timings(monkeypatch):
    """A clock that leaps, so that no work is repeated for a median."""
    ticks = iter(range(0, 10**9, 10))
    monkeypatch.setattr(
        "experiments.suite.scoring.time", type("Clock", (), {"perf_counter": ticks.__next__})
    )


def rod(**changes):
    """It starts at 20, and its inputs' ranges are off centre."""
    settings = {
        "dt": 0.05,
        "steps": 40,
        "initial": 20.0,
        "robin": {"right": 2.0},
        "inputs": {
            "power": {"flux": "left", "range": [0, 5]},
            "air": {"ambient": "right", "range": [10, 50]},
        },
        "outputs": {"mean": {"mean": "domain"}, "hot": {"max": "domain"}},
    }
    return fom.parabolic(fom.grid([1], [12]), **settings | changes)


def contest_of(problem, norm=None):
    linear = posed(problem)
    contest = Contest(linear, 0, norm_of(linear, norm, 0))
    return contest, Judge(contest)


@pytest.fixture(scope="module")
def warm():
    return contest_of(rod(), "mass")


def scored(method, contest, order=2):
    return score_method(Row("p", "m", order), method, *contest, SETTINGS)


def galerkin(problem, order=2):
    a, b = operators(problem)
    basis = np.linalg.qr(np.hstack([a @ a @ a @ b, b, a @ b]))[0][:, :order]
    return rom.Linear(basis.T @ a @ basis, basis.T @ b, basis=basis)


def pulses(a, b, c, steps):
    """(steps, q, p)"""
    return np.array([c @ np.linalg.matrix_power(a, k) @ b for k in range(steps)])


def largest(responses, low, high):
    """At each step, each input takes the end of its range that helps."""
    ends = np.array([responses * low, responses * high])
    up = ends.max(axis=0).sum(axis=2).cumsum(axis=0)
    down = ends.min(axis=0).sum(axis=2).cumsum(axis=0)
    return np.maximum(up, -down).max(axis=0)


def test_the_errors_the_worst_case_and_the_limit_of_a_linear_model(warm):
    problem = rod()
    small = galerkin(problem)
    row = scored(lambda task, order: small, warm)

    a, b = operators(problem)
    c = np.array([problem.outputs[0], np.eye(13)[0]])  # the heated end is the hottest
    truths = [states_of(rom.Linear(a, b), run.inputs) for run in warm[0].tests]
    truth = np.hstack(truths)
    error = truth - np.hstack([small.basis @ states_of(small, x.inputs) for x in warm[0].tests])
    root = np.linalg.cholesky(problem.mass.toarray()).T
    size = np.linalg.norm(root @ truth, axis=0).max()
    assert row.state_error == pytest.approx(np.linalg.norm(root @ error, axis=0).max() / size)
    assert row.output_error == pytest.approx(max(abs(c @ error).max(1) / abs(c @ truth).max(1)))

    full = pulses(a, b, c, 400)
    missed = full - pulses(small.A, small.B, c @ small.basis, 400)
    sizes = largest(full, [0, -10], [5, 30])
    exact = max(largest(missed, [0, -10], [5, 30]) / sizes)
    assert exact * (1 - 1e-6) <= row.worst_case <= 1.02 * exact
    assert (row.status, row.effectivity, row.violations) == ("ok", None, None)

    limit = score_limit(Row("p", "limit", 2), *warm)
    scaled = full / sizes[:, None] * [2.5, 20]
    hankel = np.block([[scaled[i + j] for j in range(100)] for i in range(100)])
    values = [np.linalg.svdvals(x)[2] for x in (hankel / 2**0.5, hankel[::2], hankel[1::2])]
    assert limit.worst_case == pytest.approx(max(values), rel=1e-3)
    tails = [np.linalg.norm(np.linalg.svdvals(root @ w)[2:]) / 41**0.5 for w in truths]
    assert limit.state_error == pytest.approx(max(tails) / size)


def test_access_and_steps_are_observed_and_training_is_no_test(warm):
    small = galerkin(rod())

    def from_runs(task, order):
        for g, w in task.training_runs:
            assert not w[:, 0].any()
            assert not any(np.allclose(g, run.inputs) for run in warm[0].tests)
            w += 1  # which the next method must not see
        return small

    def from_the_solver(task, order):
        task.black_box().query(np.zeros((2, 13)), np.zeros((2, 2, 7)))
        return from_runs(task, order)

    def from_matrices(task, order):
        task.matrices()
        task.black_box()
        return small

    rows = [scored(method, warm) for method in (from_runs, from_the_solver, from_matrices)]
    found = [(row.access, row.solver_steps) for row in rows]
    assert found == [("runs", 120), ("solver", 134), ("matrices", 0)]


@pytest.mark.parametrize(("bound", "violations"), [(3.0, 0), (0.5, 120), (np.nan, 123)])
def test_a_methods_own_bound_is_checked(warm, bound, violations):
    full = rom.Linear(*operators(rod()))

    def predict(inputs):
        states = states_of(full, inputs)
        states[:, 1:] += 0.25  # whose L2 norm on the unit interval is 0.25
        return {"states": states, "bound": 0.25 * bound * (np.arange(41) > 0)}

    row = scored(lambda task, order: predict, warm)
    assert (row.violations, row.worst_case) == (violations, None)
    assert row.effectivity == pytest.approx(np.nan_to_num(bound, nan=np.inf))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned nothing"),
        (galerkin(rod(), 3), "has order 3, and order 2 was asked for"),
        (lambda g: {"state": 0}, "the key 'state'"),
        (lambda g: {"outputs": np.zeros((2, 40))}, r"shape \(2, 41\), with the start in column 0"),
    ],
)
def test_a_wrong_answer_is_named(warm, returned, message):
    with pytest.raises(ValueError, match=message):
        scored(lambda task, order: returned, warm)


@pytest.mark.filterwarnings("ignore:The model of order 1 is unstable")
def test_an_unstable_model_has_no_worst_case(warm):
    row = scored(lambda task, order: rom.Linear([[1.01]], [[1, 1]], C=[[1], [1]]), warm)
    assert (row.status, row.worst_case, row.state_error) == ("unstable", None, None)


def test_a_start_that_drifts_becomes_an_input():
    problem = rod(reaction=1.0)
    linear = posed(problem)
    g = rom.varied_inputs(problem)
    truth = problem.black_box().query(np.full((1, 13), 20.0), g[None])[0]
    assert [each.range for each in linear.inputs] == [(0, 5), (-10, 30), (1, 1)]
    changes = np.vstack([g - [[0], [20]], np.ones(40)])
    assert np.allclose(20 + states_of(rom.Linear(*operators(linear)), changes), truth)


def test_with_no_input_the_only_run_is_the_worst_and_its_first_half_trains():
    problem = fom.fokker(cells=30)
    contest = contest_of(problem)
    a = np.linalg.solve(*(x.toarray() for x in problem.step_matrices()[:2]))
    truth = states_of(rom.Linear(a, None), np.empty((0, 300)), problem.initial_field)
    basis = np.linalg.svd(truth)[0][:, :3]
    small = rom.Linear(basis.T @ a @ basis, None, basis=basis)

    def method(task, order):
        ((_, states),) = task.training_runs
        assert np.allclose(states, truth[:, :151])
        return small

    row = scored(method, contest, 3)
    found = basis @ states_of(small, np.empty((0, 300)), basis.T @ problem.initial_field)
    c = problem.outputs
    exact = max(abs(c @ (truth - found)).max(1) / abs(c @ truth).max(1))
    assert row.worst_case == pytest.approx(exact)
    assert 0 < score_limit(Row("p", "limit", 1), *contest).worst_case < 0.1


def test_longer_steps_cover_the_same_time():
    longer = with_longer_steps(fom.pipe(cells=10), 500)
    same = fom.pipe(cells=10, dt=1e-3, scheme="backward-euler")
    assert longer.steps == same.steps
    assert np.allclose(operators(longer)[0], operators(same)[0])


@pytest.mark.parametrize("name", METHODS)
def test_each_built_in_method_comes_near_the_limit(warm, name):
    with running(METHODS[name]) as module:
        row = scored(module.method, warm, 4)
    limit = score_limit(Row("p", "limit", 4), *warm)
    for_outputs = name in ("learn-outputs", "era", "bt", "irka")
    assert limit.worst_case < row.worst_case < limit.worst_case * (20 if for_outputs else 300)
    assert name == "era" or limit.state_error < row.state_error < 0.1
    assert row.violations == (None if name in ("opinf", "dmd", "era", "bt", "irka") else 0)
    access = {"opinf": "runs", "dmd": "runs"}
    access |= dict.fromkeys(["reduce", "pod-galerkin", "bt", "irka"], "matrices")
    assert row.access == access.get(name, "solver")
