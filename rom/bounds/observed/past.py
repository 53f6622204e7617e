"""What a margin remembers of a run that comes a stretch at a time.

Each stretch is a run of its own, whose column 0 repeats the last column of the stretch before. A
margin looks back only as far as its kernels reach, apart from a few running maxima. So it gives
the same numbers as for the whole run at once, in memory that does not grow.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from rom.core.numerics import block_width
from rom.core.problems import Array


@dataclass(eq=False)
class Past:
    """The memory of one run. A new one stands before the run's first stretch."""

    all_inputs: Callable[[], Iterable[Array]] | None = None  # in stretches, if there are several
    steps: int = 0  # before this stretch
    kept: dict[str, Array] = field(default_factory=dict)

    def fresh(self, columns: Array) -> Array:
        """The columns of this stretch that no earlier one had."""
        return columns[..., 1:] if self.steps else columns

    def joined(self, name: str, values: Array, length: int) -> Array:
        """Put before `values` the earlier ones that a kernel of this length can reach.

        They begin with a whole block of `convolve_above`, whose result depends on its blocks.
        """
        earlier = self.kept.get(name)
        if earlier is not None:
            width = block_width(length)
            forgotten = max((earlier.shape[-1] - length) // width - 4, 0) * width
            values = np.concatenate([earlier[..., forgotten:], values], axis=-1)
        self.kept[name] = values
        return values

    def largest(self, name: str, values: Array) -> Array:
        """The running maximum along the last axis, since the run began."""
        values = np.maximum.accumulate(values, axis=-1)
        if name in self.kept:
            np.maximum(values, self.kept[name], out=values)
        self.kept[name] = values[..., -1:]
        return values
