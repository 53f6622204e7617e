"""`converge` against runs that are made finer by hand, and against exact discrete solutions."""

import csv
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from experiments.cli import main
from networks import stepped
from support import readings, trajectory


def rod(cells=4, dt=0.1, h=2.0, **settings):
    return fom.parabolic(
        fom.grid([1.0], [cells]),
        dt=dt,
        steps=round(1 / dt),
        scheme=0.7,
        initial=5.0,
        capacity=lambda x: 1 + x[0],
        robin={"right": h},
        inputs={
            "q": {"power": "domain", "range": [0, 30]},
            "air": {"ambient": "right", "default": 4.0, "range": [0, 9]},
        },
        outputs={"hot": {"max": "domain"}, "loss": {"flow": "right"}},
        **settings,
    )


def run(problem, q):
    t = problem.dt * (np.arange(problem.steps) + 0.7)
    g = np.array([q(t), np.full_like(t, 4.0)])
    return readings(problem, trajectory(problem.black_box(), g, np.full(problem.n_states, 5.0)), g)


@pytest.mark.parametrize(
    ("table", "q"), [(None, lambda t: 30 + 0 * t), ({"t": [0, 1], "q": [0, 8]}, lambda t: 8 * t)]
)
def test_the_moves_are_those_of_finer_runs(table, q):
    lines, problem = [], rod(h="h", parameters={"h": {"range": [1, 9]}}).at(h=2)
    result, own = rom.converge(problem, table, announce=lines.append), run(rod(), q)
    assert_allclose(result.time_step, abs(run(rod(dt=0.05), q)[:, ::2] - own).max(axis=1))
    assert_allclose(result.mesh, abs(run(rod(cells=8), q) - own).max(axis=1))
    assert "20 steps with 5 unknowns" in lines[1]
    assert "10 steps with about 9 unknowns" in lines[2]


@pytest.mark.parametrize(
    "inputs", [None, np.ones(9), {"u1": np.ones(9)}, {"t": [0.5, 4.5], "u1": [1, 1]}]
)
def test_matrices_have_half_a_step_and_no_mesh(inputs):
    result = rom.converge(fom.from_matrices([[-1]], [[1]], C=[[1]], dt=0.5, steps=9), inputs)
    k = np.arange(10.0)
    assert_allclose(result.time_step, (1.5**-k - 1.25 ** (-2 * k)).max())
    assert np.isnan(result.mesh).all()
    assert "no run with a finer mesh" in str(result)


def test_an_explicit_scheme_that_explodes_on_the_finer_mesh():
    result = rom.converge(fom.heat(cells=10, dt=0.01, scheme="forward-euler"))
    assert np.isfinite(result.time_step).all()
    assert np.isnan(result.mesh).all()
    assert "explodes" in str(result)


def test_a_built_in_problem_keeps_its_own_outputs():
    result = rom.converge(fom.pipe(cells=10, dt=0.05, scheme=1.0))
    assert result.names == ("mean", "integral_E5")
    assert (result.mesh > 0).all()


def test_what_cannot_be_compared_is_refused():
    discrete = fom.from_matrices([[0.5]], [[1]], C=[[1]], dt=1, steps=9, scheme="discrete")
    silent = fom.from_matrices([[-1]], [[1]], dt=1, steps=9)
    for problem, message in (discrete, "already discrete"), (silent, "has none"):
        with pytest.raises(ValueError, match=message):
            rom.converge(problem)
    with pytest.raises(ValueError, match="bare black box"):
        rom.converge(silent.black_box())


def test_a_problem_with_a_lambda_can_still_be_pickled():
    copy = pickle.loads(pickle.dumps(rod()))
    with pytest.raises(ValueError, match="neither half the step"):
        rom.converge(copy)
    assert (rom.converge(pickle.loads(pickle.dumps(fom.heat(cells=4)))).mesh > 0).all()


def test_the_command_writes_a_row_for_each_output(tmp_path, capsys):
    (tmp_path / "p.toml").write_text(
        """
        time = { step = 0.1, steps = 10 }
        mesh = { size = [1], cells = [4] }
        inputs.q = { flux = "left" }
        outputs = { "=end" = { point = [0] }, heat = { integral = "domain" } }
        """
    )
    with pytest.raises(SystemExit, match="0"):
        main(["converge", str(tmp_path / "p.toml"), "--out", str(tmp_path / "c.csv")])
    end, heat = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert (list(end), end["output"]) == (["output", "time_step", "mesh"], "'=end")
    assert float(heat["time_step"]) + float(heat["mesh"]) < 1e-12 < float(end["mesh"])
    text = capsys.readouterr().out
    assert text.index("unknowns") < text.index("moves with")


@pytest.mark.parametrize(("steps", "is_reduced"), [(8, False), (55, True)])
def test_a_table_may_change_the_parameters(steps, is_reduced):
    """A ramp costs a factorization at each step, so a reduced model takes over sooner."""

    def bar(refine=0, dt=0.01):
        return fom.parabolic(
            fom.grid([1], [60]),
            dt=dt,
            steps=steps,
            refine=refine,
            robin={"right": "h"},
            parameters={"h": {"range": [1, 50]}},
            inputs={"q": {"flux": "left"}},
            outputs={"hot": {"max": "domain"}, "loss": {"flow": "right"}},
        )

    def by_hand(problem):
        share = np.arange(1, 1 + round(0.01 * steps / problem.dt)) * problem.dt / (0.01 * steps)
        return stepped(problem, 8 * share[None], {"h": np.interp(share, [0, 1], [1, 50])})[1]

    result = rom.converge(bar(), {"t": [0, 0.01 * steps], "q": [0, 8], "h": [1, 50]})
    stated = re.search(r"moves are right to (\S+) and (\S+) W", str(result))
    assert bool(stated) == is_reduced
    doubt = np.array(stated.groups(), float) if stated else 1e-12
    own = by_hand(bar())
    halved = by_hand(bar(dt=0.005))[:, ::2]
    assert (abs(result.time_step - abs(halved - own).max(axis=1)) <= doubt).all()
    assert (abs(result.mesh - abs(by_hand(bar(refine=1)) - own).max(axis=1)) <= doubt).all()
    assert (doubt < 3e-4 * np.ptp(own, axis=1)).all()
    with pytest.raises(ValueError, match="outside its range"):
        rom.converge(bar(), {"t": [0, 1], "q": [0, 8], "h": [1, 51]})
