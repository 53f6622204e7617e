"""A run that a model is asked for: its inputs, its start, and what to beware of."""

import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds.observed import Reduction, Run
from rom.core.problems import Array, Labels, real_array, state_vector
from rom.core.ranges import out_of_range
from rom.tables import Schedule

from .frame import Baseline, Frame

Initial = ArrayLike | Literal["steady"] | None


@dataclass(frozen=True, eq=False)
class Case:
    """A run, in the user's terms and in the reduced model's."""

    schedule: Schedule  # in the user's terms
    start: Run  # without its inputs
    baseline: Baseline

    @property
    def run(self) -> Run:
        """The whole run at once."""
        return self.start._replace(inputs=self.baseline.inputs(self.schedule.inputs))


def case_of(main: Reduction, frame: Frame, schedule: Schedule, initial: Initial) -> Case:
    """Check the start of `predict`, and put it in the model's terms."""
    level, start = _start(main, frame, initial, schedule.steps)
    baseline = frame.baseline(level)
    return Case(schedule, start._replace(slip=baseline.round_off), baseline)


def _start(main: Reduction, frame: Frame, initial: Initial, steps: int) -> tuple[float, Run]:
    """The level beneath a run, and the run's start without it."""
    basis = main.basis
    own_level = frame.baseline().level
    rest = Run(np.zeros(basis.shape[1]), 0.0, np.empty(0))
    if initial is None:
        return own_level, rest
    if not main.reference.margin.takes_any_start:
        raise ValueError(
            "a fitted model starts where its recording does, so it takes no initial state. "
            "Put the earlier load into the inputs, or record from the other start"
        )
    if isinstance(initial, str):
        if initial != "steady":
            raise ValueError(f'initial must be a number, a state or "steady", not {initial!r}')
        if not main.reference.margin.decays:
            raise ValueError("nothing is known to decay, so there is no steady state to start in")
        if not steps:
            raise ValueError("a steady start needs an input: give at least one step")
        return own_level, rest._replace(steady=True)
    if isinstance(initial, numbers.Real) and not isinstance(initial, bool):
        value = float(real_array(initial, "initial"))
        if frame.base:
            return value, rest
        initial = np.full(len(basis), value)
    state = state_vector(initial, len(basis)) - own_level
    return own_level, Run.from_state(state, basis, rest.inputs)


def cautions(labels: Labels, audited: Array | None, case: Case, size: float) -> list[str]:
    """What to warn of, after a run whose largest state has the norm `size`."""
    found = []
    inputs = case.schedule.extent
    outside = out_of_range(labels, inputs)
    if outside:
        found.append(outside)
    if audited is not None:
        reached = np.append(np.abs(inputs).max(axis=1, initial=0), size)
        doubt = beyond_the_audit(labels, audited, reached)
        if doubt:
            found.append(
                f"this run is larger than any that was audited: {doubt}. Learn again with this run "
                "in inputs or --inputs, and its start in initial_states"
            )
    return found


def beyond_the_audit(labels: Labels, audited: Array, reached: Array) -> str | None:
    """Name the first of the inputs, and then the state, that is larger than any that was tried."""
    names = [*labels.input_names, "the norm of the state"]
    for name, limit, value in zip(names, audited, reached, strict=False):
        if value > limit:
            return (
                f"{name} reaches {value:.3g}, and the audit went to {limit:.3g}. The bounds hold "
                "only if the solver is still linear there"
            )
    return None
