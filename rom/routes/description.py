"""What the routes know of a solver before they run it, read from a problem or a bare black box."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds import ExtremeNodes, Outputs
from rom.core.problems import (
    Array,
    BlackBox,
    FullProblem,
    Geometry,
    Input,
    Labels,
    Problem,
    numbered,
    problem_in,
    rows,
    sizes,
    state_vector,
)


@dataclass(frozen=True, eq=False)
class Description:
    """All that is known of a solver before it is run."""

    labels: Labels
    outputs: Outputs
    notes: tuple[str, ...] = ()  # what a model of it has to tell
    means: Array | None = None  # (f, N): they read the temperatures that inputs follow

    @property
    def level(self) -> float:
        """The uniform start."""
        return self.labels.start or 0.0

    @property
    def start(self) -> Array:
        """The state from which its runs start."""
        field = self.labels.initial_field
        return np.full(self.n_states, self.level) if field is None else field

    @property
    def n_states(self) -> int:
        """The length N of a state."""
        return self.outputs.rows.shape[1]

    @property
    def level_inputs(self) -> Array:
        """1 for each input that is a value of the field, and 0 for the others."""
        return np.array([each.is_level for each in self.labels.inputs], dtype=float)

    def real_inputs(self, inputs: Array, before: Array) -> Array:
        """The inputs (p, k) with their factors, for steps that start in the states `before`."""
        if self.means is None:
            return inputs
        real = inputs.copy()
        following = [(j, each.follows) for j, each in enumerate(self.labels.inputs) if each.follows]
        for (j, law), temperatures in zip(following, self.means @ before, strict=True):
            real[j] *= law.of(temperatures)
        return real

    def with_outputs(self, outputs: ArrayLike | None) -> "Description":
        """The same solver with the matrix C in place of its own outputs, if one is given."""
        if outputs is None:
            return self
        plain = describe_sizes(self.n_states, len(self.labels.inputs), outputs)
        names = plain.labels.outputs
        units = plain.labels.output_units
        labels = replace(self.labels, outputs=names, output_units=units, temperatures=())
        return replace(self, labels=labels, outputs=plain.outputs)


def refuse_feedback(labels: Labels) -> None:
    """Only `reduce` takes losses that follow the temperature."""
    for each in labels.inputs:
        if each.follows:
            raise ValueError(
                f"the input {each.name!r} follows the temperature, so the problem is not linear: "
                "use reduce, which certifies the closed loop"
            )


def describe_sizes(n_states: int, n_inputs: int, outputs: ArrayLike | None = None) -> Description:
    """A solver of which only the sizes are known, and perhaps the matrix C."""
    c = np.empty((0, n_states)) if outputs is None else rows(outputs, n_states, "outputs")
    inputs = tuple(map(Input, numbered("u", n_inputs)))
    labels = Labels(None, None, inputs, numbered("y", len(c)), (None,) * len(c))
    nothing = np.broadcast_to(0.0, c.shape), np.zeros((len(c), n_inputs)), np.empty(0, int)
    return Description(labels, Outputs(c, *nothing))


def describe(source: Problem | BlackBox) -> Description:
    """Read a problem, or a bare black box."""
    problem = problem_in(source)
    if problem is None:
        return describe_sizes(*sizes(cast(BlackBox, source)))
    # A user's own problem may describe its inputs and its mesh with classes of its own.
    inputs = [
        x if type(x) is Input else Input(x.name, x.default, x.range, x.unit, x.is_level, x.at_end)
        for x in problem.inputs
    ]
    mesh = problem.geometry
    if mesh is not None and type(mesh) is not Geometry:
        mesh = Geometry(mesh.points, mesh.cell_type, mesh.cells, mesh.state_nodes)
    start = problem.initial_field
    labels = Labels(
        problem.dt,
        problem.theta,
        tuple(inputs),
        tuple(problem.output_names),
        tuple(problem.output_units) or (None,) * len(problem.output_names),
        mesh,
        problem.initial,
        tuple(problem.temperatures),
        problem.temperature_unit,
        fixed=tuple((each.name, each.default) for each in problem.parameters),
        fields=tuple(problem.fields),
        initial_field=None if start is None else state_vector(start, problem.n_states),
    )
    labels.result_columns()  # refuses names that would collide, before any work is done
    return Description(labels, _outputs(problem, len(inputs)), _notes(problem), problem.means)


def _notes(problem: FullProblem) -> tuple[str, ...]:
    values = ", ".join(f"{each.name} = {each.default:g}" for each in problem.parameters)
    note = f"The parameters are held at their defaults: {values}. reduce lets them vary."
    return (note,) if values else ()


def _outputs(problem: FullProblem, n_inputs: int) -> Outputs:
    c = np.empty((0, problem.n_states)) if problem.outputs is None else np.array(problem.outputs)
    nodes = np.empty(0, int)
    extremes = []
    for each in problem.extremes:
        region = np.append(each.states, [-1] * each.has_zero).astype(int)
        extremes.append(
            ExtremeNodes(each.output, each.sign, slice(len(nodes), len(nodes) + len(region)))
        )
        nodes = np.append(nodes, region)
        c[each.output] = 0
    return Outputs(
        rows(c, problem.n_states, "outputs"),
        np.broadcast_to(0.0, c.shape) if problem.lagged is None else problem.lagged,
        np.zeros((len(c), n_inputs)) if problem.feedthrough is None else problem.feedthrough,
        nodes,
        tuple(extremes),
    )
