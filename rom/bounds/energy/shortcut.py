"""A smaller reference model for a long run at constant parameters.

The reference model serves all parameters, so at one set of them the inputs reach only a part of it.
Let the orthonormal columns Q span that part and the small model. The Galerkin model on U Q leaves
the residual `r + M U y`, where r is the whole model's residual at its state `x = Q z`, and

    y  =  (I - Q Qᵀ) (B u - K x),     whose norm as a residual is at most ‖y‖ / √α.

Both parts are linear in [z; u], so one factor holds them. The margin holds however poor Q is.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rom.bounds import Limits
from rom.core.numerics import triangle

from .parts import Parts
from .worst import pair_at

LONG_RUN = 4096  # steps, from which a shortcut pays
_UNREACHED = 1e-10  # of a response's largest move
_WORTH_IT = 0.7  # the largest share of the whole model
_SPARE = 1e-3  # (a + b)² ≤ (1 + s) a² + (1 + 1/s) b²


def reached(parts: Parts, order: int, dt: float) -> Parts:
    """The part of a model with fixed parameters that the inputs reach. It has no field."""
    system = parts.system
    margin = parts.margin
    m, c = system.loads.shape[1:]
    pair = pair_at(system, margin, np.empty(0), Limits(np.zeros(c), np.ones(c), None), dt)
    moves = np.tensordot(pair.shapes, np.diff(pair.step_responses()), 1)
    sizes = np.linalg.norm(moves, axis=0).max(axis=1, keepdims=True)
    moves = moves[order:] / np.where(sizes > 0, sizes, 1)
    if order >= _WORTH_IT * m:
        return parts
    directions, strengths, _ = np.linalg.svd(moves.reshape(m - order, -1), full_matrices=False)
    Q = block_diag(np.eye(order), directions[:, strengths > _UNREACHED])
    if Q.shape[1] > _WORTH_IT * m:
        return parts

    on_states, on_inputs = np.hsplit(margin.residual[0], [m])
    r = np.hstack([on_states @ Q, on_inputs])
    forces = np.hstack([-system.stiffness[0] @ Q, system.loads[0]])
    y = (forces - Q @ (Q.T @ forces)) / np.sqrt(margin.slowest[0])
    factor = triangle(np.sqrt(1 + _SPARE) * r, np.sqrt(1 + 1 / _SPARE) * y)
    return replace(
        parts,
        system=system.rotated(Q),
        margin=replace(margin, residual=factor[None]),
        basis=parts.basis[:, :0],
    )
