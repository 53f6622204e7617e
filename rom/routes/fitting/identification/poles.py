"""A model that is stable by construction, for responses that operator inference makes unstable.

That happens where probes lie far from a load, and the recording ends while they still gather speed.
Each response is expanded in orthonormal filters with fixed poles (Takenaka and Malmquist), and
balanced truncation then removes what the inputs share.
"""

import numpy as np
from scipy.linalg import block_diag

from rom.core.numerics import advance, triangle
from rom.core.problems import Array

_FASTEST = 0.3  # time constant, in steps
_SLOWEST = 2.0  # time constant, in lengths of the recording
_RINGING = (-0.5, -0.9)  # poles that follow the ringing of Crank-Nicolson, or of a steep front
_NEGLIGIBLE = 1e-13  # of the largest singular value: round-off


def with_fixed_poles(
    responses: Array, amount: int, noise: float, least_rank: int
) -> tuple[Array, Array]:
    """Return a and b for step responses (k, p, L), with `amount` poles for each input."""
    k, p, length = responses.shape
    slow = np.exp(-1 / np.geomspace(_FASTEST, _SLOWEST * length, amount))
    a, b = _orthonormal_filters(np.concatenate([slow, _RINGING]))
    states = advance(a, b, np.zeros(len(a)), np.ones((1, length)))[:, 1:]
    left, values, right = np.linalg.svd(states, full_matrices=False)
    gains = values / (values**2 + max(noise, _NEGLIGIBLE * values[0]) ** 2)
    c = (responses @ (right.T * gains) @ left.T).reshape(k, -1)
    a = block_diag(*[a] * p)
    b = block_diag(*[b] * p)

    # The filters are orthonormal, so what the outputs see decides alone what can be cut.
    seen = triangle(c)
    power = a
    while np.abs(power).max() > _NEGLIGIBLE:
        seen = triangle(seen, seen @ power)
        power = power @ power
    _, weights, directions = np.linalg.svd(seen, full_matrices=False)
    floor = max(noise / length, _NEGLIGIBLE * weights[0])
    rank = max(least_rank, int((weights > floor).sum()))
    weights = np.maximum(weights[:rank], floor)
    directions = directions[:rank]
    into = weights[:, None] * directions
    return into @ a @ directions.T / weights, into @ b


def _orthonormal_filters(poles: Array) -> tuple[Array, Array]:
    """A chain of all-pass filters, whose states have orthonormal impulse responses."""
    gains = np.sqrt(1 - poles**2)
    step = np.zeros((len(poles), len(poles) + 1))
    passed = np.eye(len(poles) + 1)[-1]  # what reaches the next filter, from the states and input
    for i, (pole, gain) in enumerate(zip(poles, gains, strict=True)):
        step[i] = gain * passed
        step[i, i] += pole
        passed = -pole * passed
        passed[i] += gain
    return step[:, :-1], step[:, -1:]
