"""`rom.fit`: a model with both bounds, from one unbroken step response for each input."""

from typing import Any

import rom
from experiments.arrays import Array
from experiments.suite.task import Task


def method(task: Task, order: int) -> Any:
    if task.initial.any() or not task.n_inputs:
        raise NotImplementedError("it fits step responses from rest")
    recording = rom.record(task.problem(), seed=int(task.rng.integers(2**31)))
    model = rom.fit(recording, order=order)
    if task.norm.matrix is None:
        return model

    def predict(inputs: Array) -> dict[str, Array]:
        """Its bound on the state is in the 2-norm, so in another only those on outputs count."""
        run = model.predict(inputs)
        bounded = {"outputs": run.outputs, "output_bound": run.output_error}
        return {"basis": model.basis, "states": run.reduced} | bounded

    return model, predict
