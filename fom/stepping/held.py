"""Finding the nodes whose temperature a problem fixes, however it does so.

`reduce` takes them out of the equations. There are three ways to fix a node:

- A `value` boundary, which the problem states.
- A row that has nothing but its diagonal, as finite-element codes write it.
- A stiff term: a huge film, a penalty on the diagonal, or a huge conductivity behind one of those.

A stiff term costs the full model no digits, since it stays in its own rows. But a reduced basis
mixes all rows, and each entry of its K would then be the stiff term's round-off. So we go to the
limit in which the term is infinite.

Mark the stiff nodes by h, and the others by f. Let P be K_hh plus the row sums of K_hf on its
diagonal. Their equations are then `P w_h = B_h u + ρ`, where ρ is the heat that they store or that
their neighbours conduct to them. We hold them at `H u = P⁻¹ B_h u`, which is off by `P⁻¹ ρ`. The
terms of ρ have the sizes D, the row sums of `|K_hf| + |M_h| / dt`. A Cholesky factorization proves
`D ⪯ η P`. So holding changes those nodes by the share η of the temperatures around them, and the
margin allows for it as for round-off of that size. Nodes are held only if that is the smaller loss.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rom.core.problems import Array, Factor, Indices, Slack

from .cholesky import cholesky

_EPS = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)
_CONTRAST = 1e3  # between the diagonals of two neighbours, from which one of them may be stiff
_LOOSEST = 1e-4  # the largest η that is ever worth it
_COST = 16.0  # about what the margin makes of η, beside what it makes of round-off
_FOR_A_FLOW = 200.0  # about how much more of that round-off the flow through a free node feels

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Balance:
    """`M w' + K(θ) w = B(θ) u` on all nodes, with a term 0 and one term for each parameter."""

    mass: sparse.csr_array
    terms: Sequence[sparse.csr_array]  # of K
    loads: Array  # (t, N, p)
    ranges: Array  # (2, d): the low and the high end of the parameters
    dt: float

    def stiffness(self, values: Array) -> sparse.csr_array:
        """K at these parameters."""
        parts = (x * term for x, term in zip(values, self.terms[1:], strict=True))
        return sparse.csr_array(sum(parts, self.terms[0]))


@dataclass(frozen=True, eq=False)
class Held:
    """Some nodes, and the temperatures at which they are held."""

    nodes: Indices  # (k,)
    values: Array  # (k, p): H


def held_by_rows(balance: Balance, stated: Indices) -> Held:
    """The nodes whose equation is `w = H u` and no more. The `stated` ones are among them."""
    mass = balance.mass
    diagonal = balance.terms[0].diagonal()
    pattern = sparse.csr_array(sum(map(abs, balance.terms), abs(mass)))
    coupling = sparse.csr_array(pattern - sparse.diags_array(pattern.diagonal()))
    is_alone = (coupling.sum(axis=1) == 0) & (diagonal != 0)
    # Such a row may also be a body of its own, if it cools properly and touches nothing.
    is_body = (mass.diagonal() > 0) & (diagonal > 0) & (coupling.sum(axis=0) == 0)
    is_at_zero = ~balance.loads.any(axis=(0, 2)) & ~is_body
    # With an input, a row that has a mass lags behind it, and a parameter changes its value.
    follows = (mass.diagonal() == 0) & ~balance.loads[1:].any(axis=(0, 2))
    for term in balance.terms[1:]:
        follows &= term.diagonal() == 0
    nodes = np.union1d(stated, np.flatnonzero(is_alone & (is_at_zero | follows)))
    return Held(nodes, balance.loads[0][nodes] / diagonal[nodes, None])


def stiff_nodes(balance: Balance, before: Held, readings: Array, flows: Array) -> Indices:
    """The other nodes that are better held.

    `readings` (t, q, N) are the sizes of the outputs' weights. `flows` (q, N) is not zero where an
    output is the heat that leaves through a node.
    """
    low, high = balance.ranges
    stiffness = balance.stiffness(low)
    is_free = ~np.isin(np.arange(readings.shape[2]), before.nodes)
    groups = _stiffer_than_a_neighbour(stiffness, np.flatnonzero(is_free))
    if (groups < 0).all():
        return np.empty(0, int)

    # An output may read a flow as a stiff term times a tiny temperature, which holding would lose.
    diagonal = np.abs(balance.stiffness(high).diagonal())
    read = np.tensordot(np.abs(np.append(1, high)), readings, 1)
    is_read = ((read > diagonal / _CONTRAST) & (read < diagonal * _CONTRAST)).any(axis=0)
    most = np.where(is_read, 0, _LOOSEST)
    groups = _tied_down(balance, is_free, groups, most)
    if (groups < 0).all():
        return np.empty(0, int)

    # A node that stays free leaves round-off of ε times its rate over the slowest rate.
    slowest = _slowest_rate(balance, stiffness, np.flatnonzero(is_free))
    stored = slowest * np.abs(balance.mass.diagonal())
    worth = _EPS / _COST * diagonal / np.maximum(stored, _EPS**2 * diagonal + _TINY)
    worth[flows.any(axis=0)] *= _FOR_A_FLOW
    is_tied = stiffness != 0
    worth[is_tied.sum(axis=1) < is_tied.sum(axis=0)] = np.inf  # a replaced row is not symmetric
    of_groups = np.zeros(groups.max() + 2)
    np.maximum.at(of_groups, groups, worth)
    most = np.minimum(most, of_groups[groups])
    return np.flatnonzero(_tied_down(balance, is_free, groups, most) >= 0)


def held_by_stiffness(
    balance: Balance, nodes: Indices, before: Held, readings: Array
) -> tuple[Held, Slack]:
    """Hold stiff `nodes` beside those from `before`. Return them all, and what that costs."""
    low, high = balance.ranges
    held = np.concatenate([before.nodes, nodes])
    is_free = ~np.isin(np.arange(readings.shape[2]), held)
    ties = abs(balance.stiffness(high)) + abs(balance.mass) / balance.dt
    couplings = ties[:, nodes].sum(axis=1)[is_free]
    if not len(nodes):
        no_drift = np.zeros(before.values.shape[1])
        return before, Slack(0.0, couplings, nodes, np.empty(0), readings[:, :, nodes], no_drift)

    P = _block(balance.stiffness(low), nodes, is_free)
    D = _sizes(balance, nodes, is_free)
    factor = cholesky(P)
    assert factor is not None  # `stiff_nodes` has seen to that
    eta = 1.1 * float(_shares(factor, P, D).max())
    while cholesky(sparse.csr_array(eta * P - sparse.diags_array(D))) is None:
        eta *= 1.5
    eta += _EPS * float(_shares(factor, P, P.diagonal()).max())  # the round-off of solving with P

    def held_at(values: Array) -> Array:
        stiffness = balance.stiffness(values)
        loads = np.tensordot(np.append(1, values), balance.loads[:, nodes], 1)
        loads -= stiffness[nodes][:, before.nodes] @ before.values
        factor = cholesky(_block(stiffness, nodes, is_free))
        assert factor is not None  # it lies above that of the low end
        return factor.solve(loads) if loads.size else loads

    # H is that of the low end. How far other parameters move it counts as an error.
    H = held_at(low)
    moved = np.max([np.abs(held_at(x) - H) for x in _corners(balance, nodes)], axis=0)
    stored = abs(balance.mass[nodes]).sum(axis=1) / balance.dt
    drift = np.sqrt(D @ moved**2) + eta * np.sqrt(stored @ H**2)
    slack = Slack(eta, couplings, nodes, D, readings[:, :, nodes], drift)
    return Held(held, np.vstack([before.values, H])), slack


def _stiffer_than_a_neighbour(stiffness: sparse.csr_array, free: Indices) -> Indices:
    """Group neighbours whose diagonals are alike. Give each node's group, or -1 if that is soft."""
    diagonal = np.abs(stiffness.diagonal()[free])
    ties = sparse.coo_array(stiffness[free][:, free])
    ties.eliminate_zeros()
    is_above = diagonal[ties.row] > _CONTRAST * diagonal[ties.col]
    is_below = diagonal[ties.col] > _CONTRAST * diagonal[ties.row]
    groups = np.full(stiffness.shape[0], -1)
    if not (is_above | is_below).any():
        return groups
    alike = ~(is_above | is_below)
    graph = sparse.coo_array((alike[alike], (ties.row[alike], ties.col[alike])), shape=ties.shape)
    labels = connected_components(graph, directed=False)[1]
    stiff = np.union1d(labels[ties.row[is_above]], labels[ties.col[is_below]])
    groups[free] = np.where(np.isin(labels, stiff), labels, -1)
    return groups


def _tied_down(balance: Balance, is_free: Mask, groups: Indices, most: Array) -> Indices:
    """Drop the groups in which some node's η is above its `most` (N,), the softest first.

    A good conductor that nothing holds is among them: it is stiff, but its temperature is free.
    """
    groups = groups.copy()
    stiffness = balance.stiffness(balance.ranges[0])
    diagonal = np.abs(stiffness.diagonal())
    while (groups >= 0).any():
        nodes = np.flatnonzero(groups >= 0)
        others = is_free & (groups < 0)
        P = _block(stiffness, nodes, others)
        loose = nodes[_is_loose(P, _sizes(balance, nodes, others), most[nodes])]
        if not len(loose):
            break
        softest = loose[diagonal[loose] <= _CONTRAST * diagonal[loose].min()]
        groups[np.isin(groups, groups[softest])] = -1
    return groups


def _is_loose(P: sparse.csr_array, D: Array, most: Array) -> Mask:
    """Whether each node's η is above `most`, or round-off is all that seems to tie it down."""
    diagonal = P.diagonal()
    is_loose = most * diagonal <= D  # this much is known without a factorization
    if is_loose.any():
        return is_loose
    # The shift keeps a block definite that nothing holds, and gives it an η of about 1.
    shift = D + 16 * _EPS * diagonal
    gaps = sparse.coo_array(P - P.T)
    roots = np.sqrt(diagonal)
    is_symmetric = (np.abs(gaps.data) <= _LOOSEST * roots[gaps.row] * roots[gaps.col]).all()
    factor = cholesky(sparse.csr_array(P + sparse.diags_array(shift))) if is_symmetric else None
    if factor is None:
        return ~is_loose
    return (_shares(factor, P, D) > most) | (_shares(factor, P, shift) > _LOOSEST)


def _block(stiffness: sparse.csr_array, nodes: Indices, is_free: Mask) -> sparse.csr_array:
    """P."""
    rows = stiffness[nodes]
    return sparse.csr_array(rows[:, nodes] + sparse.diags_array(rows @ (1.0 * is_free)))


def _sizes(balance: Balance, nodes: Indices, is_free: Mask) -> Array:
    """D, at the high end of the parameters. It is never zero."""
    rows = abs(balance.stiffness(balance.ranges[1])[nodes])
    sizes = rows @ (1.0 * is_free) + abs(balance.mass[nodes]).sum(axis=1) / balance.dt
    return np.maximum(sizes, _EPS**2 * rows.sum(axis=1))


def _shares(factor: Factor, P: sparse.csr_array, sizes: Array) -> Array:
    """Estimate how far forces of these sizes move each node."""
    return np.maximum(np.abs(factor.solve(sizes[:, None])[:, 0]), sizes / P.diagonal())


def _slowest_rate(balance: Balance, stiffness: sparse.csr_array, free: Indices) -> float:
    """Estimate the lowest eigenvalue of K against M. It is 0 if K is not positive definite."""
    factor = cholesky(stiffness[free][:, free])
    if factor is None:
        return 0.0
    mass = balance.mass[free][:, free]
    shape = factor.solve(mass @ np.ones((len(free), 1)))
    heat = mass @ (shape / (np.abs(shape).max() or 1))
    shape = factor.solve(heat)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.abs(np.vdot(shape, heat) / np.vdot(shape, mass @ shape))))


def _corners(balance: Balance, nodes: Indices) -> Iterator[Array]:
    """The corners of those parameters that act on the nodes."""
    ends = []
    for term, load, (low, high) in zip(
        balance.terms[1:], balance.loads[1:], balance.ranges.T, strict=True
    ):
        acts = abs(term[nodes]).sum() > 0 or load[nodes].any()
        ends.append([low, high] if acts else [low])
    return map(np.array, product(*ends))
