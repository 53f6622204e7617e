"""Anyone's model gets bounds that hold, and are sharp."""

import pickle

import control
import numpy as np
import opinf
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import balanced, exact_worst_case, states_of
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from scipy import signal

import fom
import rom
from networks import plate, stepped
from support import checked_problem, operators, readings, trajectory, unseen

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:tol refers to constant")

HEAT = fom.heat(cells=40)
WITHIN_ONE = {HEAT.input_names[0]: (-1, 1)}
INPUTS = unseen(1, 500) / 1.5
OUTPUTS = {"hot": {"max": "domain"}, "middle": {"point": [0.4, 0.2]}, "loss": {"flow": "right"}}
PLATE = plate((6, 4), OUTPUTS).at()
LOADS = unseen(2, 300) * [[3], [6]] + [[4.5], [25]]


@pytest.fixture(scope="module")
def reference():
    return rom.learn(HEAT, tol=1e-8, ranges=WITHIN_ONE)


def output_errors(model, problem, inputs):
    """Assert each output's bound at every step. Return Σ bound / Σ error."""
    start = np.full(problem.n_states, problem.initial or 0.0)
    run = model.predict(inputs)
    truth = readings(problem, trajectory(problem.black_box(), inputs, start), inputs)
    errors = np.abs(truth - run.outputs)
    assert (errors <= run.output_error).all()
    return run.output_error.sum(axis=1) / errors.sum(axis=1)


@pytest.mark.parametrize("order", [1, 3, 6, 9])
def test_a_balanced_truncation_is_bounded_sharply(order):
    small = balanced(HEAT, order)
    model = rom.certify(small, HEAT, ranges=WITHIN_ONE)
    run = checked_problem(model, HEAT, INPUTS, outputs_within=1.05, noise=0)
    assert_allclose(run.states(), small.basis @ states_of(small, INPUTS), atol=1e-11)
    errors, _ = exact_worst_case(model, HEAT, 15_000)
    assert (errors <= model.guarantee().error).all()
    assert (model.guarantee().error <= 1.05 * errors).all()


def test_a_model_lends_its_reference_and_the_result_is_like_any_other(reference, tmp_path):
    small = balanced(HEAT, 4)
    model = rom.certify(small, reference)
    run = checked_problem(model, HEAT, INPUTS, outputs_within=1.05)
    assert_allclose(run.outputs, HEAT.outputs @ run.states(), atol=1e-12)
    assert rom.verify(model, HEAT, worst=True).passed
    assert not rom.verify(model, fom.heat(cells=40, mu=0.11)).passed
    model.save(tmp_path / "m.npz")
    for again in (rom.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(model))):
        assert_allclose(again.predict(INPUTS).upper, run.upper, rtol=1e-9)
        assert again.summary() == model.summary()
    system = model.to_state_space()
    assert_array_equal(system.A, small.A)
    assert_allclose(signal.dlsim(system, INPUTS.T)[1].T, run.outputs[:, :-1], atol=1e-12)
    assert model.export(tmp_path / "m.h")
    with pytest.raises(ValueError, match="only its own order"):
        model.with_order(3)


def test_it_starts_from_the_projection_of_a_state_or_from_its_steady_state(reference):
    small = balanced(HEAT, 4)
    model = rom.certify(small, reference)
    start = trajectory(HEAT.black_box(), INPUTS)[:, 77]
    run = checked_problem(model, HEAT, INPUTS, start)
    assert_allclose(run.reduced[:, 0], np.linalg.lstsq(small.basis, start)[0])
    a, b = operators(HEAT)
    steady = np.linalg.solve(np.eye(len(a)) - a, b @ INPUTS[:, 0])
    checked_problem(model, HEAT, INPUTS, "steady", steady)


def continuous():
    """pyMOR's balanced truncation of the equations in time."""
    matrices = (x.toarray() for x in (HEAT.stiffness, HEAT.load))
    full = LTIModel.from_matrices(*matrices, HEAT.outputs, E=HEAT.mass.toarray())
    return BTReductor(full).reduce(4)


def test_continuous_systems_are_stepped_with_the_problems_scheme(reference):
    reduced = continuous()
    a, b, c, _, e = reduced.to_matrices()
    a, b = (np.linalg.solve(np.eye(4) if e is None else e, x) for x in (a, b))
    left = np.eye(4) - HEAT.theta * HEAT.dt * a
    right = np.eye(4) + (1 - HEAT.theta) * HEAT.dt * a
    own = rom.Linear(np.linalg.solve(left, right), np.linalg.solve(left, HEAT.dt * b))
    for system in (reduced, control.ss(a, b, c, 0), signal.StateSpace(a, b, c, np.zeros((2, 1)))):
        model = rom.certify(system, reference)
        assert_allclose(model.predict(INPUTS).outputs, c @ states_of(own, INPUTS), atol=1e-10)
        assert (output_errors(model, HEAT, INPUTS) < 1.05).all()


def test_discrete_systems_keep_their_steps_and_another_step_is_refused(reference):
    small = balanced(HEAT, 3)
    matrices = small.A, small.B, HEAT.outputs @ small.basis, np.zeros((2, 1))
    makers = [
        lambda dt: control.ss(*matrices, dt),
        lambda dt: signal.StateSpace(*matrices, dt=dt),
        lambda dt: LTIModel.from_matrices(*matrices, sampling_time=dt),
    ]
    for make in makers:
        run = rom.certify(make(HEAT.dt), reference).predict(INPUTS)
        assert_allclose(run.outputs, matrices[2] @ states_of(small, INPUTS), atol=1e-12)
        with pytest.raises(ValueError, match=f"time step 0.5, but the problem has {HEAT.dt:g}"):
            rom.certify(make(0.5), reference)


def test_the_operators_of_opinf():
    states = trajectory(HEAT.black_box(), INPUTS)
    basis = np.linalg.svd(states, full_matrices=False)[0][:, :4]
    fitted = opinf.models.DiscreteModel("AB").fit(basis.T @ states, inputs=INPUTS)
    model = rom.certify(rom.Linear(fitted.A_, fitted.B_, basis=basis), HEAT)
    checked_problem(model, HEAT, unseen(1, 500, seed=4), outputs_within=1.05, noise=0)


def test_without_a_basis_there_are_only_outputs_and_they_may_have_a_feedthrough(tmp_path):
    small = balanced(HEAT, 3)
    c, d = HEAT.outputs @ small.basis, np.array([[0.01], [-0.2]])
    rom.certify(rom.Linear(small.A, small.B, c, D=d), HEAT, ranges=WITHIN_ONE).save(
        tmp_path / "m.npz"
    )
    model = rom.load(tmp_path / "m.npz")
    run = model.predict(INPUTS)
    direct = d @ np.column_stack([INPUTS[:, 0], INPUTS])
    assert_allclose(run.outputs, c @ states_of(small, INPUTS) + direct, atol=1e-12)
    assert (output_errors(model, HEAT, INPUTS) < 1.05).all()
    errors, _ = exact_worst_case(model, HEAT, 15_000)
    assert (errors <= model.guarantee().error).all()
    assert (model.guarantee().error <= 1.05 * errors).all()
    assert rom.verify(model, HEAT).passed
    assert rom.verify(model, HEAT, worst=True).passed
    assert "state_error_upper" not in run.table()
    for ask in (run.states, run.field_error, lambda: run.upper, lambda: model.basis):
        with pytest.raises(ValueError, match="no field"):
            ask()


def test_an_unstable_model_has_bounds_and_no_guarantee_for_all_time():
    small = balanced(HEAT, 3)
    with pytest.warns(UserWarning, match="unstable"):
        model = rom.certify(
            rom.Linear(1.02 * small.A, small.B, basis=small.basis), HEAT, ranges=WITHIN_ONE
        )
    run = checked_problem(model, HEAT, INPUTS, outputs_within=1.05)
    with pytest.raises(ValueError, match="unstable, so no guarantee holds for all time"):
        model.guarantee()
    errors, _ = exact_worst_case(model, HEAT, 100)
    assert_allclose(model.guarantee(steps=100).error, errors, rtol=0.05)
    assert f"first {HEAT.steps}" in model.summary()
    assert model.predict(np.ones(100_000), every=1000).upper[-1] == np.inf > run.upper[-1]


def against(kind):
    if kind == "problem":
        return PLATE
    if kind == "network":
        return rom.reduce(plate((6, 4), OUTPUTS), tol=1e-6).at()
    return rom.learn(PLATE, tol=1e-7) if kind == "learned" else rom.fit(rom.record(PLATE), tol=1e-7)


@pytest.mark.parametrize("kind", ["problem", "learned", "fitted", "network"])
def test_a_uniform_start_a_maximum_and_a_flow_against_every_route(kind, tmp_path):
    small = balanced(PLATE, 4, np.eye(PLATE.n_states))
    rom.certify(small, against(kind)).save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    run = checked_problem(model, PLATE, LOADS, outputs_within=1.05)
    field = 25 + small.basis @ states_of(small, LOADS - [[0], [25]])
    assert_allclose(run.states(), field, rtol=1e-12)
    assert_allclose(run.outputs, readings(PLATE, field, LOADS), atol=1e-6)
    verdict = rom.verify(model, PLATE, worst=True)
    assert verdict.passed
    assert all(float(line.split()[-1][:-1]) > 95 for line in str(verdict).splitlines()[1:4])


def test_the_rows_of_c_stand_for_the_outputs_but_a_maximum_is_read_from_the_field():
    small = balanced(PLATE, 4, np.eye(PLATE.n_states))
    c = PLATE.outputs @ small.basis
    reference = against("learned")
    with_field = rom.certify(rom.Linear(small.A, small.B, c, small.basis), reference)
    run = checked_problem(with_field, PLATE, LOADS, outputs_within=1.05)
    assert_allclose(run.outputs[0], run.states().max(axis=0))
    with pytest.raises(ValueError, match="NaN in row 0, that of the output 'hot'"):
        rom.certify(rom.Linear(small.A, small.B, c), reference)
    c[0] = small.basis[0]
    model = rom.certify(rom.Linear(small.A, small.B, c), reference)
    assert (output_errors(model, PLATE, LOADS) < 1.05).all()
    assert rom.verify(model, PLATE, worst=True).passed


@pytest.mark.filterwarnings("ignore:Assumed")
def test_a_start_that_drifts_counts_as_the_small_models_error(tmp_path):
    problem = fom.parabolic(
        fom.grid([1], [12]),
        dt=0.05,
        steps=300,
        initial=20.0,
        reaction=0.5,
        inputs={"heater": {"power": "left", "range": [0, 9]}},
        outputs={"end": {"point": [1.0]}},
    )
    small = balanced(problem, 3)
    for source in (problem, rom.fit(rom.record(problem))):
        rom.certify(small, source).save(tmp_path / "m.npz")
        model = rom.load(tmp_path / "m.npz")
        run = checked_problem(model, problem, 4.5 + 3 * INPUTS[:, :300], within=1.3)
        assert_allclose(run.states(), 20 + small.basis @ run.reduced)
        assert rom.verify(model, problem, worst=True).passed
        assert model.export(tmp_path / "m.h")


def test_a_coarse_reference_warns_and_its_bounds_still_hold():
    with pytest.warns(UserWarning, match="bounds hold, but they are loose"):
        model = rom.certify(balanced(HEAT, 10), rom.learn(HEAT, order=2))
    checked_problem(model, HEAT, INPUTS, within=1e9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, r"A must be square.*\(2, 3\)"),
        ({"A": [[0.5, np.nan], [0, 0]]}, r"A holds NaN.*\(0, 1\)"),
        ({"B": np.ones((3, 1))}, "B must have 2 rows"),
        ({"B": np.ones((2, 2))}, "B has 2 columns, but the problem has 1 inputs"),
        ({"C": np.ones((3, 2))}, "C has 3 rows, but the problem has 2 outputs"),
        ({"C": None}, "neither C nor a basis"),
        ({"basis": np.ones((7, 2))}, "basis has 7 rows, but there are 40 states"),
        ({"basis": np.ones((2, 40))}, "basis must have 2 columns"),
        ({"D": np.ones((2, 2))}, "D must be outputs x inputs"),
        ({"B": 1j * np.ones((2, 1))}, "B must be real"),
    ],
)
def test_a_mistake_is_named(reference, change, message):
    matrices = {"A": np.eye(2) / 2, "B": np.ones((2, 1)), "C": np.eye(2)} | change
    with pytest.raises(ValueError, match=message):
        rom.certify(rom.Linear(**matrices), reference)


def test_what_is_no_linear_model_or_has_parameters_is_refused(reference):
    with pytest.raises(ValueError, match=r"must be a rom.Linear.*not a tuple"):
        rom.certify((1, 2), reference)
    with pytest.raises(ValueError, match=r"fix them first, with network.at"):
        rom.certify(balanced(PLATE, 2), rom.reduce(plate((6, 4), OUTPUTS), order=3))


class TestCompare:
    def test_any_trajectory_is_bounded_from_both_sides(self, reference):
        states = trajectory(HEAT.black_box(), INPUTS)
        theirs = np.tanh(states)
        found = reference.with_order(2).predict(INPUTS).compare(theirs, HEAT.outputs @ theirs)
        error = np.linalg.norm(states - theirs, axis=0)
        assert (found.lower <= error).all()
        assert (error <= found.upper).all()
        assert found.upper.sum() < 1.001 * found.lower.sum()
        errors = np.abs(HEAT.outputs @ states - HEAT.outputs @ theirs)
        assert (errors <= found.output_error).all()
        assert found.output_error.sum() < 1.001 * errors.sum()

    def test_a_network_compares_while_its_parameters_jump(self):
        problem = plate((6, 4), OUTPUTS)
        values = {"h": np.repeat([2, 200, 30], 100)}
        states, outputs = stepped(problem, LOADS, values)
        run = rom.reduce(problem, tol=1e-5).predict(LOADS, parameters=values)
        found = run.compare(outputs=outputs + 0.1)
        assert found.upper is None
        assert (found.output_error >= 0.1).all()
        assert found.output_error.max() < 0.105
        found = run.compare(states=states + 0.1)
        assert_allclose([found.lower, found.upper], 0.1 * np.sqrt(len(states)), rtol=0.05)

    def test_a_trajectory_without_its_start_is_refused(self, reference):
        run = reference.predict(INPUTS)
        with pytest.raises(ValueError, match=r"\(40, 501\), with the start in column 0"):
            run.compare(states=np.zeros((40, 500)))
        with pytest.raises(ValueError, match="states, outputs, or both"):
            run.compare()
