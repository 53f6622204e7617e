import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import expm

import fom
import rom
from fom.stepping import factors
from fom.stepping.banded import banded_solvers
from support import DenseBox, operators, trajectory


@pytest.mark.parametrize("runs", [1, 3, 7])
@pytest.mark.parametrize("theta", [0, 0.3, 0.5, 1])
def test_steps_equal_dense_algebra(theta, runs):
    problem, rng = fom.pipe(cells=40, scheme=theta), np.random.default_rng(0)
    assert None not in banded_solvers(problem.step_matrices()[0])
    initial, inputs = rng.normal(size=(runs, problem.n_states)), rng.normal(size=(runs, 5, 20))
    inputs[:, :, 5:9] = 0
    expected = DenseBox(*operators(problem)).query(initial, inputs)
    assert_allclose(problem.black_box().query(initial, inputs), expected, atol=1e-13)


@pytest.mark.parametrize("runs", [1, 5])
def test_a_band_that_needs_pivoting_across_blocks_is_solved_accurately(runs):
    n, rng = 400, np.random.default_rng(0)
    swap = sparse.eye_array(n).tocsr()[np.arange(n).reshape(-1, 10)[:, ::-1].ravel()]
    left = swap + 1e-9 * sparse.eye_array(n)
    box = fom.from_matrices(
        sparse.eye_array(n), np.ones(n), E=left, dt=1, steps=1, scheme="discrete"
    )
    initial = rng.normal(size=(runs, n))
    found = box.black_box().query(initial, np.zeros((runs, 1, 1)))[:, :, 1]
    assert_allclose(found, np.linalg.solve(left.toarray(), initial.T).T, atol=1e-13)


@pytest.mark.parametrize(
    ("scheme", "rate"),
    [("forward-euler", 1), (0.7, 1), ("backward-euler", 1), ("crank-nicolson", 2)],
)
def test_rate_in_time(scheme, rate):
    """With convection and the input u = sin 3t, against the matrix exponential."""
    errors = []
    for steps in (200, 400):
        problem = fom.parabolic(
            fom.grid([1], [8]),
            dt=1 / steps,
            steps=steps,
            scheme=scheme,
            diffusion=0.1,
            velocity=0.5,
            dirichlet=["left"],
            flux=["right"],
        )
        u, theta = np.sin(3 * np.linspace(0, 1, steps + 1)), problem.theta
        found = trajectory(problem.black_box(), (theta * u[1:] + (1 - theta) * u[:-1])[None])
        system = np.zeros((10, 10))
        dynamics = sparse.hstack([problem.stiffness, problem.load]).toarray()
        system[:8, :9] = np.linalg.solve(problem.mass.toarray(), dynamics)
        system[8, 9], system[9, 8] = 3, -3
        errors.append(np.linalg.norm(found[:, -1] - expm(system)[:8, 9]))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.05)


@pytest.mark.parametrize(
    ("problem", "n_states", "norm"),
    [(fom.heat, 133, 0.9993733), (lambda: fom.pipe(0.5), 1406, 1.00183), (fom.pipe, 1406, 1.00493)],
)
def test_the_papers_problems(problem, n_states, norm):
    a, _ = operators(problem())
    assert a.shape == (n_states, n_states)
    assert np.sqrt(np.linalg.eigvalsh(a.T @ a)[-1]) == pytest.approx(
        norm, abs=5e-6 if norm > 1 else 5e-8
    )


@pytest.mark.parametrize("runs", [1, 5])
@pytest.mark.parametrize("pattern", ["half", "one", "scattered"])
@pytest.mark.parametrize(("of_rows", "of_columns"), [(0, 1), (1, 0), (-1, 1), (1, 1)])
def test_states_and_equations_in_very_different_units(of_rows, of_columns, pattern, runs):
    problem, rng = fom.channel(cells=36, dt=0.02), np.random.default_rng(0)
    i = np.arange(n := problem.n_states)
    units = 1e15 ** {"half": i > n / 2, "one": i == 3, "scattered": rng.random(n)}[pattern]
    rows, columns = (sparse.diags_array(units**power) for power in (of_rows, of_columns))
    a, e = (rows @ matrix @ columns for matrix in (problem.stiffness, problem.mass))
    box = fom.from_matrices(a, rows @ problem.load, E=e, dt=0.02, steps=3, scheme=0.5).black_box()

    initial, inputs = rng.normal(size=(runs, n)), rng.normal(size=(runs, 2, 3))
    found = box.query(initial / units**of_columns, inputs) * units[:, None] ** of_columns
    assert_allclose(found, DenseBox(*operators(problem)).query(initial, inputs), atol=1e-12)


@pytest.mark.parametrize("spread", [1, 1e15])
def test_singular_matrices_are_refused_in_any_units(spread):
    rng = np.random.default_rng(0)
    for n in [2, 3, 5, 40] * 25:
        e = rng.normal(size=(n, n - 1)) @ rng.normal(size=(n - 1, n)) * spread ** rng.random(n)
        with pytest.raises(ValueError, match="E is singular"):
            fom.from_matrices(np.eye(n), np.ones(n), E=e, dt=1, steps=1, scheme="discrete")


def test_the_box_offers_nothing_but_queries():
    public = {name for name in dir(fom.heat().black_box()) if not name.startswith("_")}
    assert public == {"query", "n_states", "n_inputs"}


def test_no_dense_matrix_is_built():
    problem = fom.heat(cells=20_000)
    tracemalloc.start()
    problem.black_box().query(np.ones((2, 20_000)), np.ones((2, 1, 3)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 20_000**2 / 100


def test_a_process_factorizes_a_pickled_box_once(monkeypatch):
    box, calls, original = fom.heat(cells=31).black_box(), [], factors.splu
    sent = pickle.dumps(box)
    factors._recent.clear()
    monkeypatch.setattr(factors, "splu", lambda *a, **k: calls.append(1) or original(*a, **k))
    for _ in range(3):
        assert (
            trajectory(pickle.loads(sent), np.ones((1, 4))) == trajectory(box, np.ones((1, 4)))
        ).all()
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("initial", "inputs", "message"),
    [
        (np.zeros(133), np.zeros((1, 1, 3)), r"\(m, 133\)"),
        (np.zeros((2, 133)), np.zeros((2, 3, 1)), r"\(2, 1, K\)"),
        (np.full((1, 133), np.nan), np.zeros((1, 1, 3)), "NaN"),
        (np.zeros((1, 133)), np.zeros((1, 1, 3), complex), "complex"),
    ],
)
def test_bad_queries(initial, inputs, message):
    with pytest.raises(ValueError, match=message):
        fom.heat().black_box().query(initial, inputs)


def test_record_never_holds_two_factorizations(monkeypatch):
    """It needs one for the steps and one for the steady states, and each may fill the memory."""
    made, original = [], factors._factorize

    def alone(*arguments, **keywords):
        assert not any(each() for each in made)
        made.append(weakref.ref(found := original(*arguments, **keywords)))
        return found

    factors._recent.clear()
    monkeypatch.setattr(factors, "_factorize", alone)
    rom.record(fom.heat())
    assert [each() for each in made] == [None, None]
