"""Networks give the outputs of `predict` in every format, also while parameters change."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import dlsim

import rom
from exported import run_c, run_header, simulate_fmu, simulate_mat
from networks import jumps, plate, stepped

H, WIND = {"range": [2, 200], "default": 10}, {"range": [0, 5], "default": 1}
EVERY_KIND = {
    "inputs": {
        "heater": {"power": "domain", "range": [0, 9]},
        "air": {"ambient": ["right", "top"], "range": [15, 35], "default": 20},
        "inlet": {"value": "left", "range": [10, 30]},
    },
    "outputs": {
        "hot": {"max": "domain"},
        "loss": {"flow": "right"},
        "cold": {"min": "top"},
        "supply": {"flow": "left"},
    },
}


@cache
def reduced(count):
    """A plate with this many parameters. The second is constant."""
    parameters = dict([("h", H), ("wind", WIND | {"constant": True})][:count])
    robin = {"right": "h" if count else 10.0, "top": "wind" if count > 1 else 1.0}
    problem = plate((5, 3), parameters=parameters, robin=robin, **EVERY_KIND)
    return problem, rom.reduce(problem, order=7)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("start", [None, 17.0])
def test_the_header(tmp_path, count, start):
    problem, network = reduced(count)
    inputs, values = jumps(np.random.default_rng(count), problem, 60)
    network.export(tmp_path / "m.h")
    outputs, flag = run_header(tmp_path / "m.h", np.vstack([inputs, *values.values()]), start)
    assert_close(outputs, network.predict(inputs, start, parameters=values).outputs)
    assert not flag.any()


def test_what_no_guarantee_covers_raises_the_flag(tmp_path):
    notes = reduced(2)[1].export(tmp_path / "m.h")
    assert any("a uniform start from 15 to 30" in note for note in notes)
    usual = np.tile([[1.0], [20], [20], [10], [1]], 3)
    assert run_header(tmp_path / "m.h", usual, 30.5)[1].all()
    for row, value in (3, 200.5), (4, 2):  # outside its range; and constant, but changed
        inputs = usual.copy()
        inputs[row, 1] = value
        assert run_header(tmp_path / "m.h", inputs)[1].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("options", [{}, {"single": True, "slack": 0.25}], ids=str)
def test_the_figure_in_the_header_covers_the_worst_jumps(tmp_path, options):
    problem, network = reduced(1)
    network.export(tmp_path / "m.h", **options)
    body = """printf("%.17g %.17g", m_output_table[m_OUT_loss].guarantee,
                     m_output_table[m_OUT_loss].guarantee_constant);"""
    stated, constant = map(float, run_c(tmp_path, ["m.h"], body).split())
    run = np.array(list(network.guarantee().worst_run("loss", changing=True).values()))
    outputs, flag = run_header(tmp_path / "m.h", run)
    error = np.abs(outputs - stepped(problem, run[:3], {"h": run[3]})[1])[1].max()
    assert not flag.any()
    slack = options.get("slack", 0)
    assert constant - slack < 0.7 * (stated - slack) < error <= stated
    assert constant == pytest.approx(network.guarantee().error[1] + slack)


def test_a_body_that_leaks_heat_covers_only_its_own_start(tmp_path):
    notes = rom.reduce(plate((4, 2), reaction=1.0), order=4).at().export(tmp_path / "m.h")
    assert any("covers only the start at 25" in note for note in notes)


def test_the_fmu(tmp_path):
    pytest.importorskip("ziglang")
    problem, network = reduced(2)
    inputs, values = jumps(np.random.default_rng(0), problem, 40)
    network.export(tmp_path / "m.fmu")
    starts = {"wind": values["wind"][0], "start_temperature": 17.0}
    outputs, flag = simulate_fmu(tmp_path / "m.fmu", 0.02, np.vstack([inputs, values["h"]]), starts)
    assert_close(outputs, network.predict(inputs, 17.0, parameters=values).outputs)
    assert not flag.any()

    fmpy = pytest.importorskip("fmpy")
    description = fmpy.read_model_description(tmp_path / "m.fmu")
    variables = {each.name: each for each in description.modelVariables}
    stated = re.findall(r"at most (\S+)", variables["loss"].description)
    promise = network.guarantee()
    assert list(map(float, stated)) == [promise.changing[1], promise.error[1]]
    units = {each.name: each.baseUnit for each in description.unitDefinitions}
    film = units[variables["h"].unit]
    assert (film.kg, film.m, film.s, film.K) == (1, 0, -3, -1)
    assert None not in units.values()

    # FMPy's default logger points to freed memory after any simulate_fmu, so this has its own.
    folder = fmpy.extract(tmp_path / "m.fmu", tmp_path / "m")
    fmu = fmpy.instantiate_fmu(folder, description, logger=lambda *message: None)
    with pytest.raises(Exception, match="fmi2SetRealInputDerivatives failed"):
        fmu.setRealInputDerivatives([variables["wind"].valueReference], [1], [1.0])
    fmu.freeInstance()


def test_the_mat_file_and_the_state_space(tmp_path):
    problem, network = reduced(2)
    inputs, values = jumps(np.random.default_rng(0), problem, 40)
    network.export(tmp_path / "m.mat")
    at_defaults = network.predict(inputs).outputs
    assert_close(simulate_mat(tmp_path / "m.mat", inputs), at_defaults)

    m = loadmat(tmp_path / "m.mat")
    assert_close(m["guarantee"].ravel(), network.guarantee().changing)
    assert_close(m["guarantee_constant"].ravel(), network.guarantee().error)
    loss, supply = (int(m["output_rows"][i, 0].item()) - 1 for i in (1, 3))
    rows = dlsim(network.to_state_space(), np.vstack([inputs, np.ones(40)]).T)[1]
    assert_close(rows[1:, [loss, supply]].T, at_defaults[[1, 3], 1:-1])

    start, dt = m["start_temperature"].item(), m["Ts"].item()
    x, before, found = np.zeros(7), np.array([0, 0, 0, start]), []
    for g, *theta in zip(inputs.T, *values.values(), strict=True):
        a, b, c, d = (m[name] @ [1, *theta] for name in ("Ac", "Bc", "Cc", "Dc"))
        u = np.append(g - start * m["input_is_temperature"].ravel(), start)
        x = np.linalg.solve(np.eye(7) - dt * a, x + dt * b @ u)
        found.append(c @ x + d @ u + m["Dc_rate"] @ (u - before) / dt)
        before = u
    expected = network.predict(inputs, parameters=values).outputs[[1, 3], 1:]
    assert_close(np.transpose(found)[[loss, supply]], expected)
