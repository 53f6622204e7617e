"""Shared models, and the table of speed targets that ends a run."""

import numpy as np
import pytest

import fom
import rom
from experiments.figures import setups
from rom.core.text import aligned

FOCUSED = ["heat", "cube", "channel", "pipe", "rail"]
# What is timed, against what, how many times the work the first does, and the target.
TARGETS = [
    ("test_pipe_simulate", "test_pipe_opinf", 1, 74),
    ("test_pipe_predict", "test_pipe_opinf", 1, 15),
    ("test_heat_predict", "test_heat_pymor", 1, 300),
    ("test_module_predict[max]", "test_module_predict[mean]", 1, 1 / 3),
    ("test_sixteen_states", "test_splu_loop", 16, 2),
    ("test_pipe_learn", "test_pipe_paper_offline", 1, 10),
    ("test_workers[2]", "test_workers[1]", 1, 1.7),
    ("test_reduce[battery]", "test_tenth_of_a_plain_run[battery]", 10, 1 / 4),
    ("test_reduce[inverter]", "test_tenth_of_a_plain_run[inverter]", 10, 1),
    ("test_inverter_impedances", "test_tenth_of_a_plain_run[inverter]", 10, 1),
    ("test_learn[battery]", "test_tenth_of_a_plain_run[battery]", 10, 1 / 15),
    ("test_learn[inverter]", "test_tenth_of_a_plain_run[inverter]", 10, 1 / 15),
    ("test_ten_minutes_of_ripple", "test_tenth_of_a_plain_run[inverter]", 300, 20),
    ("test_module_reduce", "test_module_pymor_greedy", 1, 10),
    ("test_module_network", "test_module_pymor_predict", 1, 100),
    ("test_cells_on_a_channel", "test_tenth_of_an_hour_on_the_channel", 10, 1 / 6),
    ("test_closed_loop", "test_fiftieth_of_the_full_closed_loop", 50, 20),
    *((f"test_focus[{x}-outputs]", f"test_focus[{x}-field]", 1, 1 / 1.2) for x in FOCUSED),
]
medians, remarks = {}, []


@pytest.fixture(autouse=True)
def _remember_median(request, benchmark):
    yield
    if benchmark.stats:
        medians[request.node.name] = benchmark.stats.stats.median
    if found := [f"{name}: {value}" for name, value in benchmark.extra_info.items()]:
        remarks.append((request.node.name, "; ".join(found)))


def pytest_terminal_summary(terminalreporter):
    rows = [("benchmark", "against", "times as fast", "target", "")]
    for ours, theirs, work, target in TARGETS:
        if ours in medians and theirs in medians:
            ratio = work * medians[theirs] / medians[ours]
            verdict = "met" if ratio >= target else "MISSED"
            rows.append((ours, theirs, f"{ratio:.2f}", f"{target:.3g}", verdict))
    if remarks:
        terminalreporter.section("errors and orders")
        terminalreporter.write_line(aligned(remarks))
    terminalreporter.section("targets, as ratios of medians")
    terminalreporter.write_line(aligned(rows))


@pytest.fixture(scope="session")
def heat():
    return setups.heat(setups.FULL, {}, seed=0)


@pytest.fixture(scope="session")
def pipe():
    return setups.sinusoidal(setups.FULL, {}, seed=0)


@pytest.fixture(scope="session")
def pipe_model():
    return rom.learn(fom.pipe().black_box(), 50_000, order=17)


@pytest.fixture(scope="session")
def heat_pymor(heat):
    """The same rod as a pyMOR model, with the paper's inputs for 20 and for 12 as `waves`."""
    pymor = pytest.importorskip("pymor.basic")
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper

    pymor.set_log_levels({"pymor": "WARN"})
    problem, matrix = heat.problem, pymor.NumpyMatrixOperator
    signal = pymor.ExpressionParameterFunctional(
        f"exp(t[0]) * sin(waves[0] * {np.pi / 5!r} * t[0])", {"t": 1, "waves": 1}
    )
    energy = matrix(-problem.stiffness.tocsc())
    return pymor.InstationaryModel(
        T=5.0,
        initial_data=energy.source.zeros(),
        operator=energy,
        rhs=matrix(problem.load.toarray()) * signal,
        mass=matrix(problem.mass.tocsc()),
        time_stepper=ImplicitEulerTimeStepper(problem.steps),
        products={"l2": matrix(problem.mass.tocsc())},
    )


@pytest.fixture(scope="session")
def pymor_reduction(heat_pymor):
    """The POD reduction of pyMOR's demo `parabolic_mor`, in the energy product."""
    from pymor.basic import ExpressionParameterFunctional, ParabolicRBReductor, pod

    def reduce():
        energy, one = heat_pymor.operator, ExpressionParameterFunctional("1.", {})
        reductor = ParabolicRBReductor(heat_pymor, product=energy, coercivity_estimator=one)
        basis, _ = pod(heat_pymor.solve({"waves": 20}), modes=8, product=energy)
        reductor.extend_basis(basis, method="trivial")
        return reductor, reductor.reduce()

    return reduce
