"""Whether a model belongs to a problem."""

from collections.abc import Sequence

import numpy as np

from rom.core.problems import BlackBox, Labels, Parameter
from rom.core.queries import ask
from rom.model import Model, Network
from rom.routes.description import Description

from .trial import read_outputs


def check_sizes(problem: Description, model: Model | Network) -> None:
    """Refuse a pair that cannot even be compared."""
    if (problem.n_states, len(problem.labels.inputs)) != (model.n_states, model.n_inputs):
        raise ValueError(
            f"the model belongs to another problem: it has {model.n_states} states and "
            f"{model.n_inputs} inputs, but this problem has {problem.n_states} and "
            f"{len(problem.labels.inputs)}. Learn a model of this problem"
        )


def other_labels(
    model: Model | Network, theirs: Labels, parameters: Sequence[Parameter]
) -> list[str]:
    """A phrase for each way in which the labels show that a model is of another problem."""
    ours = model.labels
    found = []
    if ours.dt is not None and theirs.dt is not None:
        if (ours.dt, ours.theta) != (theirs.dt, theirs.theta):
            found.append("its time step or scheme differs")
        if (ours.input_names, ours.outputs) != (theirs.input_names, theirs.outputs):
            found.append("its inputs or outputs have other names")
        elif [x.follows for x in ours.inputs] != [x.follows for x in theirs.inputs]:
            found.append("its losses follow the temperature in another way")
    has_a_start = theirs.dt is not None and not model._certificate.is_measured
    if has_a_start and not _start_alike(ours, theirs):
        found.append("it starts from another state")
    if ours.parameters and set(ours.parameter_names) != {each.name for each in parameters}:
        found.append("its parameters have other names")
    return found


def _start_alike(ours: Labels, theirs: Labels) -> bool:
    own = ours.start or 0.0 if ours.initial_field is None else ours.initial_field
    other = theirs.start or 0.0 if theirs.initial_field is None else theirs.initial_field
    return bool(np.abs(own - other).max() <= 1e-13 * np.abs(own).max())


def other_operators(problem: Description, box: BlackBox, model: Model) -> list[str]:
    """A phrase for each way in which the solver is not the one that the model was learned from.

    One step from within the reference model's basis, projected, is exactly that model's step.
    """
    whole = model._with(model._certificate.whole())
    no_steps = np.zeros((model.n_inputs, 0))
    start = np.full(model.n_states, model.labels.start or 0.0)
    rng = np.random.default_rng(0)
    tolerance = max(1e-10, 100 * model.report.noise)
    change = whole.basis @ rng.standard_normal(whole.order)
    g = rng.standard_normal(model.n_inputs)
    origin = start[0] * np.array([each.is_level for each in model.labels.inputs])
    starts = np.array([start + change, start])
    inputs = np.array([origin, origin + g])[:, :, None]
    found = []
    for state, signal, answer in zip(starts, inputs, ask(box, starts, inputs), strict=True):
        projected = whole.simulate(no_steps, answer[:, 1])[:, 0]
        gap = projected - whole.simulate(signal, state)[:, 1]
        if not np.linalg.norm(gap) <= tolerance * np.linalg.norm(model._certificate.norms(answer)):
            found = ["the solver takes other steps than the one that it was learned from"]
    if model.n_outputs == len(problem.labels.outputs):
        outputs = read_outputs(problem.outputs, starts[:1].T).sum(axis=0)[:, 0]
        outputs += problem.outputs.feedthrough @ origin
        gaps = np.abs(outputs - whole.predict(no_steps, starts[0]).outputs[:, 0])
        if (gaps > 1e-10 * problem.outputs.norms().sum(axis=0) * np.linalg.norm(starts[0])).any():
            found.append("its outputs are defined otherwise")
    return found
