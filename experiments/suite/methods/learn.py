"""`rom.learn`: a model of the whole field with both bounds, from queries of the solver."""

import rom
from experiments.suite.task import Task


def method(task: Task, order: int) -> rom.Model:
    seed = int(task.rng.integers(2**31))
    return rom.learn(task.problem(), order=order, norm=task.norm.matrix, seed=seed)
