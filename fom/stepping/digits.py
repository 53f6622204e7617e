"""Whether a full model keeps its digits, and which coefficient takes them if it does not.

A node's diagonal entry is the sum of all its conductances, so round-off in a huge one is like a
small leak to zero. That is harmless if the huge one itself ties the node down, as a film does. It
is not if it only joins the node to others, as a contact or a good conductor does: the leak then
competes with what really cools them.

Within a run of the length T, the leak changes the solution by ε times the largest eigenvalue of
`(M / T + K)⁻¹ diag K`. That does not depend on the units of the states or of the equations.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rom.core.problems import Array, Indices

from .factors import SingularMatrixError, any_solver
from .trial import Solve

_EPS = float(np.finfo(float).eps)
_NOTICED = 1e-7  # a loss from which a warning is due
_HOPELESS = 1e-2
_CONTRAST = 1e3  # between two rows, below which no coefficient counts as huge
_ITERATIONS = 4


class LostDigitsError(ValueError):
    """Round-off leaves the full model no two correct digits."""


@dataclass(frozen=True, eq=False)
class Cause:
    """A coefficient, and what a unit of it adds to the diagonal of K."""

    name: str  # as in "the film on 'top'"
    value: float | str  # a number, or the name of a parameter
    states: Indices
    sizes: Array

    def at(self, values: Mapping[str, float]) -> "Cause":
        """The same with a number for its parameter."""
        return replace(self, value=values[self.value]) if isinstance(self.value, str) else self


def cause_of(name: str, value: float | str, diagonal: Array) -> Cause:
    """A coefficient whose unit adds `diagonal` (N,)."""
    states = np.flatnonzero(diagonal)
    return Cause(name, value, states, np.abs(diagonal[states]))


def blamed(causes: Sequence[Cause], diagonal: Array, shape: Array) -> str:
    """Name the coefficient that gives a field `shape` (N,) most of its weight in `diagonal`."""
    energies = np.abs(diagonal) * shape**2
    shares = [float(x.value) * (x.sizes @ shape[x.states] ** 2) for x in causes]
    if max(shares, default=0) > 0.5 * energies.sum() / max(len(shares), 1):
        cause = causes[int(np.argmax(shares))]
        return f"{cause.name} ({cause.value:.3g})"
    row = int(energies.argmax())
    return f"the entry in row {row + 1} of the stiffness matrix ({abs(diagonal[row]):.3g})"


def lost_digits(
    mass: sparse.csr_array, stiffness: sparse.csr_array, duration: float, causes: Sequence[Cause]
) -> str | None:
    """The warning that a run of `M w' + K w` deserves. A hopeless one raises the error instead."""
    diagonal = stiffness.diagonal()
    stored = np.abs(mass.diagonal()) / duration
    if not stored.any():
        return None
    stored[stored == 0] = np.median(stored[stored > 0])
    if (_EPS * np.abs(diagonal) < 0.1 * _NOTICED * stored).all():  # the mass alone outweighs it
        return None

    # The shift is as large as round-off. It keeps the matrix regular where no digit is left.
    shift = sparse.diags_array(8 * _EPS * diagonal)
    try:
        solve = any_solver(sparse.csr_array(mass / duration + stiffness + shift))
    except SingularMatrixError:
        return None  # for another reason, which the time step will tell
    loss, shape = _leak(solve, diagonal)
    if not loss > _NOTICED:
        return None

    kept = "no two" if loss > _HOPELESS else f"only about {math.floor(-math.log10(loss))}"
    message = (
        f"{blamed(causes, diagonal, shape)} is so large beside the other terms that round-off "
        f"leaves the full model {kept} correct digits. Lower it: a million times its surroundings "
        "is as good as infinite. Parts of a mesh with no contact between them are joined perfectly"
    )
    if loss > _HOPELESS:
        raise LostDigitsError(message)
    return message


def round_off_of_a_step(solve: Solve, diagonal: Array) -> float:
    """The share of the state by which a huge coefficient puts each step off, or 0 without one.

    It is the same in every step, so no test of the solver's linearity finds it. `solve` and
    `diagonal` are those of the step's matrix.
    """
    sizes = np.abs(diagonal[diagonal != 0])
    if not len(sizes) or sizes.max() < _CONTRAST * sizes.min():
        return 0.0
    return _leak(solve, diagonal)[0]


def _leak(solve: Solve, diagonal: Array) -> tuple[float, Array]:
    """Estimate ε times the largest eigenvalue of `solve diag`, and its eigenvector."""
    roots = np.sqrt(np.abs(diagonal))
    shape = 1 + np.cos(np.arange(len(roots)) ** 2.0) / 2
    for _ in range(_ITERATIONS):
        shape = shape / (np.linalg.norm(roots * shape) or 1)
        shape = solve((diagonal * shape)[:, None])[:, 0]
    return _EPS * float(np.linalg.norm(roots * shape)), shape


def warn_of(message: str | None) -> None:
    """Give a warning from one place, so that Python shows it once however often it is due."""
    if message:
        warnings.warn(message, stacklevel=1)
