"""`rom.reduce`: a network with bounds on its outputs, from the matrices."""

import rom
from experiments.suite.posing import DRIFT
from experiments.suite.task import Task


def method(task: Task, order: int) -> rom.Network:
    problem = task.problem(matrices=True)
    if DRIFT in problem.input_names:
        raise NotImplementedError("the start drifts, and a network has no input for that")
    try:
        return rom.reduce(problem, order=order, seed=int(task.rng.integers(2**31)))
    except ValueError as refusal:
        raise NotImplementedError(str(refusal)) from None
