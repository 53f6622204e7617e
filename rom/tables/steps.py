"""The inputs of each step of a run, to be read a stretch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array

from .grammar import Timeline
from .sampling import Sampled

Row = Array | Sampled  # (K,)


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a table or an array asks for."""

    rows: Array | Sequence[Row]  # one for each input
    steps: int
    timeline: Timeline | None = None
    dt: float = 1.0

    def stretch(self, steps: slice) -> Array:
        """The inputs (p, k) of some consecutive steps."""
        if isinstance(self.rows, np.ndarray):
            return self.rows[:, steps]
        amount = len(range(self.steps)[steps])
        return np.array([row[steps] for row in self.rows]).reshape(len(self.rows), amount)

    @property
    def inputs(self) -> Array:
        """The inputs (p, K) of all steps."""
        return self.stretch(slice(None))

    @cached_property
    def extent(self) -> Array:
        """The lowest and the highest value of each input, (p, 2); or (p, 0) without steps."""
        if not self.steps:
            return np.empty((len(self.rows), 0))
        if isinstance(self.rows, np.ndarray):
            return np.array([self.rows.min(axis=1), self.rows.max(axis=1)]).T
        return np.array([extent_of(row) for row in self.rows]).reshape(-1, 2)

    def dates_at(self, states: NDArray[Any]) -> NDArray[Any] | None:
        """The dates after these numbers of steps: datetime64, or datetimes if they have a zone."""
        return self.timeline.dates(self.dt * states.astype(float)) if self.timeline else None

    @property
    def dates(self) -> NDArray[Any] | None:
        """The date of each state (K + 1,), if the table has dates."""
        return self.dates_at(np.arange(self.steps + 1))


def extent_of(row: Row) -> tuple[float, float]:
    """The lowest and the highest value of a row that has some."""
    return row.extent if isinstance(row, Sampled) else (row.min(), row.max())
