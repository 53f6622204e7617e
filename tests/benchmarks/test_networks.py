"""`reduce` and `learn` on the devices, beside plain runs and beside pyMOR."""

import functools
import tracemalloc

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import fom
import rom
from networks import micro_thruster, steel_profile
from support import EXAMPLES, readings, unseen

DEVICES = {"battery": 0.2, "inverter": 0.5}
REDUCED = {
    "battery": (fom.battery, {"max_error": 0.2}, 36),
    "inverter": (fom.inverter, {"max_error": 0.5}, 110),
    "package": (fom.package, {"tol": 1e-3}, 40),
    "thruster": (micro_thruster, {"tol": 1e-3}, 30),
    "steel": (steel_profile, {"tol": 1e-2}, 100),
}
networks = {}


@functools.cache
def problem_of(name):
    return REDUCED[name][0]()


def plain_run(problem, inputs):
    """SuperLU with its best settings for a symmetric matrix, and a loop."""
    left, right, load = problem.step_matrices()
    solve = splu(left.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    states = [np.full(problem.n_states, problem.initial or 0.0)]
    for g in inputs.T:
        states.append(solve(right @ states[-1] + load @ g))
    return np.transpose(states)


def assert_bounded(run, problem, inputs):
    truth = readings(problem, plain_run(problem, inputs), inputs)
    assert (
        np.abs(truth - run.outputs[:, : truth.shape[1]]) <= run.output_error[:, : truth.shape[1]]
    ).all()


@pytest.mark.benchmark(group="devices")
@pytest.mark.parametrize("name", DEVICES)
def test_tenth_of_a_plain_run(benchmark, name):
    problem = problem_of(name)
    inputs = rom.varied_inputs(problem, problem.steps // 10)
    assert np.isfinite(benchmark.pedantic(plain_run, (problem, inputs), rounds=3)).all()


@pytest.mark.benchmark(group="devices")
@pytest.mark.parametrize("name", REDUCED)
def test_reduce(benchmark, name):
    problem, (_, goal, most) = problem_of(name), REDUCED[name]
    network = networks[name] = benchmark.pedantic(rom.reduce, (problem,), goal)
    verdict = rom.verify(network, problem, seed=1) if problem.parameters else None
    benchmark.extra_info["order, reference"] = network.order, network.report.reference_order
    assert network.order <= most
    if verdict is not None:
        ratio = verdict.run.output_error.max() / verdict.output_error.max()
        benchmark.extra_info["bound / error, with jumps"] = f"{ratio:.2f}"
        assert verdict.passed
        assert ratio <= 1.5


@pytest.mark.benchmark(group="devices")
@pytest.mark.parametrize("name", DEVICES)
def test_learn(benchmark, name):
    problem = problem_of(name)
    model = benchmark.pedantic(rom.learn, (problem,), {"max_error": DEVICES[name]})
    benchmark.extra_info["order"] = model.order
    assert_bounded(model.predict(inputs := rom.varied_inputs(problem, 500)), problem, inputs)


@pytest.mark.benchmark(group="devices")
def test_ten_minutes_of_ripple(benchmark):
    problem, t = problem_of("inverter"), 1e-3 * np.arange(1, 600_001)
    network = networks.get("inverter") or rom.reduce(problem, max_error=0.5)
    inputs = np.full((13, len(t)), 65.0)
    inputs[:12] = 250 * np.maximum(np.sin(100 * np.pi * t + np.pi / 3 * np.arange(12)[:, None]), 0)
    run = benchmark.pedantic(network.predict, (inputs,))
    assert_bounded(run, problem, inputs[:, :500])
    tracemalloc.start()
    network.predict(inputs[:, :60_000])
    benchmark.extra_info["GB for a tenth"] = f"{tracemalloc.get_traced_memory()[1] / 1e9:.3f}"
    tracemalloc.stop()


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    """The module with h from 1,000 to 20,000, from zero, with only the IGBT's loss as an input.

    As in pyMOR, h is constant during a run, and the outputs are linear.
    """
    text = (EXAMPLES / "module.toml").read_text(encoding="utf-8").replace("degree = 2", "")
    text = text.replace('"module.msh"', repr(str(EXAMPLES / "module.msh"))).replace("5000.0", '"h"')
    text = text.replace("{ max =", "{ mean =")
    lines = [x for x in text.splitlines() if not x.startswith(("diode =", "coolant", "initial"))]
    path = tmp_path_factory.mktemp("module") / "module.toml"
    path.write_text(
        "\n".join([*lines, "[parameters]", "h = { range = [1000, 20000], constant = true }"]),
        "utf-8",
    )
    return fom.load(path)


LOAD = 75 + 40 * unseen(1, 400)
TESTED_AT = 7000.0


def worst_node(module, states):
    return np.abs(states - plain_run(module.at(h=TESTED_AT), LOAD)).max()


@pytest.fixture(scope="module")
def greedy(module):
    """The reduction of pyMOR's demo `parabolic_mor`, in the energy product at the lowest h."""
    pymor = pytest.importorskip("pymor.basic")
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper

    pymor.set_log_levels({"pymor": "WARN"})
    matrix, dt = pymor.NumpyMatrixOperator, module.dt
    low, high = (-module.at(h=h).stiffness.tocsc() for h in (1000, 20000))
    film = pymor.ExpressionParameterFunctional("(h[0] - 1000) / 19000", {"h": 1})
    load = pymor.GenericParameterFunctional(
        lambda mu: LOAD[0, max(0, round(mu["t"][0] / dt) - 1)], {"t": 1}
    )
    full = pymor.InstationaryModel(
        T=dt * module.steps,
        initial_data=matrix(low).source.zeros(),
        operator=matrix(low) + film * matrix(high - low),
        rhs=matrix(module.load.toarray()) * load,
        mass=matrix(module.mass.tocsc()),
        time_stepper=ImplicitEulerTimeStepper(module.steps),
        products={"l2": matrix(module.mass.tocsc())},
    )
    training = [full.parameters.parse(h) for h in np.geomspace(1000, 20000, 20)]

    def reduce():
        one = pymor.ExpressionParameterFunctional("1.", {})
        reductor = pymor.ParabolicRBReductor(full, product=matrix(low), coercivity_estimator=one)
        found = pymor.rb_greedy(
            full, reductor, training, max_extensions=15, extension_params={"method": "pod"}
        )
        return reductor, found["rom"]

    return reduce


PEERS = pytest.mark.benchmark(group="the module with one coefficient")
found = {}


@PEERS
def test_module_pymor_greedy(benchmark, module, greedy):
    reductor, model = found["pymor"] = benchmark.pedantic(greedy)
    found["error"] = worst_node(
        module, reductor.reconstruct(model.solve({"h": TESTED_AT})).to_numpy()
    )
    benchmark.extra_info["order, error"] = model.order, f"{found['error']:.2g}"
    assert found["error"] < 1


@PEERS
def test_module_pymor_predict(benchmark):
    _, model = found.get("pymor") or pytest.skip("it needs the greedy reduction")
    result = benchmark(
        model.compute, solution=True, solution_error_estimate=True, mu={"h": TESTED_AT}
    )
    assert np.isfinite(result["solution_error_estimate"]).all()


@PEERS
def test_module_reduce(benchmark, module):
    """Ours takes the lowest order that is as accurate on this run."""
    _, model = found.get("pymor") or pytest.skip("it needs the greedy reduction")
    trial = rom.reduce(module, order=model.order + 5)

    def error(network):
        return worst_node(module, network.predict(LOAD, parameters={"h": TESTED_AT}).states())

    order = next(n for n in range(5, 60) if error(trial.with_order(n)) <= found["error"])
    while error(rom.reduce(module, order=order)) > found["error"]:
        order += 1
    found["ours"] = benchmark.pedantic(rom.reduce, (module,), {"order": order}, rounds=3)
    benchmark.extra_info["order, error"] = order, f"{error(found['ours']):.2g}"
    assert error(found["ours"]) <= found["error"]


@PEERS
def test_module_network(benchmark, module):
    network = found.get("ours") or pytest.skip("it needs the reduction")
    run = benchmark(network.predict, LOAD, parameters={"h": TESTED_AT})
    assert_bounded(run, module.at(h=TESTED_AT), LOAD)
