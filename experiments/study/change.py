"""A solver as the paper wants it: linear, with no uniform start."""

import numpy as np

import fom
import rom

from ..arrays import Array

_STEADY = 1e-10  # a step that moves the start by less than this share of it leaves it at rest


class ChangeBox:
    """The black box of the change from a problem's uniform start, under that from resting inputs.

    At rest, each input that is a temperature has the start's value, and the others are zero. If the
    start does not stay as it is then, or if the solver has a load of its own, that `drift` becomes
    one more input, which is 1 in a real run.
    """

    def __init__(self, problem: fom.Problem, box: rom.BlackBox) -> None:
        self._box = box
        level = problem.initial or 0.0
        self.start = np.full(problem.n_states, level)
        self.rest = np.array([level * each.is_level for each in problem.inputs], dtype=float)
        starts = np.outer([1, 0], self.start)
        inputs = np.outer([1, 0], self.rest)
        moved, offset = box.query(starts, inputs[:, :, None])[:, :, 1] - starts
        self.has_drift = bool(np.linalg.norm(moved) > _STEADY * np.linalg.norm(self.start))
        self._has_offset = bool(offset.any())
        self.n_states, self.n_inputs = problem.n_states, problem.n_inputs + self.has_drift

    def inputs(self, stated: Array) -> Array:
        """This box's inputs for the problem's own."""
        return np.vstack(
            [stated - self.rest[:, None], np.ones((self.has_drift + 0, len(stated.T)))]
        )

    def query(self, initial: Array, inputs: Array) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        if not self.has_drift:
            return self._box.query(initial, inputs)
        share = inputs[:, -1:, :1]  # of the start and of the resting inputs, in each run
        if (inputs[:, -1:] != share).any():
            states = [initial]
            for k in range(inputs.shape[2]):
                states.append(self.query(states[-1], inputs[:, :, k : k + 1])[:, :, 1])
            return np.stack(states, axis=2)
        start = share * self.start[:, None]
        stated = inputs[:, :-1] + share * self.rest[:, None]
        changes = self._box.query(initial + start[:, :, 0], stated) - start
        if self._has_offset:  # the solver has added its own load once, whatever the share
            changes += (share - 1) * self._box.query(0 * initial[:1], 0 * stated[:1])
        return changes
