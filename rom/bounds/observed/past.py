"""What a margin remembers of a run that comes a stretch at a time.

Each stretch is a run of its own, whose column 0 repeats the last column of the stretch before. A
margin looks back only as far as its kernels reach, apart from a few running maxima. So it gives
the same numbers as for the whole run at once, in memory that does not grow.
"""

from collections.abc import Callable, Iterable

import numpy as np

from rom.core.numerics import block_width
from rom.core.problems import Array


class Recent:
    """The latest columns of some quantity."""

    columns: Array | None = None

    def joined(self, values: Array, length: int) -> Array:
        """Put before `values` the earlier ones that a kernel of this length can reach.

        They begin with a whole block of `convolve_above`, whose result depends on its blocks.
        """
        if self.columns is not None:
            width = block_width(length)
            forgotten = max((self.columns.shape[-1] - length) // width - 4, 0) * width
            values = np.concatenate([self.columns[..., forgotten:], values], axis=-1)
        self.columns = values
        return values


class RunningMaximum:
    """The largest that some quantity has been since the run began."""

    _latest: Array | None = None

    def of(self, values: Array) -> Array:
        """The maximum so far, at each column of `values`."""
        values = np.maximum.accumulate(values, axis=-1)
        if self._latest is not None:
            np.maximum(values, self._latest, out=values)
        self._latest = values[..., -1:]
        return values


class Past:
    """The memory of one run. A new one stands before the run's first stretch."""

    def __init__(self, all_inputs: Callable[[], Iterable[Array]] | None = None) -> None:
        """`all_inputs` gives the inputs of the whole run, if that has several stretches."""
        self.all_inputs = all_inputs
        self.steps = 0  # before this stretch
        # For `growth.py`: the errors that entered, and their sums through ξ.
        self.errors = Recent()
        self.sums = Recent()
        # For `residual.py`.
        self.has_started = RunningMaximum()
        self.steady_error: float | None = None  # that entered at each step before a steady start
        # For `kernels.py`: g, and max |g|.
        self.inputs = Recent()
        self.largest_input = RunningMaximum()
        self.recent_largest_input = Recent()
        self.levels_win: Array | None = None  # where the first form serves the whole run
        # For `measured.py`: max ‖U w⁺‖, and max |g| with the start.
        self.largest_size = RunningMaximum()
        self.largest_load = RunningMaximum()
        self.recent_largest_load = Recent()

    def fresh(self, columns: Array) -> Array:
        """The columns of this stretch that no earlier one had."""
        return columns[..., 1:] if self.steps else columns
