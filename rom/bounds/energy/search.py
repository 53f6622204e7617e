"""Searching the ranges of the parameters for the largest value of each of several functions.

The maximum often lies inside the ranges. So we try the corners and a Sobol set, and then climb from
the best of those points. Nothing proves that this finds the largest value.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from rom.core.problems import Array

from .system import GalerkinModel, combined

_POINTS_FOR_EACH = 8  # parameter and four decades of its range; rounded up to a power of two
_FINEST_STEP = 1 / 100  # of a range, on its logarithmic scale
_SMALL_GAIN = 1.0005
_FROM_ZERO = 1e4  # a range from zero or below is resolved at least this finely


@dataclass(frozen=True, eq=False)
class Box:
    """The ranges of d parameters, and which of them may change during a run."""

    low: Array
    high: Array
    changes: NDArray[np.bool_]
    noticed: Array | float = np.inf  # (d,): the least rise from the low end that matters

    @property
    def corners(self) -> Array:
        """All of them (at most 2^d, d), from the low end to the high end."""
        ends = (sorted({low, high}) for low, high in zip(self.low, self.high, strict=True))
        return np.array(list(itertools.product(*ends)))

    @property
    def decades(self) -> Array:
        """How many each range spans."""
        return np.log1p((self.high - self.low) / self._scales) / np.log(10)

    @property
    def _scales(self) -> Array:
        width = np.where(self.high > self.low, self.high - self.low, 1)
        return np.minimum(np.where(self.low > 0, self.low, width / _FROM_ZERO), self.noticed)

    def fitted_to(self, system: GalerkinModel) -> "Box":
        """The same, knowing how much of each parameter it takes to double K in some direction."""
        lowest = combined(system.stiffness, self.low)
        gains = [eigh(term, lowest, eigvals_only=True)[-1] for term in system.stiffness[1:]]
        return replace(self, noticed=1 / np.maximum(gains, 1e-300))

    def values(self, shares: Array) -> Array:
        """The parameters at `shares` (…, d) of their ranges, on a logarithmic scale."""
        inside = self.low + self._scales * np.expm1(shares * np.log(10) * self.decades)
        return np.where(shares >= 1, self.high, np.minimum(inside, self.high))


def search(function: Callable[[Array], Array], box: Box, seed: int) -> Array:
    """Return, for each entry of `function(values)`, the values (d,) at which it is largest."""
    from scipy.stats import qmc

    known: dict[tuple[float, ...], Array] = {}

    def at(shares: Array) -> Array:
        key = tuple(shares * (box.high > box.low))
        if key not in known:
            known[key] = function(box.values(shares))
        return known[key]

    d = len(box.low)
    points = np.array(list(itertools.product([0.0, 1.0], repeat=d)))
    if d:
        power = int(
            np.ceil(np.log2(_POINTS_FOR_EACH * np.maximum(1, np.round(box.decades / 4)).sum()))
        )
        points = np.vstack([points, qmc.Sobol(d, seed=seed).random_base2(power)])
    best = np.array([at(x) for x in points]).argmax(axis=0)
    for entry, start in enumerate(best):
        _climb(lambda x, entry=entry: float(at(x)[entry]), points[start])  # type: ignore[misc]
    return box.values(np.array(list(known))[np.array(list(known.values())).argmax(axis=0)])


def _climb(function: Callable[[Array], float], point: Array) -> None:
    """Step along each axis while that gains, and halve the step when nothing does."""
    step = 0.25
    while step > _FINEST_STEP and len(point):
        before = function(point)
        for axis, sign in itertools.product(np.eye(len(point)), (1, -1)):
            other = np.clip(point + sign * step * axis, 0, 1)
            if function(other) > function(point):
                point = other
        if not function(point) > _SMALL_GAIN * before:
            step /= 2
