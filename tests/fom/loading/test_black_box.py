"""A black box in Python, as a problem."""

from pathlib import Path

import numpy as np
import pytest

import fom
import rom

BOX = "import fom\nbox = fom.from_step(lambda w, g: w * [0.5, 0.9] + g, 2, 1)\n"


def test_the_commands_take_it(certirom):
    made = "fom.from_box(box, dt=0.5, steps=40, outputs=[1, 1], inputs={'u': {'range': [0, 1]}})"
    Path("mine.py").write_text(f"{BOX}problem = {made}")
    assert certirom("learn", "mine.py")[0] == 0
    assert certirom("verify", "mine.py", "model.npz", "--worst")[0] == 0
    run = rom.load("model.npz").predict(np.ones(40))
    k = np.arange(41)
    assert run.time == pytest.approx(k / 2)
    assert run.outputs[0] == pytest.approx(2 * (1 - 0.5**k) + 10 * (1 - 0.9**k))


def test_a_bare_box_is_told_how_to_become_a_problem(certirom):
    Path("mine.py").write_text(f"{BOX}problem = box")
    status, printed = certirom("learn", "mine.py")
    assert status == 2
    assert "fom.from_box" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"box": lambda w, g: w}, "with from_step or from_solver"),
        ({"box": np.eye(2)}, "needs n_states, n_inputs and query"),
        ({"outputs": np.ones((1, 3))}, "there are 2 states, but C is 1 x 3"),
        ({"initial": [1, 2, 3]}, "the box has 2 states"),
        ({"inputs": {"a": {}, "b": {}}}, "has 1 inputs"),
        ({"dt": 0}, "time step"),
    ],
)
def test_a_mistake_is_named(change, message):
    good = {"box": fom.from_step(lambda w, g: w / 2 + g, 2, 1), "dt": 1, "steps": 5}
    with pytest.raises(ValueError, match=message):
        fom.from_box(**good | change)
