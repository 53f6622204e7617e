"""Choosing the small model: its basis, and the lowest order that meets the goal."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from rom.bounds.energy import Pair, combined
from rom.core.numerics import triangle
from rom.core.problems import Array

# The weight of a jump of the parameters beside a step of the inputs. On the battery, it makes the
# errors with constant and with changing parameters about equal.
_JUMP = 0.25


def sorted_directions(pairs: Sequence[Pair], allowed: Array, before: Sequence[Pair]) -> Array:
    """An orthogonal matrix (m, m) whose leading columns make good small models.

    The first column is the uniform field. The others are the POD, in the norm of K, of what the
    step responses do in each window of time. Each of `pairs` counts by the error `allowed` there.
    If each has other parameters from `before`, the response to that jump counts too.
    """
    system = pairs[0].system
    limits = pairs[0].limits
    factor = np.empty((0, system.size))
    for k, pair in enumerate(pairs):
        modes = pair.modes
        centre = modes.gains @ limits.centre / np.sqrt(len(limits.centre))
        gains = np.column_stack(
            [modes.gains[:, limits.radius > 0] * limits.radius[limits.radius > 0], centre]
        )
        if before:
            jump = (pair.start_from(before[k]) - modes.gains) * limits.largest
            gains = np.hstack([gains, _JUMP * jump])
        moves = np.diff(np.exp(-np.outer(modes.rates(pair.dt), pair.edges)))
        snapshots = modes.shapes @ (gains[:, :, None] * moves[:, None, :]).reshape(system.size, -1)
        factor = triangle(factor, snapshots.T / allowed[k])

    # Without its first row and column, the Cholesky factor measures what a uniform field leaves.
    middle = np.median([pair.values for pair in pairs], axis=0)
    root = np.linalg.cholesky(combined(system.stiffness, middle)).T[1:, 1:]
    directions = np.eye(system.size)
    if system.size > 1:
        pod = np.linalg.svd(root @ factor[:, 1:].T)[0]
        directions[1:, 1:] = np.linalg.qr(solve_triangular(root, pod))[0]
    return directions


def lowest_order(is_enough: Callable[[int], bool], least: int, most: int) -> int:
    """Find it by doubling and bisection, as if errors only fell with the order; else `most`."""
    step = 1
    while (high := min(least + step - 1, most)) < most and not is_enough(high):
        least = high + 1
        step = 2 * step
    while least < high:
        middle = (least + high) // 2
        least, high = (least, middle) if is_enough(middle) else (middle + 1, high)
    return high
