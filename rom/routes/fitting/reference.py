"""From step responses to a reference model, and to its errors on them.

How the model is found does not matter for the bounds, since its errors are measured afterwards.
"""

from typing import NamedTuple

import numpy as np

from rom.bounds import Outputs
from rom.core.numerics import step_responses, triangle
from rom.core.problems import Array

from ..recording import Survey, node_blocks
from .identification import Dynamics, identify
from .responses import Responses, compress

_WORST_CONDITION = 1e6  # of a basis that can still be made orthonormal without losing digits
# A response counts as at least this share of the largest. A weaker one is mostly rounding, or the
# faint echo of a load at a distant probe, and following it would spoil the fit of the others.
_WEAKEST = 0.1
_WEAKEST_IF_EXACT = 1e-6  # in an exact field, a weak response is neither: its step was just small
_FEW_PROBES = 32  # more nodes than this count as a field


class Fit(NamedTuple):
    """The model `x[k+1] = a x[k] + b g[k+1]`, whose fields `basis @ x` follow the responses.

    Errors have a row for each channel: the 2-norm, the maximum norm, and then each output.
    """

    basis: Array  # (N, m)
    a: Array
    b: Array
    metric: Array | None  # R with ‖R x‖ = ‖basis @ x‖, unless the basis is orthonormal
    states: Array  # (m, p, L): its responses to unit steps
    step_errors: Array  # (channels, p, L)
    impulse_errors: Array  # (channels, p, L)
    sizes: Array  # (p,): the magnitudes of the recorded steps
    peaks: Array  # (p, L): the largest recorded change of a node, for a unit step
    least_size: float  # the least 2-norm that a recorded response counts as

    @property
    def rise(self) -> float:
        """The largest recorded change of a node."""
        return float((self.peaks.max(axis=1) * self.sizes).max())

    def next_change(self, j: int) -> Array:
        """The first move (m,) of the model's response j after the recording."""
        return self.a @ self.states[:, j, -1] + self.b[:, j] - self.states[:, j, -1]

    def remainder(self, j: int) -> Array:
        """The change (N,) of the model's response j from its last step to its steady state."""
        left = np.eye(len(self.a)) - self.a
        return self.basis @ np.linalg.lstsq(left, self.next_change(j), rcond=0)[0]

    def noise(self, rounding: Array) -> Array:
        """The error ε of a recorded value in each channel: its `rounding`, unless there is more.

        The model cannot follow noise, so noise shows as misfit. Rounding alone leaves a misfit of
        up to twice `rounding`, since a response is the difference of two runs. One of those two
        shares is taken off, and what is left counts as the error of one run.
        """
        misfit = (self.step_errors.max(axis=2) * self.sizes).max(axis=1)
        return np.maximum(rounding, misfit - rounding)


def fit_reference(
    responses: Responses, outputs: Outputs, seen: Survey, closest: bool, least_rank: int = 1
) -> Fit:
    """Fit a model with at least `least_rank` states, and measure its errors."""
    n, _, length = responses.shape
    sizes = np.abs(responses.sizes)
    weakest = _WEAKEST_IF_EXACT if n > _FEW_PROBES and seen.is_exact else _WEAKEST
    coordinates, scales, peaks = compress(responses, least_rank, weakest)
    typical_error = seen.resolution / np.sqrt(3) / (sizes * scales).min()  # of a rounded value
    dynamics = identify(coordinates, typical_error, least_rank, n, closest)
    basis, a, b, metric = _lifted(responses, dynamics, scales)
    states = step_responses(a, b, length)
    errors = _errors(responses, basis, states.reshape(len(a), -1), outputs)
    return Fit(basis, a, b, metric, states, *errors, sizes, peaks, weakest * (scales * sizes).max())


def _lifted(
    responses: Responses, model: Dynamics, scales: Array
) -> tuple[Array, Array, Array, Array | None]:
    """The basis, a and b for inputs in their own units; and a metric, unless it is orthonormal."""
    n, _, length = responses.shape
    m = len(model.a)
    each_column = scales.repeat(length)
    basis = np.empty((n, m))
    factor = np.empty((0, m))
    for nodes, block in responses.blocks():
        basis[nodes] = model.lift(block / each_column)
        factor = triangle(factor, basis[nodes])
    if not model.is_plain or np.linalg.cond(factor) > _WORST_CONDITION:
        return basis, model.a, model.b * scales, factor

    undo = np.linalg.inv(factor)
    for nodes in node_blocks(n, m):
        basis[nodes] = basis[nodes] @ undo
    return basis, factor @ model.a @ undo, factor @ model.b * scales, None


def _errors(
    responses: Responses, basis: Array, states: Array, outputs: Outputs
) -> tuple[Array, Array]:
    """The model's errors on the step and on the impulse responses: (channels, p, L) each."""
    _, p, length = responses.shape
    q = len(outputs.rows)
    sizes = np.zeros((2, 2 + q, p * length))  # the 2-norm is squared until the end
    linear = np.zeros((2, q, p * length))
    for nodes, block in responses.blocks():
        block -= basis[nodes] @ states
        linear += outputs.rows[:, nodes] @ block, outputs.lagged[:, nodes] @ block
        for own, errors in zip(sizes, (block, _changes(block, p)), strict=True):
            errors = np.abs(errors)
            own[0] += np.einsum("ik,ik->k", errors, errors)
            own[1] = np.maximum(own[1], errors.max(axis=0))
            for output, _, members in outputs.extremes:
                region = outputs.nodes[members] - nodes.start
                inside = errors[region[(region >= 0) & (region < len(errors))]]
                own[2 + output] = np.maximum(own[2 + output], inside.max(axis=0, initial=0))

    on_steps = linear[0] + linear[1] - _changes(linear[1], p)
    sizes[:, 0] = np.sqrt(sizes[:, 0])
    sizes[:, 2:] += np.abs([on_steps, _changes(on_steps, p)])
    steps, impulses = sizes.reshape(2, 2 + q, p, length)
    return steps, impulses


def _changes(responses: Array, p: int) -> Array:
    """From step responses, side by side, to impulse responses."""
    by_input = responses.reshape(len(responses), p, responses.shape[1] // p)
    return np.diff(by_input, prepend=0).reshape(responses.shape)
