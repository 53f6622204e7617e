"""What `reduce` asks of a problem: products and solves, and never a matrix.

    M v' = -K(θ) v + B(θ) u,     K(θ) = K₀ + Σ θᵢ Kᵢ,     B(θ) = B₀ + Σ θᵢ Bᵢ.

M is symmetric and positive definite. v has one entry for each node that no boundary condition
holds.

The margin needs a symmetric S(θ) that is positive definite at the low end of the parameters'
ranges, has semidefinite terms, and lies below the symmetric part of K(θ). Without flow, that is K
itself. A term of flow may be slightly indefinite on a mesh. S then leaves out its rise from the low
end, and takes only a share of the low end to make up for that.

Temperatures count from a uniform start T. So u has the problem's p inputs, less T for those that
are temperatures, and then T itself: c = p + 1 entries. The field on all N nodes is `lift @ u`,
plus v on the `free` nodes. That is so from the first step on: the start itself is uniform.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from .checks import Array, Indices


class Factor(Protocol):
    """A positive definite matrix A = G Gᵀ. Each method takes and gives columns (free nodes, k)."""

    def solve(self, columns: Array) -> Array:
        """Multiply by A⁻¹."""

    def whiten(self, columns: Array) -> Array:
        """Multiply by G⁻¹, so that the square of a column's 2-norm is rᵀA⁻¹r."""

    def colour(self, columns: Array) -> Array:
        """Multiply by G⁻ᵀ, which gives white noise the covariance A⁻¹."""


@dataclass(frozen=True, eq=False)
class Ports:
    """How inputs enter and outputs leave. A first axis of length t counts the terms 0, 1, …

    The linear outputs after a step are `rows(θ) v + direct(θ) u + rate (u - u before) / dt`.
    At the start they are `first(θ) u`, with the u of the first step.

    After the user's outputs come the mean temperatures that losses follow, if any do.

    `pins(θ) [v; u; u']` is, for a power, the mean temperature of its region; for an ambient, the
    heat that leaves there; and zero for any other input. Only term 0 of a stiff film reads u'.
    """

    free: Indices  # (n,)
    lift: Array  # (N, c)
    uniform: Array  # (n,): the v of a field that is 1 everywhere, when all of it is at rest
    loads: Array  # (t, n, c)
    rows: Array  # (t, q, n); zero for a maximum or a minimum
    direct: Array  # (t, q, c)
    rate: Array  # (q, c)
    first: Array  # (t, q, c)
    pins: Array  # (t, p, n + 2c)
    takes_any_start: bool  # or else the only uniform start is 0


@dataclass(frozen=True, eq=False)
class Slack:
    """How far from held the k nodes are that a stiff term holds, such as a huge film.

    Each is off by up to the share η of the temperatures around it, in this step and the last.
    """

    share: float  # η
    couplings: Array  # (n,): the size of the terms that tie each free node to them
    nodes: Indices  # (k,), among all N
    sizes: Array  # (k,): the size D of the terms that tie them to the free nodes, or store heat
    readings: Array  # (t, q, k): the size of the outputs' weights on them
    drift: Array  # (p,): how far they are off for a unit of each input, in the norm of D


class Conduction(Protocol):
    """The equations above."""

    @property
    def ports(self) -> Ports:
        """The loads and the outputs."""

    @property
    def slack(self) -> Slack:
        """What it costs to take stiff nodes for held ones."""

    @property
    def has_lost_digits(self) -> bool:
        """Whether a huge coefficient costs the full model itself many digits."""

    @property
    def is_thermal(self) -> bool:
        """Whether a message may speak of heat."""

    @property
    def is_symmetric(self) -> bool:
        """Whether each term of K is, as it is without flow."""

    def mass(self, columns: Array) -> Array:
        """Multiply by M."""

    def stiffness(self, term: int, columns: Array) -> Array:
        """Multiply by one term of K."""

    def transposed(self, term: int, columns: Array) -> Array:
        """Multiply by the transpose of one term of K."""

    def solver(self, shift: float, values: Array) -> Callable[[Array], Array]:
        """Return what multiplies by the inverse of `shift M + K(values)`."""

    def factor(self, shift: float, values: Array) -> Factor | None:
        """Factorize `shift M + S(values)`. None tells that it is not positive definite."""

    def row_sizes(self, shift: float, values: Array) -> Array:
        """The sum of the magnitudes in each row of `shift M + K(values)`: (n,)."""

    def fastest_rate(self, values: Array) -> float:
        """An upper bound on the eigenvalues of K(values) against M, in 1/s."""

    def stiffest(self, values: Array) -> str:
        """Name the coefficient that gives the equations their fastest rate, with its value."""
