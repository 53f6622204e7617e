"""Huge films, penalties and rows that hold a node, against exact values."""

import warnings

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy.io import loadmat
from skfem.models.poisson import laplace, mass

import fom
import rom
from networks import checked, jumps, plate
from slabs import Slab

pytestmark = pytest.mark.filterwarnings("error")


def assert_bounded(slab, network, values=None):
    """Every bound of a run holds, and so does the guarantee. Return the run."""
    inputs = slab.history(60)
    run = network.predict(inputs, parameters={slab.varied: values} if slab.varied else None)
    errors = np.abs(run.outputs[:, 1:] - slab.exact(inputs, values))
    assert (errors <= run.output_error[:, 1:]).all()
    assert (errors.max(axis=1) <= network.guarantee().changing).all()
    return run


@pytest.mark.parametrize("film", [1e6, 1e8, 1e10, 1e12, 1e30])
@pytest.mark.parametrize(
    "case",
    [{}, {"start": 25.0}, {"start": 25.0, "has_ambient": True, "has_flow": True}],
    ids=["to zero", "quenched", "to an input"],
)
def test_a_huge_film_keeps_its_bounds_true_and_sharp(film, case):
    slab = Slab(film=film, **case)
    run = assert_bounded(slab, rom.reduce(slab.problem(), max_error=0.01))
    assert run.output_error.max() <= 0.01
    assert_allclose(run.outputs[:3, 0], slab.start)
    assert_allclose(run.states(0), slab.start)


@pytest.mark.parametrize(
    "slab",
    [
        Slab(film=1e30, has_ambient=True, has_flow=True, dimension=3),
        Slab(film=1e22, second=1e20, has_ambient=True),
        Slab(film=1e30, start=25.0),
    ],
    ids=["a film in space", "a conductor behind a film", "quenched"],
)
def test_an_infinite_term_leaves_no_more_than_round_off(slab):
    network = rom.reduce(slab.problem(), max_error=1e-4)
    run = assert_bounded(slab, network.with_order(network.report.reference_order))
    assert run.output_error.max() <= 1e-7


@pytest.mark.parametrize("span", [(1.0, 1e9), (1e12, 1e30)])
def test_a_huge_film_may_be_a_parameter(span):
    slab = Slab(varied="film", span=span, has_ambient=True)
    network = rom.reduce(slab.problem())
    for values in (np.full(60, span[1]), np.tile(np.repeat(span, 6), 5)):
        assert_bounded(slab, network, values)


def test_a_start_that_a_huge_film_does_not_keep_is_saved_and_exported(tmp_path):
    slab = Slab(film=1e30, start=25.0)
    rom.reduce(slab.problem(), max_error=0.01).save(tmp_path / "slab.npz")
    network = rom.load(tmp_path / "slab.npz")
    assert_bounded(slab, network)
    network.export(tmp_path / "slab.mat")
    file = loadmat(tmp_path / "slab.mat")
    state = file["x0"]
    inputs = np.full((1, 1), 10.0)
    near = []
    for _ in range(4):
        near.append((file["C"] @ state + file["D"] @ inputs)[0, 0])
        state = file["A"] @ state + file["B"] @ inputs
    assert_allclose(near, [25, *slab.exact(inputs.repeat(3, axis=1))[0]], atol=0.01)


def test_the_flow_through_one_of_two_huge_films():
    """The flows of 1e7 still have their digits as `h (w - ambient)`, and are near their limit."""

    def cooled(film):
        flows = {side: {"flow": side} for side in ("right", "top")}
        return plate((4, 3), flows, robin={"right": film, "top": 3 * film}, parameters=None)

    inputs, _ = jumps(np.random.default_rng(0), cooled(1e7), 24)
    field = cooled(1e7).black_box().query(np.full((1, 20), 25.0), inputs[None])[0, :, 1:]
    x, y = cooled(1e7).geometry.points.T
    edge = np.flatnonzero(x == 1)[np.argsort(y[x == 1])]
    expected = 1e7 * np.trapezoid(field[edge] - inputs[1], y[edge], axis=0)
    run = rom.reduce(cooled(1e30), max_error=1e-4).predict(inputs)
    assert_allclose(run.outputs[0, 1:], expected, atol=1e-3)


@pytest.mark.parametrize("has_input", [False, True])
@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_penalty_holds_its_node(has_input, is_replaced):
    """A rod of unit length takes a unit flux. Its far end is at 0, or at an input of 1."""
    n = 8
    k = n * (2 * np.eye(n + 1) - np.eye(n + 1, k=1) - np.eye(n + 1, k=-1))
    k[0, 0] = n
    k[n, n - 1] *= not is_replaced
    k[n, n] = 1e30
    b = np.eye(n + 1)[:, [0, n]] * [1, 1e30 * has_input]
    rod = fom.from_matrices(-k, b, E=np.eye(n + 1) / n, C=np.eye(1, n + 1), dt=0.5, steps=9)
    run = rom.reduce(rod).predict(np.ones((2, 200)))
    assert abs(run.outputs[0, -1] - 1 - has_input) <= run.output_error[0, -1] < 1e-2


def enforced_rod(scheme="backward-euler", stored=0.0):
    """Identity rows hold the left end at an input, and the right end at zero."""
    basis = skfem.Basis(skfem.MeshLine().refined(3), skfem.ElementLineP1())
    ends = basis.get_dofs()
    k = skfem.enforce(laplace.assemble(basis), D=ends)
    m = skfem.enforce(mass.assemble(basis), D=ends, diag=stored)
    left, _, middle = np.eye(basis.N)[:3]
    outputs = {"edge": left, "middle": middle}
    return fom.from_forms(basis, m, k, {"q": left}, outputs, dt=0.05, steps=9, scheme=scheme)


def test_a_row_without_mass_holds_its_node_at_an_input():
    rod = enforced_rod()
    run = checked(rom.reduce(rod), rod, np.ones((1, 80)))
    assert_allclose(run.outputs[0, 1:], 1)
    assert_allclose(run.outputs[1, -1], 0.5, atol=1e-3)


def test_rows_that_ring_or_lag_are_named():
    with pytest.warns(UserWarning, match="from row 1 on, and Crank-Nicolson rings"):
        enforced_rod("crank-nicolson")
    with pytest.warns(UserWarning, match="from row 1 on. Those states lag"):
        rod = enforced_rod(stored=1.0)
    with pytest.warns(UserWarning, match="from row 1 on. Those states lag"):
        fom.from_matrices(rod.stiffness, rod.load, E=rod.mass, dt=1, steps=9)
    with pytest.raises(ValueError, match="row 1 has nothing but its diagonal"):
        rom.reduce(rod)


def test_a_chain_of_lags_is_no_mistake():
    lags = fom.from_matrices([[-1.0, 0], [1, -2]], [[1.0], [0]], dt=1, steps=9, mirror=False)
    assert_allclose(lags.steady_states(np.ones((1, 1))), [[1, 0.5]])


def test_a_value_with_a_factor_leaves_a_uniform_start():
    inputs = {"wall": {"value": "left", "factor": 2, "range": [0, 9]}}
    problem = plate((4, 3), robin={"right": 5.0}, parameters=None, inputs=inputs)
    checked(rom.reduce(problem, order=4), problem, np.full((1, 20), 3.0))


@pytest.mark.parametrize("route", [rom.reduce, rom.learn, rom.record])
@pytest.mark.parametrize(
    ("slab", "name"),
    [
        (Slab(contact=1e15), r"the contact between 'a' and 'b' \(1e\+15\)"),
        (Slab(first=1e30), r"the diffusion in 'a' \(1e\+30\)"),
        (Slab(contact=1, varied="contact", span=(1e15, 1e16)), "the parameter 'contact'"),
    ],
)
def test_every_route_names_the_coefficient_that_leaves_no_digits(route, slab, name):
    with pytest.raises(ValueError, match=f"{name}.* the full model no two correct digits"):
        route(slab.problem())


def test_a_contact_that_leaves_few_digits_is_named_and_allowed_for():
    slab = Slab(contact=1e9, has_ambient=True)
    problem = slab.problem()
    warned = {"expected_warning": UserWarning, "match": r"\(1e\+09\).*only about 6 correct"}
    with pytest.warns(**warned):
        network = rom.reduce(problem)
    assert_bounded(slab, network)
    with pytest.warns(**warned):
        rom.verify(network, problem)
    with pytest.warns(**warned):
        model = rom.learn(problem)
    assert_bounded(slab, model)
    with pytest.warns(**warned):
        fitted = rom.fit(rom.record(problem), order=6)
    assert_bounded(slab, fitted)


@pytest.mark.parametrize(
    ("route", "slab", "cause"),
    [
        (rom.reduce, Slab(varied="film", span=(1, 1e15)), r"^the parameter 'film' \(1e\+15\)"),
        (rom.reduce, Slab(contact=1e13), "^the conductance of the contact"),
        (rom.learn, Slab(contact=1e13), "^the conductance of the contact"),
        (rom.reduce, Slab(contact=2e12), "the conductance of the contact"),
    ],
)
def test_a_refusal_for_round_off_names_the_coefficient(route, slab, cause):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*correct digits")
        with pytest.raises((ValueError, rom.CertificationError), match=cause):
            route(slab.problem())


def test_a_runaway_is_not_called_a_lack_of_cooling():
    with pytest.raises(ValueError, match="runs away.*negative reaction"):
        rom.reduce(plate((4, 3), reaction=-50.0))
