"""Channels and `speed`, against exact solutions and a finite-volume model."""

import pickle

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

import fom
import rom
from networks import stepped
from support import readings, trajectory

WATER = {"wets": "bottom", "path": [[0, 0], [1, 0]], "rate": 2.0, "film": 4.0, "capacity": 0.5}
PUMP = {"pump": {"range": [1, 9]}}


def strip(water=(), cells=(10, 2), **settings):
    """A plate of 1 by 0.1, heated within, with coolant along its bottom."""
    defaults = {
        "dt": 0.02,
        "steps": 50,
        "capacity": 10.0,
        "diffusion": 0.5,
        "channels": {"water": WATER | dict(water)},
        "inputs": {
            "q": {"power": "domain", "range": [0, 20]},
            "inlet": {"ambient": "water", "range": [0, 5]},
        },
        "outputs": {"out": {"outlet": "water"}, "hot": {"max": "domain"}},
    }
    return fom.parabolic(fom.grid([1, 0.1], list(cells)), **defaults | settings)


def settled(problem, inputs):
    state = problem.steady_states(np.array([inputs], float))[0]
    return readings(problem, np.array([state, state]).T, np.array([inputs], float).T)[:, 1]


@pytest.mark.parametrize("transfer_units", [0.1, 1, 3, 30])
@pytest.mark.parametrize(("lowest", "error"), [(0.5, 4e-4), (0, 3e-3)])
def test_the_exact_heat_exchanger(transfer_units, lowest, error):
    """Behind a wall that conducts only across, the coolant nears its far side as exp(-NTU)."""
    rate = 1 / (1 / 4 + 0.1 / 0.5) / transfer_units
    problem = strip(
        {"rate": "pump"},
        cells=(50, 1),
        diffusion=[0, 0.5],
        parameters={"pump": {"range": [lowest * rate, 2 * rate]}},
        inputs={"wall": {"value": "top"}, "inlet": {"ambient": "water"}},
    )
    outlet = settled(problem.at(pump=rate), [1, 0])[0]
    assert abs(outlet - (1 - np.exp(-transfer_units))) < error


@pytest.mark.parametrize("degree", [1, 2])
def test_a_bent_path_warms_each_leg_in_turn(degree):
    """Under an even flux, the wall is a fixed step above coolant that warms by the area passed."""
    turn = [[0, 25, 0], [175, 25, 0], [175, 75, 0], [0, 75, 0]]
    problem = fom.parabolic(
        fom.blocks({"plate": [[0, 200], [0, 100], [0, 2]]}, [50, 6.25 * degree, 2]),
        dt=1.0,
        steps=1,
        unit="mm",
        degree=degree,
        diffusion=[1e-3, 1e-3, 1e3],
        channels={"u": WATER | {"wets": "plate.zmin", "path": turn, "film": 1e3, "rate": 10.0}},
        inputs={"q": {"power": "plate.zmax"}, "inlet": {"ambient": "u"}},
        outputs={
            "there": {"point": [50, 0, 0]},
            "back": {"point": [50, 100, 0]},
            "out": {"outlet": "u"},
        },
    )
    expected = 20 + 10 * np.array([1 / 8, 7 / 8, 1]) + [5, 5, 0]
    assert_allclose(settled(problem, [100, 20]), expected, atol=0.05)


def finite_volumes(inputs, rates, nx=400, ny=10):
    """The outlet and the mean of the strip, from cell centres and a plain upwind coolant."""
    dx = 1 / nx
    dy = 0.1 / ny

    def chain(n):
        steps = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n - 1, n))
        return steps.T @ steps

    eye = sparse.eye_array
    solid = 0.5 * (
        sparse.kron(eye(ny), chain(nx)) * dy / dx + sparse.kron(chain(ny), eye(nx)) * dx / dy
    )
    gap = sparse.hstack([eye(nx, nx * ny), -eye(nx)])
    still = sparse.block_diag([solid, 0 * eye(nx)]) + gap.T @ gap * dx / (1 / 4 + dy / 2 / 0.5)
    carried = sparse.block_diag([0 * solid, eye(nx) - eye(nx, k=-1)])
    mass = np.append(np.full(nx * ny, 10 * dx * dy), np.full(nx, 0.5 / nx)) / 0.02
    solves = {r: splu((sparse.diags_array(mass) + still + r * carried).tocsc()) for r in set(rates)}
    w = np.zeros(len(mass))
    found = [[0, 0]]
    for (q, inlet), rate in zip(inputs.T, rates, strict=True):
        heat = mass * w
        heat[: nx * ny] += q / (nx * ny)
        heat[nx * ny] += rate * inlet
        w = solves[rate].solve(heat)
        found.append([w[-1], w[: nx * ny].mean()])
    return np.array(found).T


def test_a_run_with_a_jumping_pump_agrees_with_finite_volumes():
    outputs = {"out": {"outlet": "water"}, "mean": {"mean": "domain"}}
    problem = strip({"rate": "pump"}, cells=(20, 4), parameters=PUMP, outputs=outputs)
    inputs = np.array([np.repeat([20.0, 5.0], 75), np.linspace(0, 3, 150)])
    rates = np.repeat([1.0, 9.0, 2.0], 50)
    expected = finite_volumes(inputs, rates)
    gaps = abs(stepped(problem, inputs, {"pump": rates})[1] - expected).max(axis=1)
    assert (gaps < 0.01 * expected.max(axis=1)).all()


@pytest.mark.parametrize(("theta", "axisymmetric"), [(1.0, False), (0.5, True)])
def test_heat_balances_with_two_channels_and_a_contact(theta, axisymmetric):
    rates = np.array([3.0, 0.7])
    capacities = [0.5, 2.0]
    problem = fom.parabolic(
        fom.blocks({"a": [[1, 2], [0, 1]], "b": [[1, 2], [1, 1.5]]}, 0.25),
        dt=0.1,
        steps=20,
        scheme=theta,
        axisymmetric=axisymmetric,
        contacts=[{"between": ["a", "b"], "conductance": 3.0}],
        robin={"b.xmin": 2.0},
        parameters={"pump": {"range": [0, 5]}, "h": {"range": [1, 9]}},
        channels={
            "water": WATER
            | {"wets": ["a.ymin", "a.xmax"], "path": [[1, 0], [2, 0], [2, 1]], "rate": "pump"},
            "oil": {"wets": "b.ymax", "path": [[2, 1.6], [1, 1.6]]}
            | {"rate": 0.7, "film": "h", "capacity": 2.0},
        },
        inputs={
            "q": {"power": "a"},
            "cold": {"ambient": ["water", "b.xmin"]},
            "warm": {"ambient": "oil", "factor": 2.0},
            "held": {"value": "a.xmin"},
        },
        outputs={
            "stored": {"integral": "domain"},
            "water": {"outlet": "water"},
            "oil": {"outlet": "oil"},
            "to_water": {"flow": ["a.ymin", "a.xmax"]},
            "to_oil": {"flow": "b.ymax"},
            "lost": {"flow": ["a.xmin", "b.xmin"]},
        },
    ).at(pump=3.0, h=5.0)
    g = np.random.default_rng(0).uniform(0, 9, (4, 20))
    w = trajectory(problem.black_box(), g, np.zeros(problem.n_states))
    y = readings(problem, w, g)
    assert_allclose(np.diff(y[0]) / 0.1, g[0] - y[3:, 1:].sum(axis=0), atol=1e-11)

    n = int(dict(problem.facts)["channel oil"].split()[-2])
    means = [w[len(problem.geometry.state_nodes) : -n].mean(axis=0), w[-n:].mean(axis=0)]
    kept = np.diff(means) * np.c_[capacities] / 0.1
    outlets = theta * y[1:3, 1:] + (1 - theta) * y[1:3, :-1]
    carried = rates[:, None] * (outlets - g[1:3] * [[1], [2]])
    assert_allclose(kept + carried, y[3:5, 1:], atol=1e-11)


@pytest.mark.parametrize("lowest", [1e-3, 0.05, 1])
def test_the_terms_are_what_reduce_needs(lowest):
    ranges = {"pump": {"range": [lowest, 9]}, "h": {"range": [0.1, 50]}}
    problem = strip({"rate": "pump", "film": "h"}, parameters=ranges)
    mass = problem.mass.toarray()
    assert_allclose(mass, mass.T, atol=1e-17)
    assert np.linalg.eigvalsh(mass).min() > 0
    assert mass.sum() == pytest.approx(10 * 0.1 + 0.5)
    for pump in (lowest, 9):
        for h in (0.1, 50):
            fixed = problem.at(pump=pump, h=h)
            stiffness = fixed.stiffness.toarray()
            assert np.linalg.eigvalsh(stiffness + stiffness.T).max() < 0
            assert_allclose(fixed.steady_states(np.array([[0, 7.0]])), 7)
    assert [x.unit for x in problem.parameters] == ["W/(m K)", "W/(m² K)"]


def test_the_coolant_is_no_part_of_the_field(certirom, tmp_path):
    """The inlet is hotter than any node, and the outlet of a heated strip cooler."""
    (tmp_path / "p.toml").write_text(
        """
        time = { step = 0.1, steps = 10 }
        mesh = { size = [1, 0.1], cells = [8, 2] }
        pde.capacity = 10
        boundary.dirichlet = ["top"]
        inputs.inlet = { ambient = "water", range = [0, 50] }
        outputs = { hot = { max = "domain" }, out = { outlet = "water" } }
        [channels.water]
        wets = "bottom"
        path = [[0, 0], [1, 0]]
        rate = 9
        film = 1
        capacity = 0.5
        """
    )
    (tmp_path / "u.csv").write_text("t,inlet\n0,50\n1,50\n")
    problem = fom.load("p.toml")
    assert dict(problem.facts)["channel water"] == "1 m long, wets 1 m², in 20 volumes"
    assert (
        problem.finer_mesh().n_states == problem.finer_mesh().make().n_states + 17
    )  # the held nodes
    assert np.linalg.eigvalsh(pickle.loads(pickle.dumps(problem)).mass_norm().toarray()).min() > 0
    for route in ("reduce", "learn --norm mass", "learn --record"):
        assert certirom(*route.split(), "p.toml", "--order", 8)[0] == 0
        assert certirom("verify", "p.toml", "model.npz", "u.csv")[0] == 0
        assert certirom("predict", "model.npz", "u.csv", "--fields", "w.pvd")[0] == 0
        last = np.genfromtxt("result.csv", delimiter=",", names=True)[-1]
        field = meshio.read(sorted((tmp_path / "w_frames").iterdir())[-1]).point_data["w"]
        assert len(field) == 27
        assert field.max() == pytest.approx(last["hot"], rel=1e-6)
        assert last["hot"] < 5 < 40 < last["out"]


def test_a_network_bounds_a_run_in_which_pump_and_film_jump():
    ranges = PUMP | {"h": {"range": [2, 8]}}
    problem = strip({"rate": "pump", "film": "h"}, cells=(5, 1), parameters=ranges)
    rng = np.random.default_rng(0)
    inputs = rng.uniform(0, 5, (2, 10)).repeat(6, axis=1)
    values = {
        "pump": rng.choice([1.0, 9.0], 12).repeat(5),
        "h": rng.choice([2.0, 8.0], 6).repeat(10),
    }
    run = rom.reduce(problem, order=6).predict(inputs, parameters=values)
    errors = abs(stepped(problem, inputs, values)[1] - run.outputs)
    assert (errors <= run.output_error).all()
    assert (run.output_error.max(axis=1) < 1.5 * errors.max(axis=1)).all()


@pytest.mark.parametrize("rate", [0.0, "pump"])
def test_a_pump_that_stops_needs_other_cooling(rate):
    parameters = {"pump": {"range": [0, 9]}} if rate else None
    with pytest.raises(ValueError, match="channel's rate"):
        rom.reduce(strip({"rate": rate}, cells=(4, 1), parameters=parameters))
    cooled = strip({"rate": rate}, cells=(4, 1), parameters=parameters, robin={"top": 1.0})
    assert cooled.conduction().factor(0, np.zeros(len(cooled.parameters))) is not None


@pytest.mark.parametrize(
    ("water", "settings", "message"),
    [
        ({"path": [[0, 0], [0.001, 0]]}, {}, "misses.*beyond its ends"),
        ({"path": [[0, 0], [1000, 0]]}, {}, r"misses.*between \[0, 0\] and \[1, 0\]"),
        ({"path": [[0, 2], [1, 2]]}, {}, "misses.*far from them"),
        ({"path": [[0.5, -0.1], [0.5, 0.1]]}, {}, "misses.*one short part"),
        ({"path": [[0, 0, 0], [1, 0, 0]]}, {}, "points of 2 coordinates"),
        ({"path": [[1, 0], [1, 0]]}, {}, "no length"),
        ({"rate": -1}, {}, "rate must not be negative"),
        ({"film": "h"}, {}, "unknown parameter"),
        ({"capacity": 0}, {}, "capacity must be"),
        ({"flim": 1}, {}, "unknown key 'flim'"),
        ({}, {"robin": {"bottom": 1.0}}, "also in robin"),
        ({}, {"channels": {"water": {"wets": "bottom"}}}, "needs path"),
        ({}, {"channels": {"water": WATER, "oil": WATER}}, "wet the same faces"),
        ({}, {"inputs": {"t": {"ambient": "bottom"}}}, 'write ambient = "water"'),
        ({}, {"inputs": {"t": {"value": "bottom"}}}, 'write ambient = "water"'),
        ({}, {"inputs": {"t": {"ambient": "watter"}}}, "the channels are: water"),
        ({}, {"inputs": {x: {"ambient": "water"} for x in "ab"}}, "both the inlet"),
        ({}, {"outputs": {"y": {"outlet": "right"}}}, "must name one channel"),
        ({}, {"speed": 2.0}, "there is none"),
        ({}, {"speed": "pump", "velocity": [1, 0], "parameters": PUMP, "stabilize": True}, "SUPG"),
    ],
)
def test_mistakes_are_named(water, settings, message):
    with pytest.raises(ValueError, match=message):
        strip(water, **settings)


def test_the_speed_is_the_peclet_number_of_a_boundary_layer(tmp_path):
    text = """
        time = { step = 0.1, steps = 5 }
        mesh = { size = [1], cells = [40], degree = 2 }
        pde = { velocity = [0.5], speed = "u" }
        parameters.u = { range = [1, 20] }
        boundary.dirichlet = ["left"]
        inputs.end = { value = "right" }
        outputs = { near = { point = [0.9] }, back = { flow = "right" } }
        """
    (tmp_path / "p.toml").write_text(text)
    for u in (1, 20):
        pe = u / 2
        expected = [np.expm1(0.9 * pe) / np.expm1(pe), pe / np.expm1(-pe)]
        assert_allclose(settled(fom.load(tmp_path / "p.toml").at(u=u), [1]), expected, rtol=1e-4)
    (tmp_path / "p.toml").write_text(text.replace("[1, 20]", "[1, 2000]"))
    with pytest.warns(UserWarning, match="lower the range of 'u'"):
        fom.load(tmp_path / "p.toml")


def test_a_speed_also_carries_heat_across_the_end_of_a_contact():
    def body(**settings):
        boxes = {"a": [[0, 1], [0, 1]], "b": [[0, 1], [1, 2]], "mould": [[1, 2], [0, 2]]}
        contacts = [{"between": ["a", "b"], "conductance": 3.0}]
        inputs = {"t": {"value": "a.xmin"}}
        return fom.parabolic(
            fom.blocks(boxes, 0.5), dt=1.0, steps=1, contacts=contacts, inputs=inputs, **settings
        )

    plain = body(velocity=[3, 0]).stiffness.toarray()
    varying = body(velocity=[1, 0], speed="u", parameters={"u": {"range": [0, 3]}})
    assert_allclose(varying.at(u=3).stiffness.toarray(), plain, atol=1e-13)
    assert_allclose(body(velocity=[1, 0], speed=3).stiffness.toarray(), plain, atol=1e-13)
