"""What a worst case ranges over, and what round-off adds to every bound."""

from typing import NamedTuple

import numpy as np

from rom.core.problems import Array

# Round-off in lifting a state and in taking norms: it is not amplified, so it is added last.
EVALUATION = 64 * float(np.finfo(float).eps)


class Limits(NamedTuple):
    """All runs from the problem's start whose inputs stay within `centre ± radius`."""

    centre: Array  # (p,)
    radius: Array  # (p,)
    steps: int | None  # None: for all time
    slip: float = 0.0

    @property
    def largest(self) -> Array:
        """The largest magnitude of each input."""
        return np.abs(self.centre) + self.radius
