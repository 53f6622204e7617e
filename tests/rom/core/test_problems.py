"""The contract of a problem: `fom` meets all of it, and a user's own object may meet only part."""

from types import SimpleNamespace

import numpy as np
import pytest

import fom
import rom
from rom.core.problems import FullProblem, Problem, is_exactly_linear, problem_in

RATES = np.array([0.9, 0.5])


def members(protocol):
    return {name for name in dir(protocol) if not name.startswith("_")}


def own_problem(**more):
    """A problem with only the members that the releases required."""
    box = fom.from_step(lambda w, g: RATES * w + g, 2, 1)
    grid = {"dt": 0.5, "theta": None, "steps": 200, "n_states": 2}
    names = {"input_names": ["heat"], "output_names": ["sum"]}
    return SimpleNamespace(**grid, **names, outputs=np.ones((1, 2)), black_box=lambda: box, **more)


def test_fom_has_every_member_of_the_contract():
    problem = fom.heat(cells=4)
    assert len(members(FullProblem)) > len(members(Problem))
    assert members(FullProblem) <= set(dir(problem))


def test_each_optional_member_has_a_default():
    own = own_problem()
    assert set(vars(own)) == members(Problem)
    completed = problem_in(own)
    assert all(hasattr(completed, name) for name in members(FullProblem))
    assert completed.steady_states(np.ones((1, 1))) is None
    assert problem_in(own.black_box()) is None


@pytest.mark.parametrize("route", [rom.learn, lambda problem: rom.fit(rom.record(problem))])
def test_a_problem_with_only_the_required_members_works(route):
    model = route(own_problem())
    run = model.predict({"t": [0, 5], "heat": [1, 1]})
    exact = ((1 - RATES ** np.arange(11)[:, None]) / (1 - RATES)).sum(axis=1)
    assert (abs(run.outputs[0] - exact) <= run.output_error[0]).all()
    assert run.output_error.max() < 1e-6
    assert rom.verify(model, own_problem())


def test_optional_members_may_be_of_the_users_own_classes():
    heat = {"name": "heat", "default": None, "range": (0, 2), "unit": "W"}
    inputs = [SimpleNamespace(**heat, is_level=False, at_end=False)]
    model = rom.learn(own_problem(inputs=inputs, output_units=["K"]))
    assert dict(model.guarantee().ranges) == {"heat": (0, 2)}


def test_only_a_box_of_matrices_counts_as_exactly_linear():
    assert is_exactly_linear(fom.heat(cells=4).black_box())
    assert not is_exactly_linear(own_problem().black_box())
