"""How far a header's vector s can get, under all inputs within their ranges.

Each range is widened to hold the input's origin. A run may then rest before it begins, so the set
of states at the last step holds those of all earlier steps. For `x⁺ = A x + B u`, with each input
within cⱼ ± rⱼ, the largest value of a row d on that set is

    Σₖ d Aᵏ B c  +  Σⱼ rⱼ Σₖ |d Aᵏ Bⱼ|.

The steps are cut into windows that grow geometrically. By Cauchy's inequality, the last sum is at
most `√w ‖d L‖` on a window of w steps, where L Lᵀ is the sum of the squares of its Aᵏ Bⱼ. Doubling
gives L with no stepping, and for any A.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig, eigh, schur

from rom.core.problems import Array

from .program import WELL_CONDITIONED, Program

# These set only how sharp the bound is.
_WINDOWS_OF_A_WIDTH = 4
_RANK = 4
_FADED = 1e-7
_SMALL_REST = 0.01

_MOST_DOUBLINGS = 48
_NO_DECAY = "the small model does not decay, so its rounding errors have no bound"


class ModalEcho(NamedTuple):
    """A bound on what disturbances add up to: `Σₖ |d Aᵏ b| ≤ |d shapes| total |inverse b|`."""

    shapes: NDArray[Any]
    total: Array
    inverse: NDArray[Any]

    def of(self, columns: Array, sizes: Array) -> Array:
        """The bound (n,) on each mode, if each column is driven by at most its size."""
        return self.total @ (np.abs(self.inverse @ columns) @ sizes)


@dataclass(frozen=True, eq=False)
class FlowEcho:
    """The same where modes are ill-conditioned. The states themselves stand in for them."""

    A: Array
    _known: dict[bytes, Array] = field(default_factory=dict)

    @property
    def shapes(self) -> Array:
        return np.eye(len(self.A))

    def of(self, columns: Array, sizes: Array) -> Array:
        """The bound (n,) on each state, if each column is driven by at most its size."""
        key = columns.tobytes()
        if key not in self._known:
            self._known[key] = self._summed(columns)
        return self._known[key] @ sizes

    def _summed(self, B: Array) -> Array:
        """Bound `Σₖ |Aᵏ B|` over all k, by Cauchy's inequality on windows that double.

        `squares[j]` is `Σₖ Aᵏ Bⱼ (Aᵏ Bⱼ)ᵀ` over the first w steps, and P is Aʷ. The next w steps
        have `P squares[j] Pᵀ`. All later ones repeat the first w, with one more P each time.
        """
        squares = B.T[:, :, None] * B.T[:, None, :]
        total = np.abs(B)
        P = self.A
        for doubling in range(_MOST_DOUBLINGS):
            if np.abs(P).sum(axis=1).max(initial=0) <= _SMALL_REST:
                return np.linalg.solve(np.eye(len(P)) - np.abs(P), total).astype(float)
            following = P @ squares @ P.T
            total += np.sqrt(2.0**doubling * np.abs(following.diagonal(axis1=1, axis2=2).T))
            squares += following
            P = P @ P
        raise ValueError(_NO_DECAY)


Echo = ModalEcho | FlowEcho


def echo_of(program: Program, values: Array, steps: int | None) -> Echo:
    """Without flow, make A triangular or even diagonal, and sum the powers of its magnitudes."""
    n = program.size
    change = program.increments(values)[:, :n]
    if program.flow is not None:
        return FlowEcho(np.eye(n) + change)
    if len(values):
        left = program.left(values)
        rates, shapes = eigh(left @ change, left)
        triangle = np.diag(rates)
    else:
        rates, shapes = eig(change)
        triangle = np.diag(rates)
        if n and not np.linalg.cond(shapes) < WELL_CONDITIONED:
            triangle, shapes = schur(change, output="complex")
    power = np.abs(np.eye(n) + triangle)
    total = np.eye(n)
    if steps is None and np.diag(power).max(initial=0) >= 1:
        raise ValueError(_NO_DECAY)
    if steps is None:
        total = np.linalg.inv(total - power)
    for _ in range(0 if steps is None else steps.bit_length()):
        total = total + power @ total
        power = power @ power
    return ModalEcho(shapes, total, np.linalg.inv(shapes))


@dataclass(frozen=True, eq=False)
class Reach:
    """A set of vectors s: a centre, plus one point of each ellipsoid, plus a small ball in x."""

    centre: Array  # (b,)
    axes: Array  # (b, rank, ellipsoids)
    ball: float
    size: int  # of x

    def spread(self, rows: Array) -> Array:
        """What each row (k, b) reads on each axis: (k, rank, ellipsoids)."""
        spread = rows @ self.axes.reshape(len(self.centre), -1)
        return spread.reshape(*rows.shape[:-1], *self.axes.shape[1:])

    def largest(self, rows: Array) -> Array:
        """An upper bound on each row (k, b) over the set."""
        spread = self.spread(rows)
        return self.bound(rows, np.sqrt(np.einsum("kre,kre->ke", spread, spread)))

    def bound(self, rows: Array, widths: Array) -> Array:
        """`largest`, for rows whose half widths on the ellipsoids are known."""
        on_ball = self.ball * np.linalg.norm(rows[..., : self.size], axis=-1)
        return rows @ self.centre + widths.sum(axis=-1) + on_ball


class _Window(NamedTuple):
    centre: Array  # (n,)
    axes: Array  # (n, inputs, rank)
    ball: float
    power: Array  # A to the power of the window's last step


class Response:
    """The windows at one set of parameters. The entries of s after x lie within `low` to `high`."""

    def __init__(
        self, program: Program, values: Array, low: Array, high: Array, steps: int | None
    ) -> None:
        self._low = low
        self._high = high
        n = program.size
        change, loads = np.hsplit(program.increments(values), [n])
        low = np.minimum(low, 0)
        high = np.maximum(high, 0)
        centre = loads @ (low + high) / 2
        radius = loads * (high - low) / 2
        radius = radius[:, radius.any(axis=0)]
        echo = echo_of(program, values, steps)
        self._windows = list(_windows(np.eye(n) + change, centre, radius, steps))
        last = self._windows[-1]
        if np.abs(last.power).max(initial=0) <= _FADED:
            tail = np.abs(echo.shapes) @ echo.of(last.power @ loads, np.maximum(high, -low))
            self._windows[-1] = last._replace(ball=last.ball + float(np.linalg.norm(tail)))

    def reach(self) -> Reach:
        """All that runs with these parameters reach."""
        return self._joined(self._windows)

    def after(self, earlier: "Response") -> Iterator[Reach]:
        """All that runs reach at some times after a jump from the `earlier` parameters."""
        for i in range(0, len(self._windows), _WINDOWS_OF_A_WIDTH):
            power = self._windows[i].power
            growth = float(np.linalg.norm(power, 2))
            carried = [
                _Window(power @ x.centre, np.tensordot(power, x.axes, 1), growth * x.ball, power)
                for x in earlier._windows
            ]
            yield self._joined(self._windows[: i + 1] + carried)

    def _joined(self, windows: list[_Window]) -> Reach:
        """Rows that read inputs directly get them as if the state did not depend on them."""
        centre = np.sum([x.centre for x in windows], axis=0)
        radius = (self._high - self._low) / 2
        states = np.concatenate([x.axes for x in windows], axis=1)
        n = len(centre)
        direct = np.diag(radius)[:, radius > 0]
        axes = np.pad(states, ((0, len(radius)), (0, direct.shape[1]), (0, 0)))
        axes[n:, states.shape[1] :, 0] = direct
        centre = np.append(centre, (self._low + self._high) / 2)
        return Reach(centre, axes.mT.copy(), sum(x.ball for x in windows), n)


def _windows(step: Array, centre: Array, radius: Array, steps: int | None) -> Iterator[_Window]:
    """`step`, `centre` and `factors` are those of a whole window that begins at step 0."""
    factors = radius.T[:, :, None]
    power = np.eye(len(step))
    width = 1
    passed = 0
    while True:
        for _ in range(_WINDOWS_OF_A_WIDTH * (2 if width == 1 else 1)):
            shapes, sizes, _ = np.linalg.svd(np.sqrt(width) * power @ factors, full_matrices=False)
            axes = (shapes * sizes[:, None])[:, :, :_RANK].transpose(1, 0, 2)
            axes = np.pad(axes, ((0, 0), (0, 0), (0, _RANK - axes.shape[2])))
            ball = float(sizes[:, _RANK : _RANK + 1].sum())
            moved = power @ centre
            power = step @ power
            yield _Window(moved, axes, ball, power)
            passed += width
            if np.abs(power).max(initial=0) <= _FADED or passed >= (steps or np.inf):
                return
        both = np.concatenate([factors, step @ factors], axis=2)
        factors = np.asarray(np.linalg.qr(both.mT, mode="r")).mT
        centre = centre + step @ centre
        step = step @ step
        width = 2 * width
