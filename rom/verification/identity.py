"""Whether a model belongs to a problem."""

import numpy as np

from rom.core.problems import Array, BlackBox
from rom.core.queries import ask
from rom.model import Labelled, Model
from rom.routes.description import Description

from .trial import read_outputs


def check_sizes(problem: Description, model: Labelled) -> None:
    """Refuse a pair that cannot even be compared."""
    if (problem.n_states, len(problem.labels.inputs)) != (model.n_states, model.n_inputs):
        raise ValueError(
            f"the model belongs to another problem: it has {model.n_states} states and "
            f"{model.n_inputs} inputs, but this problem has {problem.n_states} and "
            f"{len(problem.labels.inputs)}. Learn a model of this problem"
        )


def differences(problem: Description, box: BlackBox, model: Model) -> list[str]:
    """A phrase for each way in which the model is of another problem."""
    found = []
    ours = model.labels
    theirs = problem.labels
    if ours.dt is not None and theirs.dt is not None:
        if (ours.dt, ours.theta) != (theirs.dt, theirs.theta):
            found.append("its time step or scheme differs")
        if (ours.input_names, ours.outputs) != (theirs.input_names, theirs.outputs):
            found.append("its inputs or outputs have other names")
    if model.report.is_fitted:
        return found
    start = model.predict(np.zeros((model.n_inputs, 0))).states(0)
    if theirs.dt is not None and (start != problem.level).any():
        found.append("it starts from another state")
    return found + _other_operators(problem, box, model, start)


def _other_operators(problem: Description, box: BlackBox, model: Model, start: Array) -> list[str]:
    """One step from within the basis, projected, is exactly the model's step if they belong."""
    rng = np.random.default_rng(0)
    tolerance = max(1e-10, 100 * model.report.noise)
    change = model.basis @ rng.standard_normal(model.order)
    g = rng.standard_normal(model.n_inputs)
    origin = start[0] * np.array([each.is_level for each in model.labels.inputs])
    starts = np.array([start + change, start])
    inputs = np.array([origin, origin + g])[:, :, None]
    found = []
    for state, signal, answer in zip(starts, inputs, ask(box, starts, inputs), strict=True):
        gap = model.basis.T @ (answer[:, 1] - start) - model.simulate(signal, state)[:, 1]
        if not np.linalg.norm(gap) <= tolerance * np.linalg.norm(answer):
            found = ["the solver takes other steps than the one that it was learned from"]
    if model.n_outputs == len(problem.labels.outputs):
        no_steps = np.zeros((model.n_inputs, 0))
        outputs = read_outputs(problem.outputs, starts[:1].T).sum(axis=0)[:, 0]
        outputs += problem.outputs.feedthrough @ origin
        gaps = np.abs(outputs - model.predict(no_steps, starts[0]).outputs[:, 0])
        if (gaps > 1e-10 * problem.outputs.norms().sum(axis=0) * np.linalg.norm(starts[0])).any():
            found.append("its outputs are defined otherwise")
    return found
