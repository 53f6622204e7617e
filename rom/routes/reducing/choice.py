"""Choosing the small model: its basis, and the lowest order that meets the goal."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from rom.bounds.energy import GalerkinModel, History, Pair, combined
from rom.core.problems import Array

_ALIKE = 1e-15  # of the largest square


def step_snapshots(pair: Pair) -> Array:
    """What the step responses do in each window of time, (m, k), at the sizes of the inputs."""
    limits = pair.limits
    gains = pair.steady
    is_varied = limits.radius > 0
    of_centre = gains @ limits.centre / np.sqrt(len(limits.centre))
    return _moves(
        pair, np.column_stack([gains[:, is_varied] * limits.radius[is_varied], of_centre])
    )


def jump_snapshots(pair: Pair, before: Pair) -> Array:
    """The same for a jump to this pair's parameters, from the steady states at those `before`."""
    return _moves(pair, (before.steady - pair.steady) * pair.limits.largest)


def _moves(pair: Pair, states: Array) -> Array:
    """How `states` (m, k) move while they fade: columns with the POD of all windows' moves.

    Neighbouring windows move alike, so fewer mixtures of them say the same.
    """
    moves = np.diff(pair.faded(states))
    by_window = moves.reshape(-1, moves.shape[2])
    squares, mixes = np.linalg.eigh(by_window.T @ by_window)
    mixed = by_window @ mixes[:, squares >= _ALIKE * squares[-1]]
    return pair.shapes @ mixed.reshape(len(states), -1)


def history_snapshots(system: GalerkinModel, history: History, dt: float) -> Array:
    """What the states do in each stretch of a history, (m, S). One long step for each will do."""
    states = [np.zeros(system.size)]
    for length, u, values in zip(history.lengths, history.inputs.T, history.values.T, strict=True):
        time = dt * length
        left = np.eye(system.size) + time * combined(system.stiffness, values)
        right = states[-1] + time * combined(system.loads, values) @ u
        states.append(np.linalg.solve(left, right))
    return np.diff(states, axis=0).T


def sorted_directions(pairs: Sequence[Pair], factor: Array) -> Array:
    """An orthogonal matrix (m, m) whose leading columns make good small models.

    The first column is the uniform field. The others are the POD of the rows of `factor` (k, m), in
    the norm of K at the median of the pairs' parameters.
    """
    system = pairs[0].system
    middle = np.median([pair.values for pair in pairs], axis=0)
    # Without its first row and column, the Cholesky factor measures what a uniform field leaves.
    stiffness = combined(system.stiffness, middle)
    root = np.linalg.cholesky((stiffness + stiffness.T) / 2).T[1:, 1:]
    directions = np.eye(system.size)
    if system.size > 1:
        pod = np.linalg.svd(root @ factor[:, 1:].T)[0]
        directions[1:, 1:] = np.linalg.qr(solve_triangular(root, pod))[0]
    return directions


def lowest_order(is_enough: Callable[[int], bool], least: int, most: int) -> int:
    """Find it by doubling and bisection, as if errors only fell with the order; else `most`."""
    step = 1
    high = min(least, most)
    while high < most and not is_enough(high):
        least = high + 1
        step *= 2
        high = min(least + step - 1, most)
    while least < high:
        middle = (least + high) // 2
        if is_enough(middle):
            high = middle
        else:
            least = middle + 1
    return high
