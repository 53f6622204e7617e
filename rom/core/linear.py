"""Anyone's small linear model, from arrays or from another package's object."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .problems import Array, Labels, real_array

_SAME_STEP = 1e-9  # the relative difference up to which two time steps are one


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Linear:
    """The small model `x[k+1] = A x[k] + B g[k+1]`, for `certify` and for the benchmark suite.

    It starts from 0. Where the problem has a uniform start, it describes the rise above that, and
    its inputs that are temperatures are rises too. Where the problem has an initial field, it
    starts from that field's projection.

    Parameters
    ----------
    A : matrix (n, n)
        Like all the matrices it may be dense, sparse, or an operator of opinf.
    B : matrix (n, p)
        With no inputs, it may be None.
    C : matrix (q, n), optional
        The outputs are `C x[k] + D g[k]`. Without C, they are read from the field. So is a `max` or
        a `min` whenever there is a field, and its row of C may then be NaN.
    basis : matrix (N, n), optional
        The field is `basis x`. It need not be orthonormal. Without it, there is no field.
    D : matrix (q, p), optional
        What the input of a step adds to the outputs at its end. It needs C.

    Raises
    ------
    ValueError
        If a shape is wrong, or a value is not finite.

    Examples
    --------
    >>> rom.Linear([[0.5]], [[1.0]], C=[[2.0]])
    <Linear: order 1, 1 inputs, 1 outputs>
    """

    A: Array
    B: Array
    C: Array | None = None
    basis: Array | None = None
    D: Array | None = field(default=None, kw_only=True)

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None,
        C: ArrayLike | None = None,
        basis: ArrayLike | None = None,
        *,
        D: ArrayLike | None = None,
    ) -> None:
        a = np.atleast_2d(_dense(A, "A"))
        n = len(a)
        if a.shape != (n, n) or not n:
            raise ValueError(f"A must be square and not empty, but its shape is {a.shape}")
        b = np.empty((n, 0)) if B is None else _dense(B, "B")
        b = _with_order(b, n, "B", axis=0)
        c = None if C is None else _with_order(_dense(C, "C", nan_rows=True), n, "C", axis=1)
        vectors = None if basis is None else _with_order(_dense(basis, "basis"), n, "basis", axis=1)
        d = None if D is None else _dense(D, "D")
        if d is not None and not d.any():
            d = None
        if d is not None:
            if c is None:
                raise ValueError(
                    "D needs C, since outputs that are read from the field have theirs"
                )
            shape = (len(c), b.shape[1])
            if d.shape != shape and not (d.ndim < 2 and d.size == max(shape) and 1 in shape):
                raise ValueError(f"D must be outputs x inputs, {shape}, but its shape is {d.shape}")
            d = d.reshape(shape)
        for name, matrix in {"A": a, "B": b, "C": c, "basis": vectors, "D": d}.items():
            object.__setattr__(self, name, matrix)

    def __repr__(self) -> str:
        outputs = "" if self.C is None else f", {len(self.C)} outputs"
        states = "" if self.basis is None else f", {len(self.basis)} states"
        return f"<Linear: order {len(self.A)}, {self.B.shape[1]} inputs{outputs}{states}>"


@dataclass(frozen=True, eq=False)
class TimedSystem:
    """`E x' = A x + B u` if `dt` is 0, and otherwise `E x[k+1] = A x[k] + B u[k]`."""

    matrices: Linear
    mass: ArrayLike | None  # E
    dt: float | None  # None for a discrete system that states no time step

    def stepped(self, labels: Labels) -> Linear:
        """The steps of the problem that has these labels."""
        own = self.matrices
        n = len(own.A)
        mass = np.eye(n) if self.mass is None else np.atleast_2d(_dense(self.mass, "E"))
        if mass.shape != (n, n):
            raise ValueError(f"E must have the shape of A, {own.A.shape}, not {mass.shape}")
        if self.dt == 0:
            if labels.dt is None or labels.theta is None:
                raise ValueError(
                    "the small model is continuous in time, but the problem has no scheme to step "
                    "it with: give its steps, as rom.Linear(A, B, ...)"
                )
            left = mass - labels.theta * labels.dt * own.A
            right = np.hstack([mass + (1 - labels.theta) * labels.dt * own.A, labels.dt * own.B])
        else:
            if self.dt and labels.dt and abs(self.dt - labels.dt) > _SAME_STEP * labels.dt:
                raise ValueError(
                    f"the small model has the time step {self.dt:.10g}, but the problem has "
                    f"{labels.dt:.10g}: make it with the problem's, or give a continuous one"
                )
            left = mass
            right = np.hstack([own.A, own.B])
        try:
            a, b = np.hsplit(np.linalg.solve(left, right), [n])
        except np.linalg.LinAlgError:
            raise ValueError("the small model cannot be stepped: its step is singular") from None
        return Linear(a, b, own.C, own.basis, D=own.D)


def timed_system(small: Any) -> TimedSystem:
    """Read a `Linear`, or a system of pyMOR, python-control or SciPy, without importing those."""
    if isinstance(small, TimedSystem):
        return small
    if isinstance(small, Linear):
        return TimedSystem(small, None, None)
    packages = {kind.__module__.partition(".")[0] for kind in type(small).__mro__}
    if "pymor" in packages and hasattr(small, "to_matrices"):
        if small.parametric:
            raise ValueError("the model of pyMOR has parameters: fix them first")
        a, b, c, d, e = small.to_matrices(format="dense")[:5]
        return TimedSystem(Linear(a, b, c, D=d), e, float(small.sampling_time))
    if packages & {"control", "scipy"} and hasattr(small, "to_ss"):
        system = small if hasattr(small, "A") else small.to_ss()
        if system.dt is None and "control" in packages:
            raise ValueError(
                "the system does not say whether it is discrete: give it dt=0, or the time step"
            )
        dt = None if system.dt is True else float(system.dt or 0)
        return TimedSystem(Linear(system.A, system.B, system.C, D=system.D), None, dt)
    raise ValueError(
        "the small model must be a rom.Linear, a state-space system of python-control or SciPy, or "
        f"an LTIModel of pyMOR, not a {type(small).__name__}"
    )


def _dense(matrix: Any, name: str, *, nan_rows: bool = False) -> Array:
    """A checked copy. With `nan_rows`, a row may be NaN as a whole."""
    matrix = getattr(matrix, "entries", matrix)  # of an operator of opinf
    if sparse.issparse(matrix):
        matrix = matrix.toarray()
    if (
        nan_rows
        and isinstance(matrix, np.ndarray)
        and matrix.ndim == 2
        and matrix.dtype.kind == "f"
    ):
        is_left_out = np.isnan(matrix).all(axis=1, keepdims=True)
        return np.where(is_left_out, np.nan, real_array(np.where(is_left_out, 0, matrix), name))
    return np.array(real_array(matrix, name))


def _with_order(matrix: Array, n: int, name: str, axis: int) -> Array:
    """Check that a matrix has n entries along `axis`. A vector is its one row or column."""
    given = matrix.shape
    if matrix.ndim < 2 and (matrix.size == n or n == 1):
        matrix = matrix.reshape((n, -1) if axis == 0 else (-1, n))
    if matrix.ndim != 2 or matrix.shape[axis] != n:
        side = "rows" if axis == 0 else "columns"
        raise ValueError(f"{name} must have {n} {side}, as A has, but its shape is {given}")
    return matrix
