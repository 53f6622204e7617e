"""Networks against plain stepping of the full model. No check of a bound has a tolerance."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fom
import rom
from networks import checked, exact_worst_case, jumps, plate, stepped

pytestmark = pytest.mark.filterwarnings("error", "ignore:tol refers to constant")

PLATE = plate()
CORNERS = [{"h": h, "wind": wind} for h in (2, 200) for wind in (0, 5)]


@pytest.fixture(scope="module")
def network():
    return rom.reduce(PLATE, max_error=0.01)


def test_the_goal_covers_constant_and_changing_parameters(network):
    promise = network.guarantee()
    assert (promise.error <= promise.changing).all()
    assert (
        0.003
        < promise.changing.max()
        <= 0.01
        < network.with_order(network.order - 2).guarantee().changing.max()
    )
    assert (promise.steps, network.parameter_names) == (None, ("h", "wind"))
    text = " ".join(str(promise).split())
    assert re.search("for all time.*h held at any value from 2 to 200", text)
    assert re.search("proved.*change during a run.*not proved", text)


@pytest.mark.parametrize("initial", [None, 60.0, "steady"])
@pytest.mark.parametrize("changing", [[], ["h"], ["h", "wind"]], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_the_bounds_hold_while_parameters_jump(network, seed, changing, initial):
    inputs, values = jumps(np.random.default_rng(seed), PLATE, 600)
    values = {name: x if name in changing else x[0] for name, x in values.items()}
    run = checked(network, PLATE, inputs, values, initial, within=1.5)
    assert_array_equal(
        network.simulate(inputs, initial, parameters=values).shape, (network.order, 601)
    )
    assert_allclose(network.simulate(inputs, initial, parameters=values), run.reduced, atol=1e-9)


@pytest.mark.parametrize("values", CORNERS, ids=str)
def test_no_run_at_a_corner_exceeds_the_guarantee(network, values):
    run = checked(
        network, PLATE, jumps(np.random.default_rng(0), PLATE, 400)[0], values, within=1.5
    )
    assert (run.output_error.max(axis=1) <= network.guarantee().error).all()


def test_the_guarantee_against_exact_worst_cases_that_the_search_did_not_visit():
    problem = plate((8, 6), {"end": {"mean": "left"}, "lost": {"flow": "right"}})
    network = rom.reduce(problem, order=7)
    rng = np.random.default_rng(5)
    tried = [{"h": 2 * 100 ** rng.random(), "wind": 5 * rng.random() ** 3} for _ in range(8)]
    exact = np.max([exact_worst_case(network, problem, x, 250) for x in tried + CORNERS], axis=0)
    assert (exact <= network.guarantee().error).all()
    assert (network.guarantee().error <= 1.2 * exact).all()
    narrow = network.guarantee({"h": (20, 20), "wind": (1, 1)}).error
    exact = exact_worst_case(network, problem, {"h": 20, "wind": 1}, 250)
    assert (exact <= narrow).all()
    assert (narrow <= 1.2 * exact).all()


@pytest.mark.parametrize("seed", [0, 3])
def test_the_guarantee_is_sharp_at_parameters_that_growth_did_not_try(seed):
    promise = (network := rom.reduce(PLATE, max_error=0.01, seed=seed)).guarantee()
    values = {name: promise.worst_run("middle")[name][-1] for name in network.parameter_names}
    exact = exact_worst_case(network, PLATE, values, 400)[1]
    assert exact <= promise.error[1] <= 1.2 * exact


def test_verify_runs_the_worst_inputs_and_parameters(network):
    assert rom.verify(network, PLATE).passed
    verdict = rom.verify(network, PLATE, worst=True)
    reached = [float(x) for x in re.findall(r"([\d.]+)%", str(verdict))]
    assert verdict.passed
    assert len(reached) == 4
    assert 75 < min(reached) <= max(reached) <= 100
    assert not rom.verify(network, plate(diffusion=1.02)).passed
    assert rom.verify(network.at(h=70), PLATE).passed


EVERY_KIND = {
    "robin": {"right": "h", "bottom": 0.5},
    "diffusion": "k",
    "reaction": 0.3,
    "source": 2.0,
    "parameters": {"h": {"range": [1, 50]}, "k": {"range": [0.5, 5]}},
    "inputs": {
        "wall": {"value": "left", "range": [10, 40]},
        "air": {"ambient": "right", "range": [0, 30]},
        "sun": {"flux": "top", "range": [0, 20]},
    },
    "outputs": {
        "in": {"flow": "left"},
        "out": {"flow": "right"},
        "cold": {"min": "domain"},
        "heat": {"integral": "domain"},
        "edge": {"point": [0.02, 0.2]},
    },
}
HELD_AT_ZERO = {
    "dirichlet": ["left"],
    "robin": {"right": "h"},
    "parameters": {"h": {"range": [0, 50]}},
    "inputs": {"sun": {"flux": "right", "range": [-5, 20]}},
    "outputs": {"in": {"flow": "left"}, "cold": {"min": "domain"}, "hot": {"max": "domain"}},
}


@pytest.mark.parametrize(
    "changes",
    [EVERY_KIND, EVERY_KIND | {"degree": 2}, HELD_AT_ZERO, {"outputs": {}}],
    ids=["every kind", "degree 2", "held at zero", "no outputs"],
)
def test_every_kind_of_input_and_output(changes):
    network = rom.reduce(problem := plate((8, 5), **changes))
    inputs, values = jumps(np.random.default_rng(1), problem, 120)
    for initial in (None, -7.0, "steady"):
        checked(network, problem, inputs, values, initial, within=1.5)
        checked(network, problem, inputs, {name: x[0] for name, x in values.items()}, initial, 1.5)


def test_tol_is_relative_to_the_change_at_the_same_parameters():
    network = rom.reduce(problem := plate(outputs={"end": {"mean": "left"}}), tol=1e-4)
    for values in CORNERS:
        steady = stepped(problem, np.array([[9.0], [35.0]]), values, "steady")[1][0, 0]
        narrow = {name: (x, x) for name, x in values.items()}
        assert network.guarantee(narrow).error[0] <= 1e-4 * (steady - 25)
    assert 1e-5 < network.report.certified_error <= 1e-4


@settings(max_examples=25)
@given(
    st.integers(0, 2**32), st.integers(2, 30), st.integers(0, 3), st.floats(0, 6), st.floats(-3, 3)
)
def test_random_systems(seed, n, d, decades, log_dt):
    """Random graphs of resistors, with a full mass matrix and contrasts of up to 1e6."""
    rng = np.random.default_rng(seed)

    def graph(links):
        ends = np.eye(n + 1)[:, :n]  # the last node is the ground
        edges = ends[links[0]] - ends[links[1]]
        return edges.T * 10 ** rng.uniform(0, decades, len(edges)) @ edges

    chain = graph([np.arange(n), np.arange(1, n + 1)])
    mix = np.eye(n) + 0.2 * rng.uniform(0, 1, (n, n)) / n
    roots = 10 ** rng.uniform(0, decades / 2, n)
    parameters = {
        f"p{i}": {
            "range": [10 ** -rng.uniform(0, 3), 10 ** rng.uniform(0, 1)],
            "A": -graph(rng.integers(0, n + 1, (2, 3))) - np.diag(np.arange(n) == i % n),
            "B": rng.standard_normal((n, 2)),
        }
        for i in range(d)
    }
    problem = fom.from_matrices(
        -chain - graph(rng.integers(0, n, (2, n))),
        rng.standard_normal((n, 2)),
        E=mix @ mix.T * np.outer(roots, roots),
        C=rng.standard_normal((2, n)),
        dt=10**log_dt,
        steps=50,
        inputs={"a": {"range": [-1, 2]}, "b": {"range": [0, 5]}},
        parameters=parameters,
    )
    network = rom.reduce(problem, order=int(rng.integers(1, n // 2 + 1)), seed=seed)
    inputs, values = jumps(rng, problem, 60)
    constant = {name: x[0] for name, x in values.items()}
    for initial in (None, 3.0, "steady"):
        checked(network, problem, inputs, values, initial)
    assert (exact_worst_case(network, problem, constant, 80) <= network.guarantee().error).all()


def test_a_parameter_is_a_column_or_takes_its_default(network):
    table = {"t": [0, 1, 1, 2], "heater": 5.0, "h": [2, 2, 100, 200]}
    t, inputs = 0.02 * np.arange(1, 101), np.array([[5.0], [20.0]]).repeat(100, axis=1)
    h = np.where(np.arange(100) < 50, 2, 100 * t)
    run = network.predict(table)
    assert_allclose(
        run.outputs, checked(network, PLATE, inputs, {"h": h, "wind": 1}).outputs, 1e-10
    )
    assert list(run.table()) == ["t", "hot", "hot_error", "middle", "middle_error"]
    fixed = network.at(h=30)
    assert fixed.parameter_names == ()
    assert_allclose(
        fixed.predict(inputs).outputs, network.predict(inputs, parameters={"h": 30}).outputs
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda x: x.predict({"t": [0, 1], "heater": 1, "h": [100, 300]}),
            "'h' is 204 at t = 0.52, outside",
        ),
        (
            lambda x: x.predict(np.ones((2, 3)) * [[1], [20]], parameters={"hh": 3}),
            "no parameter 'hh'",
        ),
        (
            lambda x: x.predict(np.ones((2, 3)), parameters={"h": [3, 4]}),
            "one value for each of the 3",
        ),
        (lambda x: x.predict(np.ones((2, 3)), np.ones(117)), "uniform temperature"),
        (lambda x: x.predict({"heater": [1], "h": [5]}, parameters={"h": 3}), "give it once"),
        (lambda x: x.at(h=1), "'h' is 1, outside its range"),
        (lambda x: x.guarantee({"h": (1, 5)}), "only narrow"),
        (lambda x: x.guarantee({"g": (1, 5)}), "no input or parameter is called 'g'"),
        (lambda x: x.with_order(500), "above the"),
    ],
)
def test_mistakes_are_named(network, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(network)


def test_a_constant_parameter_must_not_change():
    network = rom.reduce(plate((4, 3), **EVERY_KIND), order=4)
    with pytest.raises(ValueError, match="'k' is constant.*from 1 to 2 at t = 0.04"):
        network.predict(np.full((4, 2), 1.0), parameters={"k": [1, 2]})


def matrices(a, e=None, **parameters):
    return fom.from_matrices(
        np.array(a, float),
        np.eye(len(a), 1),
        E=e,
        C=np.eye(len(a)),
        dt=0.1,
        steps=9,
        parameters=parameters,
    )


CHAIN = [[-2, 1], [1, -1]]


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (lambda: plate(scheme="crank-nicolson"), "backward-euler.*learn"),
        (
            lambda: plate(parameters={"h": {"range": [0, 9]}, "wind": {"range": [0, 9]}}),
            "nothing cools",
        ),
        (lambda: matrices([[-1, 1], [1, -1]]), "stiffness is not positive definite"),
        (lambda: matrices(CHAIN, np.diag([1.0, 0])), "E is not positive definite"),
        (lambda: matrices(CHAIN, np.array([[1, 0.2], [0.1, 1]])), "E is not symmetric"),
        (
            lambda: matrices(CHAIN, h={"range": [0.1, 0.2], "A": np.eye(2)}),
            "'h' has the wrong sign",
        ),
        (lambda: fom.from_step(lambda w, g: w, 2, 1), "needs the equations.*learn"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_refusals_name_the_cause_and_the_route(problem, cause):
    problem = problem()
    with pytest.raises(ValueError, match=cause):
        rom.reduce(problem)


@pytest.mark.filterwarnings("ignore:.*row")
@pytest.mark.parametrize("stored", [0.0, 1.0])
def test_rows_that_hold_a_node_at_zero_are_no_asymmetry(stored):
    problem = matrices([[-2, 1, 1], [1, -2, 1], [0, 0, -1]], np.diag([1, 2, stored]))
    checked(network := rom.reduce(problem, order=1), problem, np.ones((1, 30)))
    with pytest.raises(ValueError, match="hold some nodes at zero"):
        network.predict(np.ones(30), 25.0)


def test_a_goal_that_cannot_be_met_says_what_can():
    problem = plate((4, 3))
    with pytest.raises(rom.CertificationError, match="smallest that can is") as raised:
        rom.reduce(problem, max_error=1e-15)
    least = float(re.search(r"that can is (\S+) for hot", str(raised.value))[1])
    assert rom.reduce(problem, max_error={"hot": least}).guarantee().changing[0] <= least < 1e-5


def test_a_network_is_saved_whole(network, tmp_path):
    inputs, values = jumps(np.random.default_rng(0), PLATE, 50)
    for original, parameters in [(network, values), (network.at(h=5).with_order(4), None)]:
        original.save(tmp_path / "n.npz")
        loaded = rom.load(tmp_path / "n.npz")
        ours, theirs = (x.predict(inputs, parameters=parameters) for x in (original, loaded))
        assert_allclose(ours.output_error, theirs.output_error, 1e-6)
        assert_allclose(ours.states(), theirs.states(), 1e-12)
        assert loaded.summary() == original.summary()


def test_the_search_resolves_a_wide_range_from_zero():
    wide = {"h": {"range": [0, 1e6]}, "wind": {"range": [0.05, 1e4]}}
    outputs = {"middle": {"point": [0.4, 0.2]}, "right": {"mean": "right"}, "top": {"mean": "top"}}
    parameters = {name: recipe | {"constant": True} for name, recipe in wide.items()}
    network = rom.reduce(problem := plate((5, 3), outputs, parameters=parameters), order=4)
    for h in (0.1, 0.59, 3, 20):
        exact = exact_worst_case(network, problem, {"h": h, "wind": 0.05}, 500)
        assert (exact <= network.guarantee().error).all()


def test_narrower_ranges_do_not_move_a_default_in_silence():
    with pytest.warns(UserWarning, match="default of h, which is 10.*default is 50"):
        rom.reduce(plate((4, 3)), order=3, ranges={"h": (50, 200), "wind": (1, 1)})


@pytest.mark.parametrize("start", [0.0, 25.0, 293.15])
@pytest.mark.parametrize("above", [0.0, 1.0])
def test_terms_that_cancel_at_the_start_leave_their_round_off(start, above):
    """Flows, and a difference of temperatures, are sums of large terms that add up to zero."""
    inputs = {"wall": {"value": "left"}, "air": {"ambient": ["right", "top"]}}
    flows = {side: {"flow": side} for side in ("left", "right", "top")}
    shifts = np.eye(7, k=1) + np.eye(7, k=-1)
    rod = shifts - np.diag(shifts.sum(axis=1) + np.eye(7)[0])
    difference = [[0.1, 0.2, 0.7, -0.3, -0.3, -0.3, -0.1]]
    for problem in (
        plate((7, 5), flows, inputs=inputs, initial=start),
        fom.from_matrices(rod, np.eye(7)[:, :1], C=difference, dt=0.1, steps=20),
    ):
        load = np.full((problem.n_inputs, 5), start + above)
        run = checked(rom.reduce(problem, order=3), problem, load, initial=start)
        assert run.output_error[:, 0].max() < 1e-7


def test_tol_warns_of_jumps_that_are_far_worse_and_its_advice_helps():
    problem = plate((6, 4))
    with pytest.warns(UserWarning, match="If h or wind changes.*hot can be off.*max_error") as seen:
        network = rom.reduce(problem)
    assert seen[0].filename == __file__
    run = network.guarantee().worst_run("hot", changing=True)
    inputs = np.array([run.pop("heater"), run.pop("air")])
    truth = stepped(problem, inputs, run)[1]
    error = abs(truth - network.predict(inputs, parameters=run).outputs)[0].max()
    stated = float(re.search(r"off by ([\d.]+)", str(seen[0].message))[1])
    assert 3 * network.guarantee().error[0] < error <= stated

    held = {x.name: {"range": x.range, "constant": True} for x in problem.parameters}
    with warnings.catch_warnings(action="error"):
        assert rom.reduce(problem, max_error=0.05).guarantee().changing.max() <= 0.05
        rom.reduce(plate((6, 4), parameters=held))
