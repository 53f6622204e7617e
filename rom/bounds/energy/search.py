"""Searching the ranges of the parameters for the largest value of each of several functions.

The maximum often lies inside the ranges, or on one of their edges, and there may be several local
ones. So we try the corners and a Sobol set, and then climb from a few distinct points for each
function. Nothing proves that this finds the largest value.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from rom.core.problems import Array

from .system import GalerkinModel, combined

_POINTS_FOR_EACH = 8  # parameter and four decades of its range; rounded up to a power of two
_MOST_CORNERS = 128
_MOST_PLACES = 12
_STARTS = 3
# These three are shares of a range, on its logarithmic scale.
_APART = 0.2
_COARSE_STEPS = (1 / 4,)
_FINE_STEPS = (1 / 8, 1 / 16, 1 / 32)
_WORTH_A_CLIMB = 0.5  # of the highest value so far
_SMALL_GAIN = 1.003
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

    def some_corners(self, most: int, rng: np.random.Generator) -> Array:
        """All corners if there are at most so many. Otherwise both ends, and others at random."""
        if 2 ** int((self.high > self.low).sum()) <= most:
            return self.corners
        drawn = np.where(rng.random((2 * most, len(self.low))) < 0.5, self.low, self.high)
        return np.array(list(dict.fromkeys(map(tuple, [self.low, self.high, *drawn])))[:most])

    @property
    def middle(self) -> Array:
        """The middle of each range, on its logarithmic scale."""
        return self.values(np.full(len(self.low), 0.5))

    @cached_property
    def decades(self) -> Array:
        """How many each range spans."""
        return np.log1p((self.high - self.low) / self._scales) / np.log(10)

    @cached_property
    def _scales(self) -> Array:
        width = np.where(self.high > self.low, self.high - self.low, 1)
        return np.minimum(np.where(self.low > 0, self.low, width / _FROM_ZERO), self.noticed)

    def fitted_to(self, system: GalerkinModel) -> "Box":
        """The same, knowing how much of each parameter it takes to double K in some direction."""
        lowest = combined(system.stiffness, self.low)
        if system.is_symmetric:
            gains = [eigh(term, lowest, eigvals_only=True)[-1] for term in system.stiffness[1:]]
        else:
            gains = [np.linalg.norm(np.linalg.solve(lowest, x), 2) for x in system.stiffness[1:]]
        return replace(self, noticed=1 / np.maximum(gains, 1e-300))

    def values(self, shares: Array) -> Array:
        """The parameters at `shares` (…, d) of their ranges, on a logarithmic scale."""
        inside = self.low + self._scales * np.expm1(shares * np.log(10) * self.decades)
        return np.where(shares >= 1, self.high, np.minimum(inside, self.high))

    def shares(self, values: Array) -> Array:
        """The inverse of `values`. A range that is one point has the share 0."""
        decades = np.log1p((values - self.low) / self._scales) / np.log(10)
        return decades / np.where(self.high > self.low, self.decades, 1)


def search(function: Callable[[Array], Array], box: Box, seed: int) -> Array:
    """Return, for each entry of `function(values)`, the values (d,) at which it is largest."""
    is_free = box.high > box.low
    known: dict[tuple[float, ...], Array] = {}

    def values_at(point: Sequence[float] | Array) -> Array:
        shares = np.zeros(len(is_free))
        shares[is_free] = point
        return box.values(shares)

    def at(point: Array) -> Array:
        key = tuple(point.tolist())
        if key not in known:
            known[key] = function(values_at(point))
        return known[key]

    decades = box.decades[is_free]
    # Along each axis, there is a place in each decade.
    places = [np.linspace(0, 1, 1 + int(np.clip(np.round(x), 2, _MOST_PLACES))) for x in decades]
    points = _first_points(decades, seed)
    heights = np.array([at(point) for point in points])
    for entry, own in enumerate(heights.T):

        def height(point: Array, entry: int = entry) -> float:
            return float(at(point)[entry])

        tops = [_climb(height, start, _COARSE_STEPS) for start in _distinct_best(points, own)]
        highest = np.array(max(known, key=lambda key: known[key][entry]))
        tops.append(_across(height, highest, places))
        for top in _distinct_best(np.array(tops), np.array([height(x) for x in tops])):
            if height(top) >= _WORTH_A_CLIMB * height(highest):
                _climb(height, top, _FINE_STEPS)
    tried = list(known)
    return np.array([values_at(tried[i]) for i in np.argmax(list(known.values()), axis=0)])


def _first_points(decades: Array, seed: int) -> Array:
    """The corners of the unit cube, and a Sobol set of which a part is moved onto its faces."""
    from scipy.stats import qmc

    d = len(decades)
    cube = Box(np.zeros(d), np.ones(d), np.zeros(d, bool))
    corners = cube.some_corners(_MOST_CORNERS, np.random.default_rng(seed))
    if not d:
        return corners
    count = _POINTS_FOR_EACH * np.maximum(1, np.round(decades / 4)).sum()
    inside = qmc.Sobol(d, seed=seed).random_base2(int(np.ceil(np.log2(count))))
    beyond = min(0.1 * (d - 1), 0.4)  # with many parameters, most are at an end at the maximum
    return np.vstack([corners, np.clip(inside * (1 + 2 * beyond) - beyond, 0, 1)])


def _distinct_best(points: Array, heights: Array) -> list[Array]:
    """A few high points that lie apart from each other, and differ in height.

    Those that top their nearest neighbours come first, since each may be on a hill of its own.
    Points of the same height mostly differ in parameters that do not matter there.
    """
    ways = np.linalg.norm(points[:, None] - points, axis=2)
    neighbours = np.argsort(ways, axis=1)[:, : points.shape[1] + 2]
    is_peak = heights >= heights[neighbours].max(axis=1)
    kept: list[int] = []
    for i in np.lexsort([-heights, ~is_peak]):
        is_level = np.isclose(heights[kept], heights[i], rtol=_SMALL_GAIN - 1, atol=0)
        if not ((ways[kept, i] < _APART) | is_level).any():
            kept.append(i)
        if len(kept) == _STARTS:
            break
    return list(points[kept])


def _across(height: Callable[[Array], float], point: Array, places: list[Array]) -> Array:
    """Move to the highest of the `places` along each axis in turn. That crosses valleys."""
    for axis, own in enumerate(places):
        line = np.tile(point, (len(own), 1))
        line[:, axis] = own
        point = max([point, *line], key=height)
    return point


def _climb(height: Callable[[Array], float], point: Array, steps: Sequence[float]) -> Array:
    """Step along each axis while that gains, and then go on with the next of `steps`."""
    for step in steps:
        before = -np.inf
        while height(point) > _SMALL_GAIN * before:
            before = height(point)
            for axis in np.eye(len(point)):
                others = [np.clip(point + sign * step * axis, 0, 1) for sign in (1, -1)]
                point = max([point, *others], key=height)
    return point
