"""Floats and dropped nodes stay within what a header adds to its guarantee."""

import re
from functools import cache

import numpy as np
import pytest

import fom
import rom
from exported import module, outputs_by_loop, run_c, run_header
from networks import jumps, plate, stepped
from rom.core.problems import Input
from rom.export import write
from rom.export.controller import program_of, trimmed
from rom.export.controller.reach import Response

RANGED = (Input("igbt", range=(0.0, 150.0)), Input("coolant", range=(20.0, 80.0)))
RECKLESS = ["-O2", "-ffast-math"]
ONE = {"robin": {"right": "h", "top": 1.0}, "parameters": {"h": {"range": [2, 200], "default": 9}}}
OUTPUTS = {"hot": {"max": "domain"}, "cold": {"min": "domain"}, "loss": {"flow": "right"}}


@cache
def made(route):
    problem = plate((6, 3), OUTPUTS, **({} if route == "two parameters" else ONE))
    if route == "a weak parameter":  # a short step, in which h changes little
        problem = plate((6, 3), OUTPUTS, dt=1e-4, **ONE)
    if route == "learn":
        return problem.at(), rom.learn(problem.at(), order=6)
    if route == "fit":
        return problem.at(), rom.fit(rom.record(problem.at()), order=6)
    return problem, rom.reduce(problem, order=6)


def stated(path):
    """Each output's guarantee, as a C program reads it."""
    body = 'for (int i = 0; i < m_OUTPUTS; i++) printf("%.17g ", m_output_table[i].guarantee);'
    return np.array(run_c(path.parent, [path.name], body).split(), float)


@pytest.mark.parametrize(
    "route", ["learn", "fit", "a weak parameter", "one parameter", "two parameters"]
)
@pytest.mark.parametrize("slack", [None, 0.25])
def test_every_route_stays_within_what_it_adds(tmp_path, route, slack):
    problem, model = made(route)
    notes = " ".join(model.export(tmp_path / "m.h", single=True, slack=slack)).replace("\n", " ")
    added = stated(tmp_path / "m.h") - model._own_guarantee().changing
    assert (added > 0).all()
    np.testing.assert_array_less(added, 0.25001)
    if slack:
        np.testing.assert_array_less(slack, added)
        kept, rows = map(int, re.search(r"keeps (\d+) of the outputs' (\d+)", notes).groups())
        assert kept < (0.8 if route == "two parameters" else 0.7) * rows  # jumps need more nodes
    inputs, values = jumps(np.random.default_rng(0), problem, 200)
    expected = model.predict(inputs, **{"parameters": values} if values else {}).outputs
    found, flag = run_header(
        tmp_path / "m.h", np.vstack([inputs, *values.values()]), None, RECKLESS
    )
    assert (np.abs(found - expected).max(axis=1) <= added).all()
    assert not flag.any()


def test_parameters_that_keep_jumping_stay_within_the_slack(tmp_path):
    """The nodes that cover constant parameters and one jump are too few for these."""
    problem = plate((7, 4), {"hot": {"max": "domain"}, "cold": {"min": "domain"}})
    network = rom.reduce(problem, order=16)
    network.export(tmp_path / "m.h", slack=0.2)
    ends = np.array([each.range for each in (*problem.inputs, *problem.parameters)], float)
    rng = np.random.default_rng(0)
    is_high = np.cumsum(rng.random((4, 20_000)) < [[0.02], [0.2], [0.2], [0.05]], axis=1) % 2
    run = np.take_along_axis(ends, is_high, axis=1)
    found, flag = run_header(tmp_path / "m.h", run)
    expected = network.predict(run[:2], parameters={"h": run[2], "wind": run[3]}).outputs
    assert 0.02 < np.abs(found - expected).max() <= 0.2
    assert not flag.any()


@pytest.mark.parametrize("film", [200, 5000])
def test_floats_cover_a_flow_after_its_film_jumps(tmp_path, film):
    """A hot body meets a strong film, so the flow and its rounding exceed any at a constant one."""
    problem = fom.parabolic(
        fom.grid([1], [12]),
        dt=0.002,
        steps=200,
        diffusion=1e3,
        robin={"right": "h"},
        parameters={"h": {"range": [1, film]}},
        inputs={"heater": {"power": "left", "range": [0, 10]}},
        outputs={"loss": {"flow": "right"}},
    )
    rom.reduce(problem, order=10).export(tmp_path / "m.h", single=True)
    h = np.tile(np.r_[np.ones(1500), np.full(3, film)], 2)
    power = np.full((1, len(h)), 10.0)
    found, flag = run_header(tmp_path / "m.h", np.vstack([power, h]))
    stated = run_c(tmp_path, ["m.h"], 'printf("%g", m_output_table[0].guarantee);', "")
    error = np.abs(found - stepped(problem, power, {"h": h})[1]).max()
    assert error <= float(stated) <= 200 * error
    assert not flag.any()


@pytest.mark.parametrize("start", [0.0, 25.0])
@pytest.mark.parametrize("single", [False, True])
def test_a_learned_model_starts_from_any_temperature(tmp_path, start, single):
    problem = plate((4, 2), OUTPUTS, initial=start, reaction=0.5, **ONE).at()
    model, inputs = rom.learn(problem, order=4), jumps(np.random.default_rng(0), problem, 30)[0]
    model.export(tmp_path / "m.h", single=single)
    for initial in None, 31.0:
        found, flag = run_header(tmp_path / "m.h", inputs, initial)
        expected = model.predict(inputs, initial).outputs
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3 if single else 1e-10)
        assert (flag == (initial is not None)).all()


def impulses(r, steps):
    """The response (steps, n, p) of the state to each input."""
    states = [r.b]
    for _ in range(steps - 1):
        states.append(r.a @ states[-1])
    return np.array(states)


def plain(a, **changes):
    n = len(a)
    zero = {"drive": np.zeros(n), "start": np.zeros(n), "d": np.zeros((62, 2))}
    return module(inputs=RANGED, order=n, nodes=30, a=np.array(a), **zero | changes)


TURNING = [[0.9, 0.3, 0, 0], [-0.3, 0.9, 0, 0], [0, 1, -0.8, 0], [0, 0, 1, 0.995]]
DEFECTIVE = [[0.9, 0.2, 0], [0, 0.9, 0.2], [0, 0, 0.9]]


@pytest.mark.parametrize(("a", "within"), [(np.diag([0.2, 0.9, 0.995]), 1.03), (TURNING, 1.3)])
def test_the_reach_is_a_sharp_bound_on_the_worst_case(a, within):
    r = plain(a, offset=np.zeros(62))
    program, responses = program_of(r, by_increments=True), r.c[r.rows(0)] @ impulses(r, 6000)
    exact = np.maximum(responses * [0, -5], responses * [150, 55]).sum(axis=(0, 2))
    low, high = np.array([[0.0, -5, 1, 0], [150, 55, 1, 0]])
    found = Response(program, np.empty(0), low, high, None).reach().largest(program.readout[0][0])
    assert (exact <= found).all()
    assert found.sum() <= within * exact.sum()


@pytest.mark.parametrize("a", [TURNING, DEFECTIVE])
def test_inputs_that_favour_a_dropped_node_stay_within_the_slack(tmp_path, a):
    r, slack = plain(a), 20.0
    assert trimmed(r, True, slack)[0].readout[0].shape[1] < 20
    write(tmp_path / "m.h", r, True, slack)
    rows, responses = r.c[r.rows(0)], impulses(r, 300)[::-1]
    runs = [np.where((row - rows.mean(axis=0)) @ responses > 0, [150, 80], [0, 20]) for row in rows]
    inputs = np.vstack(runs).T
    errors = np.abs(run_header(tmp_path / "m.h", inputs)[0] - outputs_by_loop(r, inputs))
    assert errors.max() <= slack


@pytest.mark.parametrize("flags", [["-O2"], RECKLESS])
def test_a_slow_mode_does_not_stall(tmp_path, flags):
    """Plain floats would stop 0.3% short of the steady state, or more."""
    turn, keep = np.array([[0.6, 0.8], [-0.8, 0.6]]), np.array([1 - 1e-5, 0.5])
    gains = np.array([[0.5, 0.1], [0.1, 0.3]])
    r = plain(turn * keep @ turn.T, b=turn * (1 - keep) @ gains)
    write(tmp_path / "m.h", r, single=True)
    body = """
        m_state state;
        m_real u[] = {140, 70}, y[m_OUTPUTS];
        m_init(&state);
        for (long k = 1, next = 1; k <= 10000000; k++) {
            m_advance(&state, u);
            if (k == next) m_read(&state, u, y), printf("%.9g ", y[1]), next *= 10;
        }"""
    found = np.array(run_c(tmp_path, ["m.h"], body, flags=flags).split(), float)
    modes = (1 - keep ** (10 ** np.arange(8))[:, None]) * (gains @ [140, 45])
    added = (stated(tmp_path / "m.h") - r.guarantee)[1]
    assert np.abs(found - modes @ turn.T @ r.c[0] - r.offset[0]).max() <= added < 1e-3


def test_the_stated_memory_is_what_the_compiler_finds(tmp_path):
    notes = made("two parameters")[1].export(tmp_path / "m.h", single=True)
    constants, state = map(float, re.findall(r"([\d.]+) kB", notes[-1]))
    names = re.findall(r"static const \w+ (\w+)\[\]", (tmp_path / "m.h").read_text("utf-8"))
    sizes = " + ".join(f"sizeof {name}" for name in names)
    body = f'printf("%zu %zu", {sizes}, sizeof(m_state));'
    found = run_c(tmp_path, ["m.h"], body, flags=["-Wdouble-promotion", "-Wfloat-conversion"])
    assert np.array(found.split(), float) / 1000 == pytest.approx([constants, state], abs=0.1)


@pytest.mark.parametrize(
    ("name", "changes", "slack", "message"),
    [
        ("m.mat", {}, None, "for a C header"),
        ("m.h", {}, 1e-9, "floats alone may add"),
        ("m.h", {}, -1.0, "slack"),
        ("m.h", {"guarantee": None}, 0.1, "this model has none"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, name, changes, slack, message):
    with pytest.raises(ValueError, match=message):
        write(tmp_path / name, module(inputs=RANGED, **changes), True, slack)
    assert not list(tmp_path.iterdir())
