"""A problem as methods meet it: linear, with linear outputs and a range for each input.

States, inputs and outputs become changes from a uniform start. If that start moves by itself, its
drift becomes one more input, which is held at 1. A `max` or `min` is not linear, so it would have
no exact worst case and no limit. It is read at the node where it peaks under the highest inputs.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import fom
import rom
from rom import paper

from ..arrays import Array
from ..study.change import ChangeBox

DRIFT = "(drift)"  # the name of that input

_MOST_STEPS = 1000  # of the run that finds a peak


def with_longer_steps(problem: fom.Problem, most_steps: int) -> fom.Problem:
    """The same span of time in at most so many steps, by backward Euler unless it is implicit."""
    if problem.steps <= most_steps:
        return problem
    has_flows = problem.lagged is not None and problem.lagged.any()
    if problem.mass is None or problem.theta is None or has_flows:
        raise ValueError("most_steps cannot apply, since this problem is tied to its time step")
    theta = problem.theta if problem.theta >= 0.5 else 1.0
    dt = problem.dt * problem.steps / most_steps
    return replace(problem, dt=dt, steps=most_steps, theta=theta)


def check_linear(problem: fom.Problem) -> None:
    """Refuse losses that follow the temperature."""
    for each in problem.inputs:
        if each.follows:
            raise ValueError(
                f"bench needs a linear problem, but {each.name!r} follows the temperature"
            )


def posed(problem: fom.Problem) -> fom.Problem:
    """The problem of the change from the start."""
    check_linear(problem)
    change = ChangeBox(problem, problem.black_box())
    inputs = [
        replace(each, default=None, range=_shifted(each.range, rest))
        for each, rest in zip(problem.inputs, change.rest, strict=True)
    ]
    boxed = without_matrices(problem, change)
    result = boxed if problem.mass is None else problem
    if change.has_drift:
        inputs.append(replace(boxed.inputs[-1], name=DRIFT, range=(1.0, 1.0)))
        if problem.mass is not None:
            result = replace(result, load=_load_with_drift(problem, change))
        if problem.feedthrough is not None:
            result = replace(result, feedthrough=np.pad(problem.feedthrough, ((0, 0), (0, 1))))
    return _with_linear_outputs(replace(result, initial=None, inputs=tuple(inputs)))


def without_matrices(problem: fom.Problem, box: rom.BlackBox) -> fom.Problem:
    """The problem with this solver, and with no other way to its equations."""
    plain = fom.from_box(box, dt=problem.dt, steps=problem.steps)
    kept = "theta outputs output_names lagged feedthrough extremes initial_field fields"
    members: dict[str, Any] = {name: vars(problem)[name] for name in kept.split()}
    return replace(plain, **members, inputs=problem.inputs + plain.inputs[problem.n_inputs :])


def _shifted(ends: tuple[float, float] | None, rest: float) -> tuple[float, float]:
    return (-1.0, 1.0) if ends is None else (float(ends[0] - rest), float(ends[1] - rest))


def _load_with_drift(problem: fom.Problem, change: ChangeBox) -> sparse.csr_array:
    assert problem.stiffness is not None
    assert problem.load is not None
    drift = problem.stiffness @ change.start + problem.load @ change.rest
    if problem.theta is None:
        drift -= problem.mass @ change.start
    return sparse.csr_array(sparse.hstack([problem.load, sparse.csr_array(drift[:, None])]))


def _with_linear_outputs(problem: fom.Problem) -> fom.Problem:
    if not problem.extremes:
        return problem
    highest = [each.range[1] if each.range else 1.0 for each in problem.inputs]
    inputs = np.outer(highest, np.ones(min(problem.steps, _MOST_STEPS)))
    state: Array = np.zeros(problem.n_states)
    for piece in paper.snapshots(problem.black_box(), inputs, problem.initial_field):
        state = piece[:, -1]
    outputs = np.array(problem.outputs)
    for each in problem.extremes:
        outputs[each.output] = 0
        if len(each.states):
            outputs[each.output, each.states[np.argmax(each.sign * state[each.states])]] = 1
    return replace(problem, outputs=outputs, extremes=())
