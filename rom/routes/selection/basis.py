"""The small model's basis: the POD of the reference model's responses to the training runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.bounds.observed import Reference, Run
from rom.core.numerics import advance, row_norms, skim, triangle
from rom.core.problems import Array

_SAMPLES = 1024  # more of a long run would cost time and memory, and not change its POD
_OVERFLOWED = 1e150


class Snapshots(NamedTuple):
    """Some states of a training run."""

    steps: NDArray[np.intp]
    states: Array  # (m, len(steps))


def snapshots(model: Reference, run: Run) -> Snapshots:
    """Keep all states of a short run. Of a long one keep the first, and then every s-th one."""
    last = run.inputs.shape[1]
    dense = last if last <= 2 * _SAMPLES else _SAMPLES // 2
    steps = np.arange(dense + 1)
    states = advance(model.a, model.b, run.start, run.inputs[:, :dense])
    if dense < last:  # stepping through all of it would be a fifth of the selection's time
        later, stride = skim(model.a, model.b, run.start, run.inputs, last // _SAMPLES)
        new = np.arange(dense // stride + 1, later.shape[1])
        steps = np.append(steps, stride * new)
        states = np.hstack([states, later[:, new]])
    with np.errstate(invalid="ignore"):
        usable = np.abs(states).max(axis=0) < _OVERFLOWED
    return Snapshots(steps[usable], states[:, usable])


def second_moments(taken: Sequence[Snapshots], size: int, least_size: float) -> Array:
    """A factor R of the snapshots' second moments, in which each run counts alike."""
    weights = np.zeros((size, size))
    for steps, states in taken:
        peak = row_norms(states.T).max(initial=least_size)
        if peak:
            weights = triangle(weights, states.T / (peak * np.sqrt(len(steps))))
    return weights


def pod(moments: Array, size: int) -> Array:
    """The POD modes within the leading `size` directions, as columns."""
    return np.linalg.svd(moments[:size, :size])[2].T
