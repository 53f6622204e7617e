"""Networks of problems that are not symmetric, against plain stepping."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from peers import balanced

import fom
import rom
from networks import checked, exact_worst_case, jumps
from support import checked_problem

pytestmark = pytest.mark.filterwarnings("ignore:the cell Péclet", "ignore:tol refers to constant")

GRAETZ = fom.graetz(cells=4)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("flow") / "graetz.npz"
    rom.reduce(GRAETZ, max_error=0.01).save(path)
    return rom.load(path)


@pytest.mark.parametrize("seed", [0, 1])
def test_bounds_are_sharp_while_the_speed_jumps(network, seed):
    inputs, values = jumps(np.random.default_rng(seed), GRAETZ, 400)
    run = checked(network, GRAETZ, inputs, values, within=1.5)
    assert run.output_error.max() <= 0.01


@pytest.mark.parametrize("initial", [None, "steady"])
@pytest.mark.parametrize("pe", [5, 100, np.linspace(5, 100, 300)], ids=["slow", "fast", "ramp"])
def test_the_corners_and_a_ramp(network, pe, initial):
    inputs, _ = jumps(np.random.default_rng(2), GRAETZ, 300)
    checked(network, GRAETZ, inputs, {"pe": pe}, initial, within=1.5)


def test_the_guarantee_is_the_exact_worst_case_and_verify_reaches_it(network):
    for pe in (5, 33, 100):
        exact = exact_worst_case(network, GRAETZ, {"pe": pe}, 3000)
        stated = network.at(pe=pe).guarantee().error
        assert (exact <= stated).all()
        assert stated.max() <= 1.25 * exact.max()
        assert (exact <= network.guarantee().error).all()
    assert rom.verify(network, GRAETZ).passed
    assert rom.verify(network, GRAETZ, worst=True).passed


def test_it_lends_its_reference_at_one_speed(network):
    problem = GRAETZ.at(pe=50)
    model = rom.certify(balanced(problem, 2), network.at(pe=50))
    inputs, _ = jumps(np.random.default_rng(2), GRAETZ, 300)
    checked_problem(model, problem, inputs, within=3, outputs_within=1.1)


def test_what_would_not_be_passive_says_so(network, tmp_path):
    for ask in (network.impedance, lambda: network.export(tmp_path / "flow.cir")):
        with pytest.raises(ValueError, match="No passive circuit"):
            ask()


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from([0.0, 0.3]))
def test_random_systems_with_skew_terms(seed, d, indefinite):
    """A term's symmetric part may take up to a share of the conduction away."""
    rng = np.random.default_rng(seed)
    n = 14

    def definite():
        root = rng.normal(size=(n, n)) * np.geomspace(0.3, 5, n)
        return root @ root.T / n + 0.1 * np.eye(n)

    def skew():
        matrix = rng.normal(size=(n, n))
        return matrix - matrix.T

    conduction = definite()
    parameters = {
        f"v{i}": {"range": [0, 4], "A": skew() + indefinite / 4 * conduction} for i in range(d)
    }
    problem = fom.from_matrices(
        skew() - conduction,
        rng.normal(size=(n, 2)),
        E=definite(),
        C=rng.normal(size=(2, n)),
        dt=0.3,
        steps=100,
        inputs={"a": {"range": [-1, 2]}, "b": {"range": [0, 1]}},
        parameters=parameters,
    )
    made = rom.reduce(problem, order=4)
    inputs, values = jumps(rng, problem, 150)
    checked(made, problem, inputs, values, within=1.5)
    checked(made, problem, inputs, values, "steady", within=1.5)


def pipe(**settings):
    inputs = {"heater": {"power": "domain", "range": [0, 1]}}
    outputs = {"end": {"mean": "right"}, "lost": {"flow": "left"}}
    plain = {"dt": 0.02, "steps": 50, "diffusion": 0.05, "velocity": [1.0], "inputs": inputs}
    return fom.parabolic(fom.grid([1], [30]), **plain | {"outputs": outputs} | settings)


def test_a_flow_through_a_held_inlet_and_a_uniform_start():
    inputs = {"heater": {"power": "domain", "range": [0, 1]}}
    inputs["inlet"] = {"value": "left", "range": [15, 25]}
    problem = pipe(inputs=inputs, initial=20.0)
    made = rom.reduce(problem, tol=1e-4)
    run = checked(made, problem, jumps(np.random.default_rng(0), problem, 200)[0], within=1.5)
    assert_allclose(run.outputs[0, 0], 20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dirichlet": ["right"], "outputs": {}}, "inlet whose temperature nothing holds"),
        ({"dirichlet": ["left"], "stabilize": True}, "SUPG"),
    ],
)
def test_what_cannot_work_says_why(settings, message):
    with pytest.raises(ValueError, match=message):
        rom.reduce(pipe(**settings))
