"""A small model with nothing but what it takes to compute its outputs, as other tools want it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from .problems import Array, Indices, Labels, positive

if TYPE_CHECKING:
    from scipy.signal import StateSpace


@dataclass(frozen=True)
class ExtremeRows:
    """An output that is the largest (sign 1) or the smallest (sign -1) of some rows."""

    rows: slice
    sign: int


@dataclass(frozen=True, eq=False)
class Means:
    """The temperatures that f powers follow: `rows x + direct u`, with the u that led to x.

    At the start they are the start temperature. Each step multiplies those powers by the factors of
    their inputs' `follows`, taken at the step's start. All other matrices are of the open loop.
    """

    columns: Indices  # (f,): the powers, among the inputs
    rows: Array  # (f, n)
    direct: Array  # (f, p + 1): zero for those powers themselves


@dataclass(frozen=True, eq=False)
class Continuous:
    """A network's equations in time. A first axis counts term 0 and one term for each parameter.

        x' = -stiffness(θ) x + loads(θ) u,     rows = readout(θ) x + direct(θ) u + rate u'.

    u has the inputs, less the start temperature for those that are temperatures, and then the
    start temperature itself. At the start x is zero, and the rows are `first(θ) u`.
    """

    stiffness: Array  # (d + 1, n, n)
    loads: Array  # (d + 1, n, p + 1)
    readout: Array  # (d + 1, rows, n)
    direct: Array  # (d + 1, rows, p + 1)
    rate: Array  # (rows, p + 1)
    first: Array  # (d + 1, rows, p + 1)
    is_symmetric: bool = True  # whether `stiffness` is, as it is without flow
    means: Means | None = None  # if losses follow the temperature


@dataclass(frozen=True, eq=False)
class Starts:
    """How a model starts from another uniform temperature."""

    own: float  # the problem's start
    covered: tuple[float, float]  # the starts for which the guarantee holds
    unit: "Realization | None" = None  # from a start of 1, for a model that is not `Continuous`


@dataclass(frozen=True, eq=False)
class Realization:
    """With `u[k] = g[k] - origin`, where g[k] is the input of the step that ends at k:

        x[0] = start,    x[k] = a x[k-1] + b u[k] + drive,    rows[k] = c x[k] + d u[k] + offset.

    Row 0 takes g[1]. Each output is one of the rows, or a `ExtremeRows` of several. A model with
    parameters has them at their defaults here, and at any values in `continuous`.
    """

    a: Array  # (n, n)
    b: Array  # (n, p)
    drive: Array  # (n,)
    start: Array  # (n,)
    c: Array  # (rows, n)
    d: Array  # (rows, p)
    offset: Array  # (rows,)
    origin: Array  # (p,)
    outputs: tuple[int | ExtremeRows, ...]
    labels: Labels  # has a name for each of `outputs`; its ranges are those of the guarantee
    guarantee: Array | None  # each output's largest error within the ranges, at constant parameters
    guaranteed_steps: int | None  # None if the guarantee holds for all time
    statement: str  # the guarantee in plain words, or why there is none; several lines
    steps: int = 100  # the length of the problem's own run
    changing: Array | None = None  # the same as `guarantee`, with parameters that change
    restate: Callable[[Array], str] | None = None  # the statement, with this added to each error
    starts: Starts | None = None  # None if it has only its own start
    continuous: Continuous | None = None  # of a network
    feedback: Array | None = None  # (q, f): what an error of 1 in each of `Means` can add

    @property
    def initial_inputs(self) -> Array:
        """What each input is until someone sets it: its default, or else its origin."""
        pairs = zip(self.labels.inputs, self.origin, strict=True)
        return np.array([x if each.default is None else each.default for each, x in pairs], float)

    @property
    def errors(self) -> Array:
        """Each output's largest error in any run within the ranges. It is infinite if unknown."""
        if self.changing is None:
            return self.constant_errors
        return np.maximum(self.constant_errors, self._or_infinite(self.changing))

    @property
    def constant_errors(self) -> Array:
        """The same for runs in which no parameter changes."""
        return self._or_infinite(self.guarantee)

    def with_added(self, added: Array) -> "Realization":
        """The same model, where each output may be so much further off."""
        return replace(
            self,
            guarantee=self.constant_errors + added,
            changing=self.errors + added,
            statement=self.restate(added) if self.restate else self.statement,
        )

    def _or_infinite(self, known: Array | None) -> Array:
        errors = np.inf if known is None else known
        return np.broadcast_to(np.where(np.isnan(errors), np.inf, errors), len(self.outputs))

    def rows(self, i: int) -> range:
        """The rows that output i is made of."""
        output = self.outputs[i]
        if isinstance(output, ExtremeRows):
            return range(len(self.c))[output.rows]
        return range(output, output + 1)


def state_space(
    realization: Realization, constant: Literal["state", "input"] = "state"
) -> tuple[Array, Array, Array, Array, Array]:
    """Return (A, B, C, D, x0) of `x[k+1] = A x[k] + B u[k]`, `y[k] = C x[k] + D u[k]`.

    Its u[k] is g[k+1], and y has all rows.

    After the model's own states comes one for each input that `d` needs, which holds the input of
    the step before. If there is a constant (a drive, an offset or an origin), it is carried by
    - "state": one more state, the last, which x0 sets to 1;
    - "input": one more input, the last, which must be 1. The delayed inputs are then counted from
      their origin, so that the zero state is the start wherever `start` is zero.

    Row 0 should take g[1] = u[0], and no system of this form can give it that. With x0 it takes
    `initial_inputs` instead. All later rows are exact, whatever the delayed states were.
    """
    r = realization
    p = len(r.origin)
    delayed = delayed_inputs(r)
    datum = r.origin if constant == "input" else np.zeros(p)

    a = np.pad(r.a, (0, len(delayed)))
    b = np.vstack([r.b, np.eye(p)[delayed]])
    c = np.hstack([r.c, r.d[:, delayed]])
    d = np.zeros((len(c), p))
    x0 = np.concatenate([r.start, (r.initial_inputs - datum)[delayed]])
    if not (r.drive.any() or r.offset.any() or r.origin.any()):
        return a, b, c, d, x0

    drive = np.concatenate([r.drive - r.b @ r.origin, -datum[delayed]])
    offset = r.offset + r.d @ (datum - r.origin)
    if constant == "input":
        return a, np.column_stack([b, drive]), c, np.column_stack([d, offset]), x0
    a = np.vstack([np.column_stack([a, drive]), np.append(np.zeros(len(a)), 1.0)])
    return a, np.pad(b, ((0, 1), (0, 0))), np.column_stack([c, offset]), d, np.append(x0, 1.0)


def scipy_system(realization: Realization, dt: float | None) -> "StateSpace":
    """The standard form for SciPy, which starts from zero. `dt` replaces the model's time step."""
    from scipy.signal import StateSpace

    step = (realization.labels.dt or True) if dt is None else positive(dt, "dt")
    r = realization
    from_zero = replace(
        r,
        start=0 * r.start,
        drive=r.drive + r.a @ r.start - r.start,
        offset=r.offset + r.c @ r.start,
    )
    return StateSpace(*state_space(from_zero, constant="input")[:4], dt=step)


def delayed_inputs(realization: Realization) -> NDArray[np.intp]:
    """The inputs that reach some row directly."""
    return np.flatnonzero(realization.d.any(axis=0))
