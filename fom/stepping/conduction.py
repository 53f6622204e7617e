"""A problem's matrices as `reduce` wants them, or the reason why it cannot have them.

`rom/core/problems/conduction.py` has the form. Two things stand between a problem and that form.

Temperatures count from a uniform start T. That adds T as a last input, whose load is zero if the
uniform field is at rest.

Some nodes are held at `H u`, and `held.py` finds them. They leave the equations, but the mass
couples their rate of change to their neighbours. With `Z = M_ff⁻¹ M_fh H`, where f and h mark the
free and the held nodes, the state `v = w_f + Z u` has equations with no such rate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rom.core.problems import Array, Factor, Indices, Parameter, Ports, Slack

from ..terms import Term
from .cholesky import cholesky
from .digits import Cause, blamed
from .dissipation import dissipation, is_semidefinite
from .factors import any_solver
from .held import Balance, Held, held_by_rows, held_by_stiffness, stiff_nodes

_ROUND_OFF = 1e-11  # of the diagonal: what assembling and printing may leave of an asymmetry
_MAGNIFIED = 1e2  # a weight on held nodes, beside all that ties them to the free ones
OR_LEARN = "Use learn, which takes any linear problem, with its parameters at their defaults"


@dataclass(frozen=True, eq=False)
class Matrices:
    """The parts of a problem with backward Euler that are needed here."""

    mass: sparse.csr_array
    terms: Sequence[Term]
    held: Indices | None  # the nodes that an input holds
    is_level: Sequence[bool]  # whether each input is a temperature
    parameters: Sequence[Parameter]
    n_outputs: int
    dt: float
    start: float
    causes: Sequence[Cause]
    is_thermal: bool
    has_lost_digits: bool  # at the high end of the parameters

    @property
    def lagged(self) -> Array:
        """The outputs' weights (q, N) on the step before."""
        lagged = self.terms[0].lagged
        return np.zeros((self.n_outputs, self.mass.shape[0])) if lagged is None else lagged

    @property
    def rows(self) -> Array:
        """The outputs' weights (t, q, N) on this step. They are zero for an extreme."""
        none = np.zeros((self.n_outputs, self.mass.shape[0]))
        return np.array(
            [none if x.outputs is None else np.nan_to_num(x.outputs) for x in self.terms]
        )


@dataclass(frozen=True, eq=False)
class SparseConduction:
    """The equations of the free nodes, behind products and solves."""

    ports: Ports
    slack: Slack
    _problem: Matrices
    _mass: sparse.csr_array
    _stiffness: Sequence[sparse.csr_array]
    _least_mass: Array  # a diagonal that is below the mass matrix
    _dissipation: Sequence[sparse.csr_array] | None  # the terms of S, unless K is symmetric

    @property
    def is_symmetric(self) -> bool:
        """Whether each term of K is."""
        return self._dissipation is None

    @property
    def has_lost_digits(self) -> bool:
        """Whether a huge coefficient costs the full model itself many digits."""
        return self._problem.has_lost_digits

    @property
    def is_thermal(self) -> bool:
        """Whether a message may speak of heat."""
        return self._problem.is_thermal

    def mass(self, columns: Array) -> Array:
        """Multiply by M."""
        return self._mass @ columns

    def stiffness(self, term: int, columns: Array) -> Array:
        """Multiply by one term of K."""
        return self._stiffness[term] @ columns

    def transposed(self, term: int, columns: Array) -> Array:
        """Multiply by the transpose of one term of K."""
        return self._stiffness[term].T @ columns

    def solver(self, shift: float, values: Array) -> Callable[[Array], Array]:
        """Return what multiplies by the inverse of `shift M + K(values)`."""
        return any_solver(self._matrix(shift, values))

    def factor(self, shift: float, values: Array) -> Factor | None:
        """Factorize `shift M + S(values)`. None tells that it is not positive definite."""
        return cholesky(self._matrix(shift, values, self._dissipation))

    def row_sizes(self, shift: float, values: Array) -> Array:
        """The sum of the magnitudes in each row of `shift M + K(values)`."""
        return abs(self._matrix(0, values)).sum(axis=1) + shift * abs(self._mass).sum(axis=1)

    def fastest_rate(self, values: Array) -> float:
        """An upper bound on the eigenvalues of K(values) against M, by Gershgorin's circles."""
        return float((self.row_sizes(0, values) / self._least_mass).max())

    def stiffest(self, values: Array) -> str:
        """Name the coefficient that gives the equations their fastest rate, with its value."""
        problem = self._problem
        terms = zip([1, *values], problem.terms, strict=True)
        diagonal = np.abs(sum(x * term.stiffness.diagonal() for x, term in terms))
        free = self.ports.free
        shape = np.zeros(len(diagonal))
        shape[free[(diagonal[free] / self._mass.diagonal()).argmax()]] = 1
        named = {x.name: value for x, value in zip(problem.parameters, values, strict=True)}
        return blamed([each.at(named) for each in problem.causes], diagonal, shape)

    def _matrix(
        self, shift: float, values: Array, terms: Sequence[sparse.csr_array] | None = None
    ) -> sparse.csr_array:
        pairs = zip([1, *values], terms or self._stiffness, strict=True)
        return sparse.csr_array(sum((x * term for x, term in pairs), shift * self._mass))


def conduction_of(problem: Matrices) -> SparseConduction:
    """Check that `reduce` can take a problem, and put it into that form."""
    terms = [-term.stiffness for term in problem.terms]
    loads = np.array([term.load.toarray() for term in problem.terms])
    ranges = np.reshape([each.range for each in problem.parameters], (-1, 2)).T
    balance = Balance(problem.mass, terms, loads, ranges, problem.dt)
    held, slack = _held_nodes(problem, balance)
    free = np.setdiff1d(np.arange(problem.mass.shape[0]), held.nodes)
    if not len(free):
        raise ValueError("a boundary condition holds every node, so there is nothing to reduce")

    names = ["A", *(f"the term of the parameter {x.name!r}" for x in problem.parameters)]
    mass = problem.mass[free][:, free]
    stiffness = [term[free][:, free] for term in terms]
    _check_mass(mass, free)
    is_symmetric = [not len(_asymmetries(term)[0]) for term in stiffness]
    for term, name, has_no_flow in list(zip(stiffness, names, is_symmetric, strict=True))[1:]:
        if has_no_flow and not is_semidefinite(term):
            raise ValueError(
                f"{name} has the wrong sign: in E w' = A w + B u it must be negative "
                "semidefinite, so that a larger value conducts or cools more"
            )
    below = None if all(is_symmetric) else dissipation(stiffness, problem.parameters)
    least_mass = _below(mass)
    ports = _ports(problem, balance, mass, free, held, slack)
    ports.pins[:, _blind_pins(problem, slack)] = 0
    return SparseConduction(ports, slack, problem, mass, stiffness, least_mass, below)


def _held_nodes(problem: Matrices, balance: Balance) -> tuple[Held, Slack]:
    """The nodes that rows hold, and those that stiff terms do."""
    by_rows = held_by_rows(balance, np.empty(0, int) if problem.held is None else problem.held)
    readings = np.abs(problem.rows)
    readings[0] += np.abs(problem.lagged)
    stiff = stiff_nodes(balance, by_rows, readings, problem.lagged)
    held, slack = held_by_stiffness(balance, stiff, by_rows, readings)
    if problem.start and not _start(problem, held, slack)[1]:
        return held_by_stiffness(balance, stiff[:0], by_rows, readings)
    return held, slack


def _start(problem: Matrices, held: Held, slack: Slack) -> tuple[Array, bool]:
    """Where the held nodes go from a uniform start of 1; and whether the equations can tell that.

    A node stays if its inputs are temperatures. Otherwise it jumps in the first step. A flow would
    lack the heat of that jump, and a row that holds a node at zero may lag.
    """
    goes_to = held.values @ np.array(problem.is_level, dtype=float)
    stays = np.abs(goes_to - 1) <= 4 * (slack.share + np.finfo(float).eps)
    can_jump = np.isin(held.nodes, slack.nodes) | held.values.any(axis=1)
    can_jump &= not problem.lagged.any()
    return np.where(stays, 1, goes_to), bool((stays | can_jump).all())


def _ports(
    problem: Matrices,
    balance: Balance,
    mass: sparse.csr_array,
    free: Indices,
    held: Held,
    slack: Slack,
) -> Ports:
    terms = balance.terms
    q = problem.n_outputs
    p = len(problem.is_level)
    # The problem's own inputs are `inputs @ u`.
    inputs = np.column_stack([np.eye(p), problem.is_level])
    start = np.eye(p + 1)[-1]
    after_start, takes_any_start = _start(problem, held, slack)
    lift = np.tile(start, (problem.mass.shape[0], 1))
    lift[held.nodes] = np.column_stack([held.values, after_start])
    jumps = lift - start  # from the uniform start
    coupled = problem.mass[free] @ jumps

    # The outputs and then the pins are `level w + own u + storing w'`. Only flows have a storing.
    levels, owns, storing = _readings(problem)
    stored = np.zeros((len(free), q + p))  # M⁻¹ times `storing`
    if coupled.any() or storing.any():
        factor = cholesky(mass)
        assert factor is not None
        solved = factor.solve(np.hstack([coupled, storing[:, free].T]))
        lift[free] -= solved[:, : p + 1]
        stored = solved[:, p + 1 :]
    pairs = zip(balance.loads, terms, strict=True)
    loads = np.array([(b @ inputs - k @ lift)[free] for b, k in pairs])

    # On the free nodes the equations give v' = M⁻¹ (B u - K v), so only the held nodes' rate is
    # left over. At a uniform start nothing has a rate, and that gives `first`.
    rows = levels[:, :, free] - np.array([(k[free][:, free].T @ stored).T for k in terms])
    direct = levels @ lift + owns @ inputs + stored.T @ loads
    rate = np.zeros_like(direct)
    rate[0] = storing @ lift
    first = owns @ inputs + levels.sum(axis=2, keepdims=True) * start
    return Ports(
        free=free,
        lift=lift,
        uniform=1 - lift[free, :-1] @ inputs[:, -1],
        loads=loads,
        rows=rows[:, :q],
        direct=direct[:, :q],
        rate=rate[0, :q],
        first=first[:, :q],
        pins=np.concatenate([rows[:, q:], direct[:, q:], rate[:, q:]], axis=2),
        takes_any_start=takes_any_start,
    )


def _blind_pins(problem: Matrices, slack: Slack) -> Indices:
    """The ambients whose heat is a stiff term times the slack of a held node, and so is not known.

    That is so behind a huge conductivity. Like a `value`, such an input then draws no current.
    """
    highest = np.array([1, *(each.range[1] for each in problem.parameters)])
    levels = _readings(problem)[0][:, problem.n_outputs :, slack.nodes]
    weights = np.tensordot(np.abs(highest), np.abs(levels), 1)
    is_stiff = (weights > _MAGNIFIED * slack.sizes.sum()).any(axis=1)
    return np.flatnonzero(is_stiff & np.array(problem.is_level, dtype=bool))


def _readings(problem: Matrices) -> tuple[Array, Array, Array]:
    """The weights of the outputs and the pins on w (t, q + p, N), on u, and on w' (q + p, N)."""
    n = problem.mass.shape[0]
    q = problem.n_outputs
    p = len(problem.is_level)
    weights = np.zeros((len(problem.terms), q + p, n + p + n))
    weights[:, :q, :n] = problem.rows
    weights[0, :q, :n] += problem.lagged
    weights[0, :q, n + p :] = -problem.dt * problem.lagged
    for own, term in zip(weights, problem.terms, strict=True):
        if term.feedthrough is not None:
            own[:q, n : n + p] = term.feedthrough
        if term._pins is not None:
            own[q:] = term._pins.toarray()
    return weights[:, :, :n], weights[:, :, n : n + p], weights[0, :, n + p :]


def _asymmetries(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    """The rows and the columns of the entries that differ from their mirror images."""
    gaps = sparse.coo_array(matrix - matrix.T)
    sizes = abs(matrix).sum(axis=1)
    is_gap = np.abs(gaps.data) > _ROUND_OFF * np.minimum(sizes[gaps.row], sizes[gaps.col])
    return gaps.row[is_gap], gaps.col[is_gap]


def _check_mass(mass: sparse.csr_array, free: Indices) -> None:
    rows, columns = _asymmetries(mass)
    if not len(rows):
        return
    is_alone = (mass != 0).sum(axis=1) <= (mass.diagonal() != 0)
    if (is_alone[rows] | is_alone[columns]).all():
        raise ValueError(
            f"the mass matrix E is not symmetric: row {free[rows[is_alone[rows]].min()] + 1} has "
            "nothing but its diagonal, and its node lags behind an input. To hold the node at that "
            f"input, make its row of the mass matrix zero. {OR_LEARN}"
        )
    raise ValueError(
        "the mass matrix E is not symmetric, as with stabilize (SUPG), whose terms would change "
        "with the speed. So no energy bounds the error: refine the mesh and leave out stabilize, "
        f"or describe the coolant in [channels]. {OR_LEARN}"
    )


def _below(mass: sparse.csr_array) -> Array:
    """A share of the mass matrix's diagonal that a Cholesky factorization proves to be below it."""
    for share in 2.0 ** -np.array([5, 15, 45]):
        lowered = mass - sparse.diags_array(share * mass.diagonal())
        if cholesky(sparse.csr_array(lowered)) is not None:
            return share * mass.diagonal()
    raise ValueError(
        "the mass matrix E is not positive definite: it has the wrong sign, or some states have "
        f"no time derivative. {OR_LEARN}"
    )
