"""`rom.learn` with `focus="outputs"`: a model for the outputs, from queries of the solver."""

from dataclasses import replace

import rom
from experiments.suite.task import Task


def method(task: Task, order: int) -> rom.Model:
    if not len(task.outputs):
        raise NotImplementedError("it needs outputs")
    problem = task.problem()
    # Outputs of one unit would count alike. With a unit each, they count by their own sizes.
    problem = replace(problem, output_units=problem.output_names)
    seed = int(task.rng.integers(2**31))
    return rom.learn(problem, order=order, focus="outputs", norm=task.norm.matrix, seed=seed)
