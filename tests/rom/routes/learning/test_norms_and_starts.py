"""Other norms than the 2-norm, fields of unlike size, and a start that is a field."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from peers import balanced, states_of
from scipy import signal, sparse

import fom
import rom
from rom.core.problems import Field
from support import checked_problem, operators, readings, trajectory, unseen

GRADED = fom.parabolic(
    skfem.MeshLine(1e-2 * np.linspace(0, 1, 41) ** 3).with_boundaries(
        {"left": lambda x: x[0] == 0, "right": lambda x: x[0] == 1e-2}
    ),
    dt=0.01,
    steps=200,
    diffusion=1e-4,
    initial=20.0,
    robin={"right": 0.02},
    inputs={
        "heater": {"flux": "left", "range": [0, 0.1]},
        "air": {"ambient": "right", "range": [10, 30]},
    },
    outputs={"top": {"max": "domain"}, "middle": {"point": [0.005]}},
)
LOADS = unseen(2, 400) * [[0.03], [6]] + [[0.05], [20]]


def errors_in(matrix, model, problem, inputs, initial=None):
    """Assert every bound at every step, with the state's error in this norm. Return its ratio."""
    start = np.full(problem.n_states, problem.initial or 0.0) if initial is None else initial
    states = trajectory(problem.black_box(), inputs, start)
    run = model.predict(inputs, initial)
    missed = states - run.states()
    error = np.sqrt((missed * (matrix @ missed)).sum(axis=0))
    assert (run.lower <= error).all()
    assert (error <= run.upper).all()
    assert (np.abs(missed).max(axis=0) <= run.field_error()).all()
    output_error = np.abs(readings(problem, states, inputs) - run.outputs)
    assert (output_error <= run.output_error).all()
    assert (run.output_error.sum(axis=1) <= 1.1 * output_error.sum(axis=1)).all()
    return run.upper.sum() / error.sum()


@pytest.mark.parametrize("kind", ["mass", "dense", "diagonal"])
def test_bounds_are_sharp_in_any_norm(kind, tmp_path):
    mass = GRADED.mass.toarray()
    norm = {"mass": "mass", "dense": 1e9 * mass, "diagonal": mass.sum(axis=0)}[kind]
    matrix = mass if kind == "mass" else np.diag(norm) if kind == "diagonal" else norm
    rom.learn(GRADED, tol=1e-3, norm=norm).save(tmp_path / "m.npz")
    model = pickle.loads(pickle.dumps(rom.load(tmp_path / "m.npz")))
    assert_allclose(model.basis.T @ matrix @ model.basis, np.eye(model.order), atol=1e-10)
    assert errors_in(matrix, model, GRADED, LOADS) < 1.02
    warm = trajectory(GRADED.black_box(), LOADS, np.full(41, 20.0))[:, 50]
    assert errors_in(matrix, model, GRADED, LOADS, warm) < 1.05
    assert rom.verify(model, GRADED, norm=norm).passed
    assert rom.verify(model, GRADED, worst=True).passed
    with pytest.raises(ValueError, match="in another norm"):
        rom.verify(model, GRADED, norm=np.ones(41))


def test_tol_refers_to_the_norm():
    model = rom.learn(GRADED, tol=1e-3, norm="mass")
    step = np.outer([1, 20], np.ones(200))
    with pytest.warns(UserWarning, match="leave the ranges"):
        run = model.predict(step)
    change = trajectory(GRADED.black_box(), step, np.full(41, 20.0)) - 20
    assert 1e-5 < run.upper.max() / np.sqrt((change * (GRADED.mass @ change)).sum(0).max()) < 1e-3


def test_a_users_model_and_one_for_the_outputs_are_measured_in_it_too():
    small = balanced(GRADED, 3, np.eye(41))
    for source in (GRADED, rom.learn(GRADED, tol=1e-6, norm="mass")):
        assert errors_in(GRADED.mass, rom.certify(small, source, norm="mass"), GRADED, LOADS) < 1.02
    model = rom.learn(GRADED, order=4, focus="outputs", norm="mass")
    assert errors_in(GRADED.mass, model, GRADED, LOADS) < 1.02


@pytest.mark.parametrize(
    ("norm", "message"),
    [
        ("L2", '"mass", a matrix or its diagonal'),
        (np.ones(7), "7 x 7, but there are 41 states"),
        (np.arange(41), "positive definite"),
        (np.ones((41, 41)), "positive definite"),
        (np.eye(41) + 2 * np.eye(41, k=1) + 2 * np.eye(41, k=-1), "positive definite"),
        (np.tri(41), "symmetric"),
    ],
)
def test_a_wrong_norm_is_named(norm, message):
    with pytest.raises(ValueError, match=message):
        rom.learn(GRADED, norm=norm)


def in_unlike_units(factor):
    """Two species that react, the second of which is counted in another unit."""
    rod = fom.heat(cells=15)
    k, m, f = (x.toarray() for x in (rod.stiffness, rod.mass, rod.load))
    a = np.block([[k - m, m / factor], [factor * m, 2 * k - 3 * m]])
    c = np.kron(np.diag([1, 1 / factor]), rod.outputs[:1])
    b = np.vstack([f, 0 * f])
    return fom.from_matrices(a, b, E=np.kron(np.eye(2), m), C=c, dt=0.02, steps=200)


def test_states_of_unlike_size_are_named_and_a_norm_mends_them():
    problem = in_unlike_units(1e12)
    with pytest.raises(rom.CertificationError, match=r"differ too much in size: 15 of.*norm="):
        rom.learn(problem)
    weights = np.repeat([1, 1e-24], 15)
    model = rom.learn(problem, norm=weights)
    assert errors_in(np.diag(weights), model, problem, unseen(1, 300)) < 1.02


def test_the_units_of_named_fields_do_not_matter():
    fields = Field("u", np.arange(15)), Field("v", np.arange(15, 30))
    problems = [replace(in_unlike_units(x), fields=fields) for x in (1, 1e12)]
    models = [rom.learn(each) for each in problems]
    assert errors_in(models[1].norm, models[1], problems[1], unseen(1, 300)) < 1.02
    assert_allclose(*(x.predict(unseen(1, 300)).upper.sum() for x in models), rtol=0.02)


HEAT = fom.heat(cells=30)
BUMP = np.exp(-(np.linspace(-3, 2, 30) ** 2))
STARTED = replace(HEAT, initial_field=BUMP)
RANGES = {HEAT.input_names[0]: (0, 0.2)}
ALONE = replace(STARTED, inputs=(), load=sparse.csr_array((30, 0)))


def exact_worst_case(model, problem, centre, radius):
    p = problem.n_inputs

    def errors(level):
        inputs = np.full((p, 6000), level)
        states = trajectory(problem.black_box(), inputs, BUMP)
        return problem.outputs @ states - model.predict(inputs).outputs

    moves = np.diff(errors(centre + radius) - errors(centre), prepend=0)
    return (np.abs(errors(centre)) + np.abs(moves).cumsum(axis=1)).max(axis=1)


@pytest.mark.parametrize("kind", ["field", "outputs", "given"])
@pytest.mark.parametrize("problem", [STARTED, ALONE], ids=["with an input", "alone"])
def test_every_run_and_the_guarantee_start_from_an_initial_field(problem, kind, tmp_path):
    p = problem.n_inputs
    ranges = RANGES if p else None
    if kind == "given":
        a, b = operators(problem)
        basis = np.linalg.svd(trajectory(problem.black_box(), np.ones((p, 200)), BUMP))[0][:, :4]
        small = rom.Linear(basis.T @ a @ basis, basis.T @ b / 3, basis=3 * basis)
        made = rom.certify(small, problem, ranges=ranges)
        own = states_of(small, np.zeros((p, 9)), basis.T @ BUMP / 3)
        assert_allclose(made.simulate(np.zeros((p, 9))), own, atol=1e-7)
    else:
        made = rom.learn(problem, order=4, focus=kind, ranges=ranges)
    made.save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    inputs = 0.1 + 0.06 * unseen(p, 700)
    run = checked_problem(model, problem, inputs, start=BUMP, outputs_within=1.05)
    errors = exact_worst_case(model, problem, 0.1, 0.1)
    assert (errors <= model.guarantee().error).all()
    assert (model.guarantee().error <= 1.05 * errors).all()
    assert rom.verify(model, problem).passed
    assert rom.verify(model, problem, worst=True).passed
    assert "another state" in str(rom.verify(model, replace(problem, initial_field=2 * BUMP)))
    system = model.to_state_space()
    held = np.vstack([inputs, np.ones(700)])
    assert_allclose(signal.dlsim(system, held.T)[1].T[:, 1:], run.outputs[:, 1:-1], atol=1e-10)


def test_max_error_covers_the_initial_field_and_a_table_may_have_only_times():
    model = rom.learn(ALONE, max_error=1e-4)
    assert 1e-6 < exact_worst_case(model, ALONE, 0, 0).max() <= 1e-4
    assert model.predict({"t": [0, 1]}).steps == round(1 / HEAT.dt)


def test_a_recording_starts_from_the_initial_field_and_reduce_refuses_it():
    model = rom.fit(rom.record(STARTED))
    checked_problem(model, STARTED, unseen(1, 200), start=BUMP, within=1.2)
    with pytest.raises(ValueError, match="initial field. Use learn"):
        rom.reduce(replace(STARTED, theta=1.0))


def test_a_check_in_which_nothing_moves_is_no_pass():
    verdict = rom.verify(rom.learn(HEAT, order=3), HEAT, np.zeros(20))
    assert not verdict.passed
    assert "Nothing moves" in str(verdict)
