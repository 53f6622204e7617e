"""The arithmetic of a header, as tables that all multiply one vector.

That vector s holds the state x, the inputs u counted from their origin, a 1, and the shift of the
start temperature from the problem's. If a row needs them, a copy of the last three follows, which
is zero until the first step, and then their change in the last step. Each table has a term 0, and
one term for each parameter, which is weighted by that parameter's excess δ over its low end.

A model that is exported as it is steps by `x ← update s`. All others step by increments,

    H (x⁺ - x) = update(δ) s,     H = I + Σ δᵢ slopesᵢ,

in the coordinates of their modes at δ = 0. A slow mode then has its own small numbers, which the
rounding of a fast mode's large ones cannot drown.

With flow, the modes are ill-conditioned, so orthogonal Schur vectors take their place. H then
begins with a matrix of its own in place of I, and only its symmetric part is positive definite.

A power that follows the temperature enters s as the real loss. Its mean temperature is one more
row that multiplies s.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cdf2rdf, eig, eigh, schur

from rom.bounds.energy import combined
from rom.core.problems import Array
from rom.core.realization import Continuous, ExtremeRows, Realization

WELL_CONDITIONED = 1e6  # eigenvectors that are worse give way to Schur vectors


@dataclass(frozen=True, eq=False)
class Program:
    """The tables of a header. d counts the parameters, and b the entries of s."""

    update: Array  # (d + 1, n, b)
    neglected: Array  # (n, n): the round-off of finding the modes, which term 0 leaves out
    readout: tuple[Array, ...]  # (d + 1, rows, b) for each output
    signs: tuple[int, ...]  # 1 if an output is the largest of its rows, and -1 for the smallest
    start: Array  # (n,)
    rest: Array  # (p,): how far each input's origin moves with the start temperature
    low: Array  # (d,)
    by_increments: bool
    single: bool
    is_weak: bool = True  # whether the parameters can at most double H
    flow: Array | None = None  # (n, n): H at δ = 0, if the network is not symmetric
    means: tuple[Array, ...] = ()  # (d + 1, 1, b) for each power that follows

    @property
    def size(self) -> int:
        """The number n of states."""
        return len(self.start)

    @property
    def remembers(self) -> bool:
        """Whether s holds the inputs of the last step, and their change."""
        return self.update.shape[2] > self.size + len(self.rest) + 2

    @property
    def slopes(self) -> Array:
        """The terms (d, n, n) of H. Without flow they are symmetric."""
        return -self.update[1:, :, : self.size]

    def left(self, values: Array) -> Array:
        """H at the parameters' `values` (d,)."""
        lowest = np.eye(self.size) if self.flow is None else self.flow
        return lowest + np.tensordot(values - self.low, self.slopes, 1)

    def increments(self, values: Array) -> Array:
        """The matrix (n, b) that gives `x⁺ - x` from s, in exact arithmetic."""
        update = combined(self.update, values - self.low)
        update[:, : self.size] += self.neglected
        return np.linalg.solve(self.left(values), update).astype(float)


def program_of(r: Realization, *, by_increments: bool = False, single: bool = False) -> Program:
    """Arrange a model's numbers. A network always steps by increments."""
    if r.continuous:
        return _of_network(r, r.continuous, single)
    program = _of_model(r)
    return _in_modes(replace(program, single=single)) if by_increments else program


def _by_output(r: Realization, rows: Array) -> tuple[tuple[Array, ...], tuple[int, ...]]:
    signs = tuple(output.sign if isinstance(output, ExtremeRows) else 1 for output in r.outputs)
    return tuple(rows[:, list(r.rows(i))] for i in range(len(signs))), signs


def _of_model(r: Realization) -> Program:
    own = r
    unit = r.starts.unit if r.starts else None
    if unit and len(unit.a) > len(r.a):  # a start of zero needs no drift, but other starts do
        own = replace(unit, drive=0 * unit.drive, offset=0 * unit.offset)
    # What a shift of the start by 1 adds.
    drive = unit.drive if unit else 0 * r.drive
    offset = unit.offset if unit else 0 * r.offset
    rest = unit.origin if unit else 0 * r.origin
    update = np.column_stack([own.a, own.b, own.drive, drive])[None]
    readout = _by_output(r, np.column_stack([own.c, own.d, own.offset, offset])[None])
    return Program(update, 0 * own.a, *readout, own.start, rest, np.empty(0), False, False)


def _in_modes(program: Program) -> Program:
    """Count the state from its start, and step it by increments of its modes."""
    n = program.size
    change = program.update[0, :, :n] - np.eye(n)
    pattern = np.empty((0, 0))
    shapes = np.empty((0, 0))
    if n:
        pattern, shapes = cdf2rdf(*eig(change))
        if not np.linalg.cond(shapes) < WELL_CONDITIONED:
            pattern, shapes = schur(change)
    coordinates = block_diag(shapes, np.eye(len(program.rest) + 2))
    coordinates[:n, -2] = program.start
    update = np.linalg.solve(shapes, np.hstack([change, program.update[0, :, n:]]) @ coordinates)
    neglected = update[:, :n] * (pattern == 0)
    update[:, :n] -= neglected
    return replace(
        program,
        update=update[None],
        neglected=neglected,
        readout=tuple(rows @ coordinates for rows in program.readout),
        start=np.zeros(n),
        by_increments=True,
    )


def _of_network(r: Realization, e: Continuous, single: bool) -> Program:
    labels = r.labels
    n = e.stiffness.shape[1]
    dt = r.labels.dt or 1.0
    low = np.array([x.range[0] for x in labels.parameters], np.float32 if single else float)

    def from_low(terms: Array) -> Array:
        return np.concatenate([combined(terms, low.astype(float))[None], terms[1:]])

    def on_inputs(terms: Array) -> Array:
        """The start temperature is the problem's, times the 1 in s, plus the shift."""
        own = (labels.start or 0.0) * terms[..., -1:]
        return from_low(np.concatenate([terms[..., :-1], own, terms[..., -1:]], axis=-1))

    stiffness = from_low(e.stiffness)
    if e.is_symmetric:
        times, shapes = eigh(np.eye(n), stiffness[0])
        shapes = shapes / np.sqrt(times + dt)  # now I + dt K is the identity at the low end
        pattern = np.eye(n)
    else:
        pattern, shapes = schur(stiffness[0])
    decay = -dt * shapes.T @ stiffness @ shapes
    neglected = decay[0] * (pattern == 0)
    decay[0] -= neglected

    rate = np.zeros_like(e.direct)
    rate[0, :, :-1] = e.rate[:, :-1] / dt
    rows = [from_low(e.readout) @ shapes, on_inputs(e.first)]
    later = e.direct - e.first
    if later.any() or rate.any():
        rows += [on_inputs(later), on_inputs(rate)]
    readout = np.concatenate(rows, axis=2)
    update = np.concatenate([decay, dt * shapes.T @ on_inputs(e.loads)], axis=2)
    update = np.pad(update, ((0, 0), (0, 0), (0, readout.shape[2] - update.shape[2])))
    flow = None if e.is_symmetric else np.eye(n) - decay[0]
    if flow is not None and not len(low):  # H is constant, so the header need not solve with it
        update = np.linalg.solve(flow, update).astype(float)
        neglected = np.linalg.solve(flow, neglected).astype(float)
        flow = np.eye(n)
    means = np.zeros((len(update), len(labels.real_losses), update.shape[2]))
    if e.means:
        direct = on_inputs(np.pad(e.means.direct[None], ((0, len(low)), (0, 0), (0, 0))))[0]
        means[0, :, : n + direct.shape[1]] = np.hstack([e.means.rows @ shapes, direct])
    rest = np.array([each.is_level for each in labels.inputs], float)
    outputs = _by_output(r, readout)
    program = Program(
        update, neglected, *outputs, np.zeros(n), rest, low.astype(float), True, single
    )
    program = replace(program, flow=flow, means=tuple(means.swapaxes(0, 1)[:, :, None]))
    strongest = program.left(np.array([each.range[1] for each in labels.parameters]))
    return replace(program, is_weak=bool(np.linalg.norm(strongest, 2) <= 2))
