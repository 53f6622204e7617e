"""A run that a model is asked for: its inputs, its parameters and its start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, Labels
from rom.tables import STRETCH, Schedule, spans


@dataclass(frozen=True, eq=False)
class Case:
    """A run in the user's terms. A column has the p inputs of a step, and then its d parameters.

    A steady start is the steady state of the first step. To start from that of other values, they
    become one more step before the schedule, the `lead`.
    """

    labels: Labels
    schedule: Schedule
    span: Array  # (d, 2): the lowest and the highest value of each parameter
    initial: float | ArrayLike | None = None  # a uniform value, a state, or the problem's start
    is_steady: bool = False
    lead: Array | None = None  # (p + d,)

    @property
    def steps(self) -> int:
        """The number of steps, with the lead."""
        return self.schedule.steps + (self.lead is not None)

    @property
    def first(self) -> Array:
        """The first step's column (p + d, 1), or none if there is no step."""
        return self.schedule.stretch(slice(1)) if self.lead is None else self.lead[:, None]

    @property
    def extent(self) -> Array:
        """Some columns among which each row takes its lowest and its highest value."""
        if self.lead is None:
            return self.schedule.extent
        return np.column_stack([self.lead, self.schedule.extent])

    def stretches(self, length: int = STRETCH) -> Iterator[Array]:
        """Yield the columns of all steps, about `length` at a time. There is at least one piece."""
        for span in spans(self.schedule.steps, length):
            columns = self.schedule.stretch(span)
            if self.lead is not None and span.start == 0:
                columns = np.column_stack([self.lead, columns])
            yield columns
