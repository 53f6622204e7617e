"""A problem's matrices as `reduce` wants them, or the reason why it cannot have them.

`rom/core/problems/conduction.py` has the form. Two things stand between a problem and that form.

Temperatures count from a uniform start T. That adds T as a last input, whose load is zero if the
uniform field is at rest.

A boundary condition holds some nodes at `H u`. They leave the equations, but the mass couples their
rate of change to their neighbours. With `Z = M_ff⁻¹ M_fh H`, where f and h mark the free and the
held nodes, the state `v = w_f + Z u` has equations with no such rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rom.core.problems import Array, Factor, Indices, Ports

from ..terms import Term
from .cholesky import cholesky

_ROUND_OFF = 1e-11  # of the diagonal: what assembling and printing may leave of an asymmetry
OR_LEARN = "Use learn, which takes any linear problem, with its parameters at their defaults"


@dataclass(frozen=True, eq=False)
class Matrices:
    """The parts of a problem with backward Euler that are needed here."""

    mass: sparse.csr_array
    terms: Sequence[Term]
    held: Indices | None  # the nodes that an input holds
    is_level: Sequence[bool]  # whether each input is a temperature
    parameter_names: Sequence[str]
    n_outputs: int
    dt: float


@dataclass(frozen=True, eq=False)
class SparseConduction:
    """The equations of the free nodes, behind products and solves."""

    ports: Ports
    _mass: sparse.csr_array
    _stiffness: Sequence[sparse.csr_array]
    _least_mass: Array  # a diagonal that is below the mass matrix

    def mass(self, columns: Array) -> Array:
        """Multiply by M."""
        return self._mass @ columns

    def stiffness(self, term: int, columns: Array) -> Array:
        """Multiply by one term of K."""
        return self._stiffness[term] @ columns

    def factor(self, shift: float, values: Array) -> Factor | None:
        """Factorize `shift M + K(values)`. None tells that it is not positive definite."""
        return cholesky(self._matrix(shift, values))

    def row_sizes(self, shift: float, values: Array) -> Array:
        """The sum of the magnitudes in each row of `shift M + K(values)`."""
        return abs(self._matrix(0, values)).sum(axis=1) + shift * abs(self._mass).sum(axis=1)

    def fastest_rate(self, values: Array) -> float:
        """An upper bound on the eigenvalues of K(values) against M, by Gershgorin's circles."""
        return float((self.row_sizes(0, values) / self._least_mass).max())

    def _matrix(self, shift: float, values: Array) -> sparse.csr_array:
        terms = (x * term for x, term in zip([1, *values], self._stiffness, strict=True))
        return sparse.csr_array(sum(terms, shift * self._mass))


def conduction_of(problem: Matrices) -> SparseConduction:
    """Check that a problem is one of pure conduction, and put it into that form."""
    terms = [-term.stiffness for term in problem.terms]
    loads = np.array([term.load.toarray() for term in problem.terms])
    held, lift = _held_nodes(problem, terms, loads)
    free = np.setdiff1d(np.arange(problem.mass.shape[0]), held)
    if not len(free):
        raise ValueError("a boundary condition holds every node, so there is nothing to reduce")

    names = ["A", *(f"the term of the parameter {x!r}" for x in problem.parameter_names)]
    mass = _symmetric(problem.mass[free][:, free], "the mass matrix E")
    stiffness = [_symmetric(x[free][:, free], name) for x, name in zip(terms, names, strict=True)]
    for term, name in zip(stiffness[1:], names[1:], strict=True):
        _check_semidefinite(term, name)
    least_mass = _below(mass)
    ports = _ports(problem, mass, terms, loads, free, lift)
    return SparseConduction(ports, mass, stiffness, least_mass)


def _held_nodes(
    problem: Matrices, terms: Sequence[sparse.csr_array], loads: Array
) -> tuple[Indices, Array]:
    """The held nodes; and the field (N, p + 1) that each entry of u sets by itself."""
    lift = np.zeros((problem.mass.shape[0], len(problem.is_level) + 1))
    by_inputs = np.empty(0, int) if problem.held is None else problem.held
    lift[by_inputs, :-1] = loads[0][by_inputs]

    # Finite-element codes hold a node at zero by a row that has nothing but its diagonal.
    pattern = sparse.csr_array(sum(map(abs, terms), abs(problem.mass)))
    coupling = sparse.csr_array(pattern - sparse.diags_array(pattern.diagonal()))
    # Such a row may also be a body of its own, if it cools properly and touches nothing.
    is_alone = (coupling.sum(axis=1) == 0) & ~loads.any(axis=(0, 2)) & (terms[0].diagonal() != 0)
    is_body = (
        (problem.mass.diagonal() > 0) & (terms[0].diagonal() > 0) & (coupling.sum(axis=0) == 0)
    )
    lift[:, -1] = ~is_alone | is_body
    return np.union1d(by_inputs, np.flatnonzero(is_alone & ~is_body)), lift


def _ports(
    problem: Matrices,
    mass: sparse.csr_array,
    terms: Sequence[sparse.csr_array],
    loads: Array,
    free: Indices,
    lift: Array,
) -> Ports:
    q = problem.n_outputs
    p = len(problem.is_level)
    # The problem's own inputs are `inputs @ u`.
    inputs = np.column_stack([np.eye(p), problem.is_level])
    lagged = (
        np.zeros((q, problem.mass.shape[0]))
        if problem.terms[0].lagged is None
        else problem.terms[0].lagged
    )
    coupled = problem.mass[free] @ lift[:, :-1]
    stored = np.zeros((len(free), q))  # M⁻¹ times the weights that flows put on the field's rate
    if coupled.any() or lagged.any():
        factor = cholesky(mass)
        assert factor is not None
        solved = factor.solve(np.hstack([coupled, -problem.dt * lagged[:, free].T]))
        lift[free, :-1] = -solved[:, :p]
        stored = solved[:, p:]
    loads = np.array([(b @ inputs - k @ lift)[free] for b, k in zip(loads, terms, strict=True)])

    # A flow through a held boundary is `level w + storing w'`, with `storing = -dt lagged`. On the
    # free nodes the equations give v' = M⁻¹ (B u - K v), so only the held nodes' rate is left over.
    # At a uniform start nothing has a rate, and that gives `first`.
    rows = []
    direct = []
    first = []
    pins = np.zeros((len(terms), p, len(free) + p + 1))
    for i, term in enumerate(problem.terms):
        level = np.zeros_like(lagged) if term.outputs is None else np.nan_to_num(term.outputs)
        level = level + lagged * (i == 0)
        own = np.zeros((q, p + 1)) if term.feedthrough is None else term.feedthrough @ inputs
        rows.append(level[:, free] - (terms[i][free][:, free] @ stored).T)
        direct.append(level @ lift + own + stored.T @ loads[i])
        first.append(own + np.outer(level @ lift[:, -1], np.eye(p + 1)[-1]))
        if term._pins is not None:
            on_inputs = term._pins @ np.vstack([lift, inputs])
            pins[i] = np.hstack([term._pins[:, free].toarray(), on_inputs])
    uniform = 1 - lift[free, :-1] @ inputs[:, -1]
    rate = -problem.dt * lagged @ lift
    return Ports(
        free, lift, uniform, loads, np.array(rows), np.array(direct), rate, np.array(first), pins
    )


def _symmetric(matrix: sparse.csr_array, name: str) -> sparse.csr_array:
    gaps = sparse.coo_array(matrix - matrix.T)
    sizes = abs(matrix).sum(axis=1)
    if (np.abs(gaps.data) > _ROUND_OFF * np.minimum(sizes[gaps.row], sizes[gaps.col])).any():
        raise ValueError(
            f"reduce takes only pure conduction, but {name} is not symmetric, as where there is "
            f"flow (a velocity). {OR_LEARN}"
        )
    return matrix


def _check_semidefinite(term: sparse.csr_array, name: str) -> None:
    sizes = abs(term).sum(axis=1)
    used = np.flatnonzero(sizes)
    if used.size:
        shifted = term[used][:, used] + sparse.diags_array(_ROUND_OFF * sizes[used])
        if cholesky(sparse.csr_array(shifted)) is None:
            raise ValueError(
                f"{name} has the wrong sign: in E w' = A w + B u it must be negative "
                "semidefinite, so that a larger value conducts or cools more"
            )


def _below(mass: sparse.csr_array) -> Array:
    """A share of the mass matrix's diagonal that a Cholesky factorization proves to be below it."""
    for share in 2.0 ** -np.array([5, 15, 45]):
        lowered = mass - sparse.diags_array(share * mass.diagonal())
        if cholesky(sparse.csr_array(lowered)) is not None:
            return share * mass.diagonal()
    raise ValueError(
        "the mass matrix E is not positive definite: it has the wrong sign, or some states store "
        f"no heat. {OR_LEARN}"
    )
