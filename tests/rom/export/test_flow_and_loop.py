"""Networks with flow, or with losses that follow the temperature, in every format."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.io import loadmat

import fom
import rom
from exported import run_c, run_header, simulate_fmu, simulate_mat
from networks import jumps, stepped
from rom.export.controller.reach import FlowEcho

pytestmark = pytest.mark.filterwarnings("ignore:the cell Péclet", "ignore:tol refers to constant")

LAW = {"at": [10, 30, 60], "factor": [1.2, 1.0, 1.9]}
SPEED = {"u": {"range": [0.5, 2], "default": 1}}
FILM = {"h": {"range": [0.1, 2], "default": 0.5}}
KINDS = {
    "fixed flow": ({}, False),
    "flow": (SPEED, False),
    "flow and a loop": (SPEED | FILM, True),
}


@cache
def pipe(kind):
    parameters, follows = KINDS[kind]
    heater = {"power": "domain", "range": [0, 6]} | ({"follows": LAW} if follows else {})
    problem = fom.parabolic(
        fom.grid([1], [20]),
        dt=0.05,
        steps=60,
        initial=20.0,
        diffusion=0.1,
        velocity=[1.0],
        robin={"right": "h" if "h" in parameters else 0.5},
        inputs={
            "inlet": {"value": "left", "range": [15, 25]},
            "heater": heater,
            "air": {"ambient": "right", "range": [15, 35]},
        },
        outputs={"hot": {"max": "domain"}, "lost": {"flow": "left"}},
        **({"speed": "u", "parameters": parameters} if parameters else {}),
    )
    return problem, rom.reduce(problem, order=7)


def lump(most, **loss):
    """A lump behind 2 K/W."""
    problem = fom.parabolic(
        fom.grid([1], [2]),
        dt=0.1,
        steps=100,
        diffusion=1e4,
        initial=20.0,
        robin={"right": 0.5},
        inputs={"loss": {"power": "domain", "range": [0, most], **loss}},
        outputs={"lump": {"mean": "domain"}},
    )
    return rom.reduce(problem, order=2)


def with_real_losses(problem, inputs, values):
    """The inputs of the full model's closed loop, by dense algebra."""
    if not problem.inputs[1].follows:
        return inputs
    weights = np.append(np.append(0.5, np.ones(19)), 0.5) / 20
    real = inputs.copy()
    state = np.full(21, 20.0)
    for k in range(inputs.shape[1]):
        real[1, k] *= np.interp(weights @ state, LAW["at"], LAW["factor"])
        state = stepped(problem, real[:, [k]], {x: v[k] for x, v in values.items()}, state)[0][:, 1]
    return real


def stated(path):
    body = 'for (int i = 0; i < m_OUTPUTS; i++) printf("%.17g ", m_output_table[i].guarantee);'
    return np.array(run_c(path.parent, [path.name], body).split(), float)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"single": True}, {"single": True, "slack": 0.5}], ids=str)
def test_the_header_gives_predict_and_its_figure_covers_the_full_model(tmp_path, kind, options):
    problem, network = pipe(kind)
    notes = " ".join(network.export(tmp_path / "m.h", **options)).replace("\n", " ")
    inputs, values = jumps(np.random.default_rng(1), problem, 32, 4)
    flags = ["-O1", "-ffast-math", "-Wfloat-conversion"] if options else []
    found, flag = run_header(tmp_path / "m.h", np.vstack([inputs, *values.values()]), None, flags)
    assert not flag.any()
    figure = stated(tmp_path / "m.h")
    added = figure - network.guarantee().changing
    expected = network.predict(inputs, parameters=values).outputs
    assert (np.abs(found - expected).max(axis=1) <= added + 1e-11).all()
    assert (added <= options.get("slack", 0.02 * bool(options)) + 1e-6).all()
    if "slack" in options:
        assert int(re.search(r"keeps (\d+) of the outputs' 22", notes)[1]) < 20
    else:
        truth = stepped(problem, with_real_losses(problem, inputs, values), values)[1]
        assert (np.abs(found - truth).max(axis=1) <= figure).all()


def test_the_fmu_runs_the_loop(tmp_path):
    pytest.importorskip("ziglang")
    problem, network = pipe("flow and a loop")
    inputs, values = jumps(np.random.default_rng(0), problem, 40)
    network.export(tmp_path / "m.fmu")
    for start in 20.0, 45.0:
        columns = np.vstack([inputs, *values.values()])
        found, flag = simulate_fmu(tmp_path / "m.fmu", 0.05, columns, {"start_temperature": start})
        expected = network.predict(inputs, start, parameters=values).outputs
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)
        assert (flag == (start != 20)).all()


@pytest.mark.parametrize("single", [False, True])
def test_the_flag_rises_when_a_mean_leaves_the_points(tmp_path, single):
    network = lump(20, follows={"at": [-10, 40], "factor": [0.7, 1.2]})
    network.export(tmp_path / "m.h", single=single)
    inputs = np.append(np.full(60, 20.0), np.zeros(200))[None]
    (found,), flag = run_header(tmp_path / "m.h", inputs)
    exact = [20.0]
    for power in inputs[0]:  # the film's ambient is 0
        exact.append((exact[-1] + 0.1 * power * (0.8 + exact[-1] / 100)) / 1.05)
    np.testing.assert_allclose(found, exact, atol=0.01)
    assert max(exact) > 41 > 1 > exact[-1]
    assert (flag == (np.maximum.accumulate(exact) > 40.5)).all()


def test_a_start_outside_the_points_is_flagged_and_named(tmp_path):
    notes = lump(5, follows={"at": [25, 125], "factor": [1, 2]}).export(tmp_path / "m.h")
    assert any("starts outside" in note for note in notes)
    assert run_header(tmp_path / "m.h", np.ones((1, 2)))[1].all()


def test_what_floats_add_is_magnified_by_the_loop(tmp_path):
    """At 90% of runaway, that is tenfold."""
    added = []
    for network in lump(45, follows={"at": [0, 1000], "factor": [1, 11]}), lump(45 * 11):
        network.export(tmp_path / "m.h", single=True)
        added.append(stated(tmp_path / "m.h")[0] - network.guarantee().error[0])
    assert 10 < added[0] / added[1] < 30


def test_the_mat_file_holds_the_open_loop_and_its_own_figures(tmp_path):
    problem, network = pipe("flow and a loop")
    notes = network.export(tmp_path / "m.mat")
    m = loadmat(tmp_path / "m.mat")
    assert "open loop" in notes[0]
    assert "open loop" in m["statement"].item()
    assert "closed loop" not in " ".join(m["statement"].item().split())
    assert m["input_ranges"][1] == pytest.approx([0, 6 * (1.9 + 0.5 * 0.03)])
    real = jumps(np.random.default_rng(0), problem, 60)[0] * [[1], [1.9], [1]]
    errors = np.abs(simulate_mat(tmp_path / "m.mat", real) - stepped(problem, real)[1])
    assert (errors.max(axis=1) <= m["guarantee_constant"].ravel()).all()
    assert (m["guarantee"].ravel() < network.guarantee().changing).all()


def test_the_subcircuit_is_that_of_the_real_losses_and_says_so(tmp_path):
    lump(20, follows={"at": [0, 100], "factor": [1, 2]}).export(tmp_path / "m.cir")
    text = " ".join((tmp_path / "m.cir").read_text().replace("\n*", " ").split())
    assert "This is the open loop" in text
    assert "loss from 0 to 40.2 W" in text


def test_the_sum_of_a_flows_responses_is_sharp():
    """A chain of equal tanks has only one eigenvector."""
    a = 0.95 * np.eye(12) + 0.05 * np.eye(12, k=-1)
    columns = np.random.default_rng(0).normal(size=(12, 3))
    exact = sum(np.abs(np.linalg.matrix_power(a, k) @ columns) for k in range(1500)).sum(axis=1)
    found = FlowEcho(a).of(columns, np.ones(3))
    assert (exact <= found).all()
    assert (found <= 1.25 * exact).all()
