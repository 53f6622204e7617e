"""A first pass over a recording: that its runs belong together, and how exact their values are."""

from typing import NamedTuple

import numpy as np

from rom.core.problems import Array

from .resolution import ROUND_OFF, resolution_of
from .runs import MismatchError, Runs, Source, node_blocks


class Survey(NamedTuple):
    """What the values say."""

    start: Array  # (N,)
    peak: float  # the largest value
    resolution: float  # ε: the largest error of a value
    rest_peak: float  # the largest value of the run with no input
    rest_change: float  # how far the run with no input moves

    @property
    def is_exact(self) -> bool:
        """Whether the values have nearly all the digits of double precision."""
        return self.resolution < 1e-9 * self.peak


def survey(runs: Runs) -> Survey:
    """Look at every value, and refuse runs that are broken or start elsewhere."""
    first = runs.rest or runs.responses[0]
    peaks, starts, changes = zip(*map(_look_at, runs.sources), strict=True)
    own = runs.sources.index(first)
    peak = max(peaks)
    resolution = runs.resolution or resolution_of(runs.sources, peaks, len(runs.responses))
    resolution = max(resolution, ROUND_OFF * peak)

    rise = max(changes[: len(runs.responses)])
    if rise <= 2 * resolution:
        raise MismatchError(
            f"no response moves by more than the resolution of its values, {resolution:.2g}: "
            "check that the loads act, and record larger steps or more digits"
        )
    for run, start in zip(runs.sources, starts, strict=True):
        gap = np.abs(start - starts[own]).max()
        if gap > 2.01 * resolution:
            raise MismatchError(
                f"{run.name} and {first.name} start up to {gap:.3g} apart. All runs must begin "
                "with the same state, before any load acts, and have their nodes in one order. If "
                "the values are noisy, give their largest error as resolution"
            )
    if runs.rest is None:
        return Survey(starts[own], peak, resolution, float(np.abs(starts[own]).max()), 0.0)
    return Survey(starts[own], peak, resolution, peaks[own], changes[own])


def _look_at(run: Source) -> tuple[float, Array, float]:
    """A run's largest value, its start, and its largest change from that."""
    peak = 0.0
    change = 0.0
    start = np.empty(run.shape[0])
    for nodes in node_blocks(*run.shape):
        block = run.read(nodes)
        high = block.max(axis=1)
        low = block.min(axis=1)
        start[nodes] = block[:, 0]
        if not np.isfinite(high - low).all():
            step = int(np.isfinite(block).all(axis=0).argmin())
            raise MismatchError(
                f"{run.name} holds NaN or infinity at step {step}: the solver failed there"
            )
        peak = max(peak, high.max(), -low.min())
        change = max(change, (high - start[nodes]).max(), (start[nodes] - low).max())
    return float(peak), start, float(change)
