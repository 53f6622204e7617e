"""Subcircuits in real ngspice, against the full equations."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import fom
import rom
from circuits import board, exact_steps, outputs_of, spice
from networks import plate
from support import EXAMPLES

BOARD = board(parameters={"h": {"range": [2000, 20000], "default": 5000, "constant": True}})
OUTPUTS = "hot mean cold out"
TIGHT = ".options reltol=1e-6 method=gear"
STEPPING = 1e-4  # of the largest value: ngspice's own error with those options, which comes on top


@pytest.fixture(scope="module")
def network():
    return rom.reduce(BOARD, order=24)


def run(folder, network, lines, analysis, pins=f"pa pb sink {OUTPUTS}", parameters=""):
    """Return the vectors, the outputs' voltages, and how far off the file says they may be."""
    network.export(folder / "board.cir")
    stated = re.findall(r"is (?:right|off by up) to ([^\s,]+)", (folder / "board.cir").read_text())
    outputs = [f"v({x})" for x in pins.split()[network.n_inputs :]]
    deck = ["test", ".include board.cir", f"X1 {pins} board {parameters}", *lines, TIGHT, analysis]
    vectors = spice(folder, "\n".join([*deck, ".end", ""]))
    outputs = np.array([vectors[x] for x in outputs])
    own = STEPPING * np.abs(outputs).max(axis=1) * ("time" in vectors)
    return vectors, outputs, (np.array(stated or 0, float) + own)[:, None]


def dense(problem):
    return (x.toarray() for x in (problem.mass, problem.stiffness, problem.load))


def response(mass, stiffness, force, start, times):
    """Solve `mass w' = stiffness w + force` exactly."""
    steady, (rates, shapes) = np.linalg.solve(-stiffness, force), eigh(-stiffness, mass)
    away = shapes.T @ mass @ (start - steady)
    return steady[:, None] + (shapes * away) @ np.exp(-np.outer(rates, times))


@pytest.mark.parametrize("h", [None, 20000])
def test_pulses(network, tmp_path, h):
    lines = [
        "I1 0 pa PULSE(0 5000 0.1 1n 1n 0.2 0.5)",
        "I2 0 pb PULSE(0 3000 0.25 1n 1n 0.02 10)",
        "V1 sink 0 DC 40",
    ]
    given = f"PARAMS: h={h}" if h else ""
    vectors, outputs, stated = run(tmp_path, network, lines, ".tran 5m 1 uic", parameters=given)
    vectors, outputs = {name: x[::7] for name, x in vectors.items()}, outputs[:, ::7]
    problem, times = BOARD.at(h=h or 5000), vectors["time"]
    jumps = [(2, 0, 15), (1, 0.25, 3000), (1, 0.27, -3000)]
    jumps += [(0, t, 5000 * sign) for t, sign in [(0.1, 1), (0.3, -1), (0.6, 1), (0.8, -1)]]
    states = 25 + sum(x * exact_steps(problem, (times - t).clip(0))[0][j] for j, t, x in jumps)
    truth = outputs_of(problem, states, 0, np.outer([0, 0, 40], np.ones(len(times))))
    assert (np.abs(outputs - truth) <= stated).all()
    assert (stated[:, 0] < 0.01 * np.ptp(truth, axis=1)).all()
    assert_allclose(vectors["v(pa)"], outputs[1], atol=1e-6)
    assert_allclose(vectors["i(v1)"], outputs[3], atol=1e-5)


def test_inputs_behind_a_low_pass_have_a_far_smaller_figure_that_holds(tmp_path):
    """The worst such inputs are found from the errors of the exported circuit's step responses."""
    inputs = {
        "pa": {"power": "a", "range": [0, 5000]},
        "sink": {"ambient": "plate.ymin", "range": [25, 90]},
    }
    problem = board(dt=0.01, inputs=inputs, outputs={"mean": {"mean": "a"}}).at()
    network = rom.reduce(problem, order=4)
    mass, stiffness, load = dense(problem)
    worst = np.zeros(2)
    for j, size in enumerate([5000, 65]):
        rises = [f"EXP(0 {size * (j == k)} 1n 0.01 1e3 1)" for k in range(2)]
        lines = [f"I1 0 pa {rises[0]}", f"V1 sink base {rises[1]}", "V2 base 0 DC 25"]
        vectors, outputs, sharp = run(tmp_path, network, lines, ".tran 2m 20 0 20m", "pa sink mean")
        # The filter is one more state, which starts at 0 and settles at 1.
        change = np.linalg.solve(mass, np.column_stack([stiffness, size * load[:, j]]))
        change = np.vstack([change, -100 * np.eye(change.shape[1])[-1]])
        steady = np.append(np.linalg.solve(-stiffness, size * load[:, j]), 1)
        rates, shapes = np.linalg.eig(change)
        fading = np.exp(np.outer(rates, vectors["time"]))
        states = steady[:, None] - ((shapes * np.linalg.solve(shapes, steady)) @ fading).real
        moves = np.diff(25 + problem.outputs[0] @ states[:-1] - outputs[0])
        worst += [moves.clip(min=0).sum(), -moves.clip(max=0).sum()]
    smooth = float(re.search(r"([\d.]+) K for mean", (tmp_path / "board.cir").read_text())[1])
    assert 0.6 * smooth < worst.max() <= smooth < 0.8 * sharp.item()


def test_the_operating_point_conserves_heat(network, tmp_path):
    lines = ["I1 0 pa DC 4000", "I2 0 pb DC 1000", "V1 sink 0 DC 60"]
    vectors, outputs, stated = run(tmp_path, network.at(h=3000), lines, ".op")
    problem, inputs = BOARD.at(h=3000), np.array([[4000], [1000], [60]])
    _, stiffness, load = dense(problem)
    truth = outputs_of(problem, np.linalg.solve(-stiffness, load @ inputs), 0, inputs)
    assert (np.abs(outputs - truth) <= stated).all()
    assert vectors["i(v1)"] == pytest.approx(5000, rel=1e-9)


def test_a_heat_sink_on_the_ambient_pin(network, tmp_path):
    lines = ["I1 0 pa DC 4000", "V1 air 0 DC 25", "R1 sink air 0.01", "C1 sink 0 200 IC=25"]
    vectors, outputs, stated = run(tmp_path, network, lines, ".tran 20m 20 uic")
    mass, stiffness, load = dense(BOARD)
    film = load[:, 2]
    mass = np.block([[mass, 0 * film[:, None]], [0 * film, 200]])
    stiffness = np.block([[stiffness, film[:, None]], [film, -film.sum() - 100]])
    force = np.append(4000 * load[:, 0], 25 * 100)
    states = response(mass, stiffness, force, 25, vectors["time"])
    truth = outputs_of(BOARD, states[:-1], 0, np.outer([0, 0, 1], states[-1]))
    assert states[-1, -1] > 60
    assert_allclose(vectors["v(sink)"], states[-1], atol=0.005)
    assert (np.abs(outputs - truth) <= stated).all()


def test_a_heat_sink_behind_a_huge_film(tmp_path):
    """The film joins the sink to the rod's last node, so both have one temperature."""

    def rod(film):
        inputs = {
            "q": {"power": "left", "range": [0, 9]},
            "air": {"ambient": "right", "range": [0, 9]},
        }
        outputs = {"hot": {"mean": "left"}}
        mesh = fom.grid([1], [4])
        return fom.parabolic(
            mesh, dt=0.1, steps=9, robin={"right": film}, inputs=inputs, outputs=outputs
        )

    lines = ["I1 0 p DC 9", "R1 sink 0 1", "C1 sink 0 0.1 IC=0"]
    network = rom.reduce(rod(1e30), order=4)
    vectors, _, _ = run(tmp_path, network, lines, ".tran 5m 5 uic", "p sink y")
    mass, stiffness, load = dense(rod(1.0))
    mass[-1, -1] += 0.1
    states = response(mass, stiffness, 9 * load[:, 0], 0, vectors["time"])
    assert_allclose(vectors["v(sink)"], states[-1], atol=0.005)


def test_a_loss_that_rises_with_its_own_temperature(network, tmp_path):
    lines = ["G1 0 pa VALUE={3000*(1+0.005*(V(pa)-25))}", "V1 sink 0 DC 25"]
    vectors, outputs, stated = run(tmp_path, network, lines, ".tran 10m 10 uic")
    mass, stiffness, load = dense(BOARD)
    stiffness = stiffness + 15 * np.outer(load[:, 0], BOARD.outputs[1])
    force = load @ [3000 - 15 * 25, 0, 25]
    states = response(mass, stiffness, force, 25, vectors["time"])
    truth = outputs_of(BOARD, states, 0, np.outer([0, 0, 25], np.ones(states.shape[1])))
    assert truth[3, -1] > 3400
    assert (np.abs(outputs - truth) <= stated).all()


def test_a_held_wall_with_its_flow_and_pins_that_touch_it(tmp_path):
    problem = plate(
        (6, 3),
        {"in": {"flow": "left"}, "mean": {"mean": "domain"}, "out": {"flow": "top"}},
        inputs={
            "wall": {"value": "left", "range": [25, 45]},
            "heat": {"power": "domain", "factor": 0.5, "range": [0, 20]},
            "air": {"ambient": ["top"], "range": [20, 30]},
            "sun": {"flux": "bottom", "range": [0, 10]},
        },
    )
    lines = ["V1 w 0 SIN(35 10 1 0 0 -90)", "I1 0 p DC 20", "V2 a 0 DC 20", "V3 s 0 DC 10"]
    network, given = rom.reduce(problem, order=20), "PARAMS: h=30 wind=4"
    vectors, outputs, stated = run(tmp_path, network, lines, ".tran 2m 4", "w p a s x y z", given)
    problem, is_late = problem.at(h=30, wind=4), vectors["time"] > 3
    mass, stiffness, load = dense(problem)
    wave = -10 * np.exp(2j * np.pi * vectors["time"][is_late])
    swing = np.outer(np.linalg.solve(2j * np.pi * mass - stiffness, load[:, 0]), wave)
    inputs = np.array([[35], [20], [20], [10]])
    states = np.linalg.solve(-stiffness, load @ inputs) + swing.real
    inputs = inputs + np.outer([1, 0, 0, 0], wave.real)
    truth = outputs_of(problem, states, (2j * np.pi * swing).real, inputs)
    assert (np.abs(outputs[:, is_late] - truth) <= np.minimum(stated, 0.02)).all()
    assert_allclose(vectors["v(p)"], outputs[1], atol=1e-8)
    assert_allclose(vectors["i(v2)"], outputs[2], atol=1e-8)


@pytest.mark.parametrize(
    "names", [("max", "temp"), ("s1", "gnd"), ("in_0", "board"), ("1 k", "é{"), ("e", "m")]
)
def test_names_stay_text_and_never_collide(tmp_path, names):
    kinds = [{"power": "left"}, {"power": "bottom"}, {"ambient": "top"}, {"ambient": "right"}]
    inputs = ["0", "GND" if "gnd" not in names else "u1", "x\n.end\n*# quit\\\\", "温度"]
    outputs = {"T": {"max": "domain"}, "t ": {"min": "domain"}, "t_": {"mean": "top"}}
    outputs |= {"T_": {"mean": "left"}}
    problem = plate(
        (3, 2),
        outputs,
        robin=dict(zip(["right", "top"], names, strict=True)),
        parameters={x: {"range": [1, 9], "default": 4, "constant": True} for x in names},
        inputs=dict(zip(inputs, kinds, strict=True)),
    )
    lines = ["I1 0 a DC 1", "I2 0 b DC 2", "V1 c 0 DC 3", "V2 d 0 DC 4"]
    _, found, _ = run(tmp_path, rom.reduce(problem, order=12), lines, ".op", "a b c d w x y z")
    (_, stiffness, load), inputs = dense(problem), np.array([[1], [2], [3], [4]])
    truth = outputs_of(problem, np.linalg.solve(-stiffness, load @ inputs), 0, inputs)
    assert_allclose(found, truth, rtol=1e-8)
    assert "no guarantee" in (tmp_path / "board.cir").read_text()


def test_it_uses_only_what_the_three_simulators_share(network, tmp_path):
    network.export(tmp_path / "my board.CIR")
    lines = (tmp_path / "my board.CIR").read_text(encoding="ascii").splitlines()
    assert max(map(len, lines)) <= 132
    assert not any("IC=" in line.upper() for line in lines)  # the three read it in different ways
    elements = [x.split() for x in lines if x[0] not in "*.+"]
    assert {x[0][0] for x in elements} == set("RCEGHV")
    assert len({x[0].lower() for x in elements}) == len(elements)
    assert min(float(x[3]) for x in elements if x[0][0] in "RC") > 0
    assert {x[0][0] for x in elements if "{" in x[-1]} == {"E"}


def test_refusals(network, tmp_path):
    with pytest.raises(ValueError, match="only a model from reduce"):
        rom.learn(fom.heat(cells=8), order=2).export(tmp_path / "a.cir")
    with pytest.raises(ValueError, match="for a C header"):
        network.export(tmp_path / "a.cir", single=True)
    assert not list(tmp_path.iterdir())


def test_the_manuals_example(tmp_path):
    problem = fom.load(EXAMPLES / "chip" / "chip.toml")
    rom.reduce(problem, max_error=0.05).export(tmp_path / "chip.cir")
    vectors = spice(tmp_path, (EXAMPLES / "chip" / "heating.sp").read_text())

    _, stiffness, load = dense(problem.at(h=8000))
    resistance = np.linalg.solve(-stiffness, load[:, 0])[problem.extremes[0].states].max() + 0.3
    rise = 80 * resistance / (1 - 80 * 0.004 * resistance)
    assert vectors["v(tj)"][-1] == pytest.approx(25 + rise, abs=0.05)
    assert vectors["v(tj)"][0] < 25 + 0.05 * rise
