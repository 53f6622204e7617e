"""The solver as a linear system `w[k+1] = A w[k] + B g[k+1]`, its constant offset set apart."""

from dataclasses import dataclass

import numpy as np

from rom.core.numerics import row_norms
from rom.core.problems import Array
from rom.core.queries import no_inputs

from ..querying import Solver

# An offset is subtracted from runs this much larger than it, so that its noise does not count.
_DWARF = 1e3


@dataclass(frozen=True, eq=False)
class Channels:
    """The columns of B. After the inputs' there may be one more, whose input is constant."""

    columns: Array  # (p or p + 1, N)
    gains: Array  # (p or p + 1,): the size that each column's noise is relative to
    amplitudes: Array  # (p or p + 1,): at which each column was measured
    n_inputs: int

    @property
    def active(self) -> Array:
        """1 for each column that does something, and 0 for one that is zero but for noise."""
        sizes = row_norms(self.columns)
        return ((sizes > 0.5 * self.gains) | (np.arange(len(sizes)) >= self.n_inputs)).astype(float)

    @property
    def balanced(self) -> Array:
        """The level at which each column moves the state by 1 in a step, or 0 if it cannot."""
        return self.active / np.where(self.active, row_norms(self.columns), 1)

    def with_constant(self, column: Array, gain: float) -> "Channels":
        """The same inputs, and a constant one."""
        columns = np.vstack([self.columns, column])
        gains = np.append(self.gains, gain)
        return Channels(columns, gains, np.append(self.amplitudes, 1.0), self.n_inputs)


@dataclass(frozen=True, eq=False)
class System:
    """If the solver has an offset, that is one more column of B, whose input is always 1."""

    solver: Solver
    offset: Array  # (N,): the step from zero with no input
    channels: Channels

    @property
    def has_offset(self) -> bool:
        """Whether B has the extra column."""
        return len(self.channels.columns) > self.solver.n_inputs

    @property
    def gains(self) -> Array:
        """The size that each column's noise is relative to."""
        return self.channels.gains

    @property
    def scale_of_free_runs(self) -> float:
        """The least norm that a state of norm 1 has when the solver sees it."""
        return max(1.0, _DWARF * self.gains[-1]) if self.has_offset else 1.0

    def sizes(self, states: Array, inputs: Array) -> Array:
        """The size `‖w‖ + Σ ‖Bⱼ‖ |gⱼ|` of steps from `states` (m, N) with `inputs` (m, p)."""
        p = self.solver.n_inputs
        return row_norms(states) + np.abs(inputs) @ self.gains[:p] + self.gains[p:].sum()

    def free_runs(self, initial: Array, steps: int) -> Array:
        """Return Aˡ applied to `initial` (m, N) for l = 1, ..., steps, as (m, N, steps)."""
        runs = len(initial)
        p = self.solver.n_inputs
        if not self.has_offset:
            return self.solver.query(initial, no_inputs(runs, p, steps))[:, :, 1:]
        norms = row_norms(initial)
        scales = np.maximum(1, _DWARF * self.gains[-1] / np.where(norms > 1e-100, norms, np.inf))
        starts = np.vstack([initial * scales[:, None], np.zeros_like(self.offset)])
        states = self.solver.query(starts, no_inputs(runs + 1, p, steps))[:, :, 1:]
        states[:-1] -= states[-1]
        states[:-1] /= scales[:, None, None]
        return states[:-1]


def measure_system(solver: Solver, amplitudes: Array) -> System:
    """Find the offset and B, by one step from zero for each input at its usual amplitude."""
    n = solver.n_states
    p = solver.n_inputs
    first = solver.step(np.zeros((p + 1, n)), np.vstack([np.zeros(p), np.diag(amplitudes)]))
    offset = first[0]
    effects = first[1:] - first[0]
    size = float(np.linalg.norm(offset))
    if size and p:
        amplitudes = amplitudes * np.maximum(
            1, _DWARF * size / np.maximum(row_norms(effects), 1e-12 * size)
        )
        effects = solver.step(np.zeros((p, n)), np.diag(amplitudes)) - offset

    columns = effects / amplitudes[:, None]
    gains = np.hypot.reduce(columns, axis=1, initial=0) + size / amplitudes
    channels = Channels(columns, gains, amplitudes, p)
    return System(solver, offset, channels.with_constant(offset, size) if size else channels)
