"""What floats add to each output, at one set of constant parameters.

The header's state follows the exact equations, disturbed in each step by that step's rounding. We
bound each disturbance from the sizes of its terms, and `Echo` adds them up over all steps. The
sizes hold the error itself, so they are raised until they cover it.

With u for the unit round-off, k operations in a row err by at most γ(k) = k u / (1 - k u), in any
order and with or without fused multiplications. A compensated sum of k terms errs by at most u
times the sum, plus γ(k)² times the terms (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
"""

import numpy as np
from scipy.linalg import cholesky

from rom.bounds.energy import combined
from rom.core.problems import Array

from .program import Program
from .reach import Echo, echo_of

UNIT = 2.0**-24
_TINY = float(np.finfo(np.float32).tiny)  # a smaller result may be flushed to zero
_TRIES = 8


def gamma(operations: float) -> float:
    """The relative error of that many operations in a row."""
    return operations * UNIT / (1 - operations * UNIT)


def rounding(
    program: Program, values: Array, sizes: Array, misses: Array, steps: int | None
) -> Array:
    """Bound each output's rounding error. It is infinite if the errors may feed on themselves.

    `sizes` and `misses` bound the entries of s after x, and their own rounding errors.
    """
    n = program.size
    echo = echo_of(program, values, steps)
    left = program.left(values)
    inverse = np.linalg.inv(left).astype(float)
    excess = np.abs(values - program.low)
    increments = program.increments(values)
    exact = np.abs(echo.shapes) @ echo.of(increments[:, n:], sizes)
    # A parameter is rounded as an input, and again when its low end is taken off.
    slips = gamma(1) * (np.abs(values) + excess)

    def errors_of(table: Array, states: Array, operations: float) -> Array:
        """Bound the error of each row. x leaves out the carry of its sum."""
        size = np.append(states, sizes + misses)
        miss = np.append(gamma(1) * states, misses) + _TINY
        terms = combined(np.abs(table), excess + slips)
        stored = combined(np.abs(table - table.astype(np.float32)), excess + slips)
        slipped = np.tensordot(slips + gamma(1) * (excess + slips), np.abs(table[1:]), 1)
        wrong = (stored + slipped) @ size + terms @ miss + _TINY * (size.sum() + table[0].size)
        return wrong + gamma(operations) * (terms @ size + wrong)

    room = np.zeros(n)
    width = program.update.shape[0] * program.update.shape[2]
    for _ in range(_TRIES):
        states = (exact + room) * (1 + gamma(1))
        wrong = errors_of(program.update, states, 2 + gamma(width) ** 2 / UNIT)
        wrong += np.abs(program.neglected) @ states
        size = np.append(states, sizes)
        forces = np.abs(left @ increments) @ size + wrong
        moves = np.abs(increments) @ size + np.abs(inverse) @ wrong
        solved, moves = _solving(program, echo, left, excess, slips, forces, moves)
        summed = gamma(1) * (moves + gamma(1) * states) + _TINY
        modes = echo.of(inverse, wrong) + solved + echo.of(np.eye(n), summed)
        error = np.abs(echo.shapes) @ modes
        if (error <= room).all():
            break
        room = 2 * error
        if not np.isfinite(room).all():
            return np.full(len(program.readout), np.inf)
    else:
        return np.full(len(program.readout), np.inf)

    found = []
    for rows in program.readout:
        operations = np.count_nonzero(rows, axis=(0, 2)).max()
        carried = np.abs(combined(rows, values - program.low)[:, :n] @ echo.shapes) @ modes
        found.append((carried + errors_of(rows, states, operations)).max())
    return np.array(found)


def _solving(
    program: Program,
    echo: Echo,
    left: Array,
    excess: Array,
    slips: Array,
    forces: Array,
    moves: Array,
) -> tuple[Array, Array]:
    """Bound what solving with H adds to each mode over all steps, and the computed increment.

    `forces` bounds the right side, and `moves` the exact solution.
    """
    n = program.size
    d = len(excess)
    if d == 0:
        return np.zeros(n), moves
    if d == 1:  # Two compensated products with stored numbers, and a quotient between them.
        slopes, turn = np.linalg.eigh(program.slopes[0])
        slopes = np.abs(slopes)
        sizes = np.abs(turn)
        second_order = gamma(n + 1) ** 2
        divisors = 1 + excess[0] * slopes
        turned = sizes.T @ forces + n * _TINY
        work = turned * (excess[0] * slopes if program.is_weak else 1) / divisors
        first = (gamma(11) + 2 * second_order) * work + 2 * slips[0] * slopes / divisors**2 * turned
        second = (gamma(2) + 2 * second_order) * (sizes @ (work + first)) + second_order * forces
        moves = moves + sizes @ first + second
        second += gamma(1) * moves + n * _TINY
        return echo.of(turn, first) + echo.of(np.eye(n), second), moves * (1 + gamma(1))

    # The computed increment solves a system whose matrix is off by at most `wrong` (Higham,
    # Accuracy and Stability of Numerical Algorithms, theorems 10.4 and 10.8). That bound is in
    # terms of the computed factor, whose columns are within `moved` of the exact ones.
    magnitudes = np.abs(program.slopes)
    roots = np.sqrt(np.diag(left))
    built = gamma(d + 2) * (np.eye(n) + np.tensordot(excess + slips, magnitudes, 1))
    built += np.tensordot(slips, magnitudes, 1)
    scales = np.outer(roots, roots)
    share = gamma(3 * n + 8)
    least, most = np.linalg.eigvalsh(left / scales)[[0, -1]]
    change = (np.linalg.norm(built / scales) + 2 * n * share) / least
    moved = np.sqrt(2 * most) * change
    factor = np.abs(cholesky(left))
    wrong = built + share * (factor.T @ factor + moved * (2 + moved) * scales)
    inverse = np.abs(np.linalg.inv(left))
    if change > 0.5 or np.abs(np.linalg.eigvals(inverse @ wrong)).max() >= 1:
        return np.full(n, np.inf), moves
    moves = np.linalg.solve(np.eye(n) - inverse @ wrong, moves)
    return echo.of(np.linalg.inv(left).astype(float), wrong @ moves), moves
