"""A signal that is linear between its rows, as the steps of a scheme see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.core.problems import Array

STRETCH = 16384  # the steps that are worked on at once, so that memory does not grow with a run
_AT_A_STEP = 1e-3  # steps: a jump this near to the end of a step is meant to be there
_MATTERS_ONCE = 0.05  # of the input's size, over one step
_MATTERS_IN_ALL = 0.01  # of the input's size, over all steps


@dataclass(frozen=True, eq=False)
class Signal:
    """Values at times that never fall. A repeated time is a jump. Beyond its ends it is level."""

    times: Array
    values: Array

    def before(self, at: Array) -> Array:
        """The limits from the left."""
        return self._between_rows(at, np.searchsorted(self.times, at, "left"))

    def after(self, at: Array) -> Array:
        """The limits from the right."""
        return self._between_rows(at, np.searchsorted(self.times, at, "right"))

    def within(self, start: float, end: float) -> "Signal":
        """Only the rows that shape it between these times."""
        first = max(int(np.searchsorted(self.times, start, "left")) - 1, 0)
        rows = slice(first, int(np.searchsorted(self.times, end, "right")) + 1)
        return Signal(self.times[rows], self.values[rows])

    def _between_rows(self, at: Array, following: np.ndarray) -> Array:
        a = np.maximum(following - 1, 0)
        b = np.minimum(following, len(self.times) - 1)
        width = self.times[b] - self.times[a]
        part = np.divide(at - self.times[a], width, out=np.zeros(len(at)), where=width > 0)
        first = self.values[a]
        second = self.values[b]
        return np.where(part == 1, second, first + part * (second - first))


@dataclass(frozen=True, eq=False)
class Sampled:
    """The value of a signal in each step. Slice it like an array (K,), which is never formed."""

    signal: Signal
    dt: float
    steps: int
    theta: float | None  # None gives each step the signal's mean

    def __getitem__(self, steps: slice) -> Array:
        signal, grid = self._piece(*steps.indices(self.steps)[:2])
        if self.theta is None:
            return _averaged(signal, grid)
        return _sampled(signal, grid, self.dt, self.theta)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its lowest and its highest value."""
        ends = [(x.min(), x.max()) for x in (self[span] for span in spans(self.steps))]
        return float(np.min(ends)), float(np.max(ends))

    def misread_step(self, size: float) -> int | None:
        """The step that most loses a pulse, or stretches it to its own length, if that matters.

        Sampling may shift a ramp or a jump by up to a step, which is the scheme's own error. So
        only what lies beyond the values of the neighbouring steps counts.
        """
        slack = _AT_A_STEP * self.dt / 1000
        largest = 0.0
        where = 0
        lost_in_all = 0.0
        for span in spans(self.steps):
            first = max(span.start - 1, 0)
            stop = min(span.stop + 1, self.steps)
            signal, grid = self._piece(first, stop)
            rows_until_end = np.searchsorted(signal.times, grid[1:] - slack)
            has_rows = rows_until_end > np.searchsorted(signal.times, grid[:-1] + slack)
            if not has_rows.any():
                continue
            means = _averaged(signal, grid)
            taken = self[first:stop]
            both = has_rows * np.array([_beyond(means, taken), _beyond(taken, means)])
            both = both[:, span.start - first : span.stop - first]
            worst = np.abs(both).max(axis=0)
            lost_in_all = lost_in_all + both[0].sum()
            if worst.max() > largest:
                largest = worst.max()
                where = span.start + int(worst.argmax())
        if largest > _MATTERS_ONCE * size or abs(lost_in_all) / self.steps > _MATTERS_IN_ALL * size:
            return where
        return None

    def _piece(self, first: int, stop: int) -> tuple[Signal, Array]:
        grid = self.dt * np.arange(first, stop + 1, dtype=float)
        return self.signal.within(grid[0] - self.dt, grid[-1] + self.dt), grid


def spans(steps: int, length: int = STRETCH) -> list[slice]:
    """Cut the steps of a run into stretches. A run of no steps has one, which is empty."""
    return [slice(k, min(k + length, steps)) for k in range(0, max(steps, 1), length)]


def _sampled(signal: Signal, grid: Array, dt: float, theta: float) -> Array:
    """θ u(t[k+1]) + (1 - θ) u(t[k]), with each value taken from the step's own side of a jump."""
    jumps = signal.times[1:][np.diff(signal.times) == 0]
    nearest = np.clip(np.rint((jumps - grid[0]) / dt), 0, len(grid) - 1).astype(int)
    is_near = np.abs(jumps - grid[nearest]) <= _AT_A_STEP * dt
    starts = grid.copy()
    ends = grid.copy()
    np.maximum.at(starts, nearest[is_near], jumps[is_near])
    np.minimum.at(ends, nearest[is_near], jumps[is_near])
    if theta == 1:
        return signal.before(ends[1:])
    return theta * signal.before(ends[1:]) + (1 - theta) * signal.after(starts[:-1])


def _averaged(signal: Signal, grid: Array) -> Array:
    """The exact mean over each step."""
    knots = np.union1d(grid, signal.times[(signal.times > grid[0]) & (signal.times < grid[-1])])
    areas = np.diff(knots) * (signal.after(knots[:-1]) + signal.before(knots[1:])) / 2
    return np.add.reduceat(areas, np.searchsorted(knots, grid[:-1])) / np.diff(grid)


def _beyond(values: Array, others: Array) -> Array:
    """How far each value is outside the span of the others at its step and the two beside it."""
    padded = np.pad(others, 1, "reflect", reflect_type="odd")
    if len(others) > 2:
        padded[0] = others[0] + others[1] - others[2]
    beside = np.array([padded[:-2], others, padded[2:]])
    low = beside.min(axis=0)
    high = beside.max(axis=0)
    low[0] = min(low[0], 0)  # switching on late is no pulse
    high[0] = max(high[0], 0)
    return values - np.clip(values, low, high)
