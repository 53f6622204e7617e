"""Data from the black box: snapshots, their POD basis, and re-projection (Section 3.1)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rom.core.numerics import Span, row_norms, signs
from rom.core.problems import Array, BlackBox, count, input_array, real_array, sizes, state_vector
from rom.core.queries import ask, pieces

_NEGLIGIBLE = 1e-13


def snapshots(
    box: BlackBox, inputs: ArrayLike, initial: ArrayLike | None = None
) -> Iterator[Array]:
    """Run the solver, and yield its states in pieces, so that a long run fits into memory.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    inputs : array (p, K)
        Column k is `g[k+1]`.
    initial : array (N,), optional
        The initial state. The default is zero.

    Yields
    ------
    array (N, k)
        The next k of w[0], ..., w[K].

    Raises
    ------
    ValueError
        If an argument has a wrong shape, or is out of range.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.
    """
    n_states, n_inputs = sizes(box)
    inputs = input_array(inputs, n_inputs)
    initial = state_vector(initial, n_states)
    yield initial[:, None]
    for piece in pieces(partial(ask, box), initial[None], inputs[None]):
        yield piece[0]


def pod(snapshots: Array | Iterable[ArrayLike], order: int) -> Array:
    """Find the basis that represents the snapshots best: their proper orthogonal decomposition.

    Parameters
    ----------
    snapshots : array (N, K), or iterable of array (N, k)
        The snapshot matrix, or its pieces, which are never held together.
    order : int
        The number n of basis vectors.

    Returns
    -------
    array (N, n)
        The leading left singular vectors of the snapshot matrix.

    Raises
    ------
    ValueError
        If a shape is wrong, or if `order` is above the rank of the snapshots.

    Examples
    --------
    >>> paper.pod(np.array([[3.0, 6.0], [4.0, 8.0]]), 1)
    array([[0.6],
           [0.8]])
    """
    order = count(order, "order")
    span = None
    largest = 0.0
    given_pieces = [snapshots] if isinstance(snapshots, np.ndarray) else snapshots
    for given in given_pieces:
        piece = real_array(given, "snapshots")
        if piece.ndim != 2 or (span and len(piece) != span.vectors.shape[1]):
            raise ValueError(f"all pieces of snapshots must have shape (N, k), not {piece.shape}")
        if span is None:
            span = Span(len(piece))
        largest = max(largest, row_norms(piece.T).max(initial=0))
        span.add(piece.T, _NEGLIGIBLE * largest)

    if span is None:
        raise ValueError("there are no snapshots: to use paper.snapshots twice, put it in a list")
    if not largest:
        raise ValueError("there are no snapshots but zero: use an input that is not zero")
    modes, singular_values = span.modes()
    rank = int((singular_values > _NEGLIGIBLE * singular_values[0]).sum())
    if order > rank:
        raise ValueError(
            f"order {order} is above the snapshots' rank, which is {rank}: "
            "lower the order, or take more snapshots with a richer input"
        )
    basis = span.vectors.T @ modes[:, :order]
    return basis * signs(basis)


@dataclass(frozen=True, eq=False)
class Reprojection:
    """A re-projected trajectory. Of each residual only its norm is kept: no step needs more.

    Attributes
    ----------
    states : array (n, K + 1)
        The reduced states w̄.
    inputs : array (p, K)
        The inputs that drove them.
    residual_norms : array (K,)
        The norm of what each projection dropped.
    """

    states: Array
    inputs: Array
    residual_norms: Array


def reproject(
    box: BlackBox, basis: ArrayLike, inputs: ArrayLike, initial: ArrayLike | None = None
) -> Reprojection:
    """Algorithm 1: take one step of the solver, project onto the basis, and repeat.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    basis : array (N, n)
        V, with orthonormal columns.
    inputs : array (p, K)
        Column k is `g[k+1]`.
    initial : array (N,), optional
        The initial state. The default is zero.

    Returns
    -------
    Reprojection
        The trajectory, which the Galerkin model would give too.

    Raises
    ------
    ValueError
        If a shape is wrong, or if the basis is not orthonormal.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.
    """
    basis = _orthonormal(basis, sizes(box)[0])
    return reproject_orders(box, basis, [basis.shape[1]], inputs, initial)[0]


def reproject_orders(
    box: BlackBox,
    basis: ArrayLike,
    orders: Sequence[int],
    inputs: ArrayLike,
    initial: ArrayLike | None = None,
) -> list[Reprojection]:
    """Algorithm 1 for several orders at once, which share every query.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    basis : array (N, n)
        V, with orthonormal columns.
    orders : sequence of int
        The numbers of leading columns of `basis` to project onto.
    inputs : array (p, K)
        Column k is `g[k+1]`.
    initial : array (N,), optional
        The initial state. The default is zero.

    Returns
    -------
    list of Reprojection
        One for each order.

    Raises
    ------
    ValueError
        If a shape is wrong, or if the basis is not orthonormal.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.
    """
    n_states, n_inputs = sizes(box)
    basis = _orthonormal(basis, n_states)
    inputs = input_array(inputs, n_inputs)
    initial = state_vector(initial, n_states)
    if max((count(n, "order") for n in orders), default=np.inf) > basis.shape[1]:
        raise ValueError(f"orders must lie between 1 and {basis.shape[1]}, not {list(orders)}")

    kept = np.arange(basis.shape[1]) < np.asarray(orders)[:, None]
    shared = np.broadcast_to(inputs, (len(orders), *inputs.shape))
    states = np.empty((inputs.shape[1] + 1, *kept.shape))
    squares = np.empty((inputs.shape[1], len(orders)))
    states[0] = (initial @ basis) * kept
    rows = basis.T.copy()
    lifted = states[0] @ rows
    for k in range(inputs.shape[1]):
        stepped = ask(box, lifted, shared[:, :, k : k + 1], first=1)[:, :, 0]
        states[k + 1] = (stepped @ basis) * kept
        lifted = states[k + 1] @ rows
        stepped -= lifted
        squares[k] = np.vecdot(stepped, stepped)
    return [
        Reprojection(states[:, i, :n].T.copy(), inputs, np.sqrt(squares[:, i]))
        for i, n in enumerate(orders)
    ]


def _orthonormal(basis: ArrayLike, n_states: int) -> Array:
    basis = real_array(basis, "basis")
    if basis.ndim != 2 or len(basis) != n_states or not basis.size:
        raise ValueError(f"basis must have shape ({n_states}, n), not {basis.shape}")
    if np.abs(basis.T @ basis - np.eye(basis.shape[1])).max() > 1e-10:
        raise ValueError("the columns of basis must be orthonormal")
    return np.ascontiguousarray(basis)
