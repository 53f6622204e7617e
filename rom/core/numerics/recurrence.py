"""The recurrence `x[k+1] = A x[k] + B g[k+1]`, without a Python loop over the steps.

Time is cut into blocks of b steps. The states at which the blocks start obey a recurrence with
Aᵇ. Once those are known, all blocks advance together, by one matrix product for each of b steps.
A small model's short run takes even fewer products, since their overhead is then what counts.
Nothing is diagonalized, so ill-conditioned eigenvectors do no harm.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problems import Array
from .algebra import row_norms

_CHUNK_ENTRIES = 2**20
_TAME = 1e4  # the largest entry of a power that is used
_SMALL = 40  # n + p of a short run
_BLOCK = 16  # steps in each block of a short run
_DOUBLINGS = 7


class Chunk(NamedTuple):
    """A stretch of a run. Its arrays are overwritten by the next one."""

    steps: slice
    rows: Array  # (k, n + p): z[k] = [x[k], g[k+1]], with a zero input after the last state
    slips: Array  # (k,): how far x[k+1] is from [A, B] z[k], where it was not made so


class Recurrence:
    """One pair of A and B. It keeps the powers that a run needs, for the next run."""

    def __init__(self, a: Array, b: Array) -> None:
        self._a = a
        self._b = b
        self._step = np.vstack([a.T, b.T])
        self._blocks: dict[int, tuple[Array, Array, int]] = {}

    def advance(self, initial: Array, inputs: Array) -> Array:
        """Return the states (n, K + 1) for `inputs` (p, K)."""
        n = len(self._a)
        total = inputs.shape[1] + 1
        rows = self._short_run(initial, inputs)
        if rows is not None:
            return rows[:, :n].T
        states = np.empty((total, n))
        for chunk in self.chunks(initial, inputs, wider=4):  # which spares a copy
            if len(chunk.rows) == total:
                return chunk.rows[:, :n].T
            states[chunk.steps] = chunk.rows[:, :n]
        return states.T

    def chunks(self, initial: Array, inputs: Array, wider: int = 1) -> Iterator[Chunk]:
        """Yield the K + 1 rows of a run in stretches small enough to stay in the cache."""
        n, p = self._b.shape
        total = inputs.shape[1] + 1
        step = self._step
        rows = self._short_run(initial, inputs)
        if rows is not None:
            slips = np.zeros(total)
            slips[:-1] = row_norms(rows[:-1] @ step - rows[1:, :n])
            yield Chunk(slice(0, total), rows, slips)
            return
        longest = min(total, max(wider * _CHUNK_ENTRIES // (n + p), 1024))
        wanted = 1 << (math.isqrt(longest).bit_length() - 1)  # a power of two near √longest
        if wanted not in self._blocks:
            self._blocks[wanted] = _block_operators(self._a, self._b, wanted)
        leap, reach, length = self._blocks[wanted]
        most_blocks = math.ceil(longest / length)
        work = np.empty((most_blocks, length, n + p))

        for start in range(0, total, most_blocks * length):
            stop = min(start + most_blocks * length, total)
            z = work[: math.ceil((stop - start) / length)]
            rows = z.reshape(-1, n + p)
            given = inputs[:, start:stop].T
            g = np.zeros((len(rows), p))
            g[: len(given)] = given
            rows[:, n:] = g

            with np.errstate(over="ignore", invalid="ignore"):  # an unstable model may overflow
                gained = g.reshape(len(z), length * p) @ reach
                for first, gain in zip(z[:, 0, :n], gained, strict=True):
                    first[:] = initial
                    initial = leap.dot(initial) + gain
                for j in range(length - 1):
                    np.matmul(z[:, j], step, out=z[:, j + 1, :n])
                ends = z[:, -1] @ step
                slips = np.zeros(z.shape[:2])
                slips[:-1, -1] = row_norms(ends[:-1] - z[1:, 0, :n])
            initial = ends[-1]
            yield Chunk(slice(start, stop), rows[: stop - start], slips.ravel()[: stop - start])

    def _short_run(self, initial: Array, inputs: Array) -> Array | None:
        """All rows z: a scan finds the blocks' starts, and one product fills the blocks."""
        n, p = self._b.shape
        steps = inputs.shape[1]
        blocks = steps // _BLOCK + 1
        if n + p > _SMALL or not 4 <= blocks <= 2**_DOUBLINGS or self._short is None:
            return None
        fill, reach, leaps = self._short
        known = np.zeros((blocks, n + _BLOCK * p))
        g = np.zeros((blocks * _BLOCK, p))
        g[:steps] = inputs.T
        g = g.reshape(blocks, _BLOCK * p)
        known[:, n:] = g
        with np.errstate(over="ignore", invalid="ignore"):
            starts = np.vstack([initial, g[:-1] @ reach])
            for doubling, leap in enumerate(leaps[: (blocks - 1).bit_length()]):
                starts[2**doubling :] += starts[: -(2**doubling)].dot(leap)
            known[:, :n] = starts
            return (known @ fill).reshape(-1, n + p)[: steps + 1]

    @cached_property
    def _short(self) -> tuple[Array, Array, list[Array]] | None:
        """The maps from a block's start and inputs to its rows and to its end; and the leaps."""
        n, p = self._b.shape
        units = np.eye(n + _BLOCK * p)
        state = units[:, :n]
        rows = []
        for j in range(_BLOCK):
            rows.append(np.hstack([state, units[:, n + j * p : n + (j + 1) * p]]))
            state = rows[-1] @ self._step
            if np.abs(state[:n]).max() > _TAME:
                return None
        leaps = [state[:n]]
        while len(leaps) < _DOUBLINGS:
            leaps.append(leaps[-1] @ leaps[-1])
            if np.abs(leaps[-1]).max() > _TAME:
                return None
        return np.hstack(rows), state[n:], leaps


def advance(a: Array, b: Array, initial: Array, inputs: Array) -> Array:
    """Return the states (n, K + 1) for `inputs` (p, K)."""
    return Recurrence(a, b).advance(initial, inputs)


def step_responses(a: Array, b: Array, steps: int) -> Array:
    """Return the states (n, p, steps) after a unit step on each input, from step 1 on."""
    recurrence = Recurrence(a, b)
    held = np.ones(steps)
    runs = (recurrence.advance(np.zeros(len(a)), np.outer(e, held)) for e in np.eye(b.shape[1]))
    return np.stack([run[:, 1:] for run in runs], axis=1)


def skim(a: Array, b: Array, initial: Array, inputs: Array, stride: int) -> tuple[Array, int]:
    """Return only every s-th state, for some s ≤ `stride`, at 1/s of the cost; and that s."""
    leap, reach, stride = _block_operators(a, b, stride)
    blocks = inputs.shape[1] // stride
    gained = inputs[:, : blocks * stride].T.reshape(blocks, len(reach)) @ reach
    return advance(leap, np.eye(len(a)), initial, gained.T), stride


def _block_operators(a: Array, b: Array, longest: int) -> tuple[Array, Array, int]:
    """Return Aᵇ, the transpose of [Aᵇ⁻¹B, ..., AB, B], and the block length b."""
    leap = a
    reach = b.T
    length = 1
    while 2 * length <= longest and np.abs(leap).max() < _TAME:
        reach = np.vstack([reach @ leap.T, reach])
        leap = leap @ leap
        length *= 2
    return leap, reach, length
