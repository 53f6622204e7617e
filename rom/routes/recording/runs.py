"""Recorded runs, which may be too large for memory, and are read a block of nodes at a time."""

import mmap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.core.problems import Array
from rom.core.queries import CertificationError

from ..description import Description

_ENTRIES = 2**21  # values in a block of nodes, which limits the memory
_SCATTERED = 64  # rows or frames that are read before their pages are let go
_FEWEST_STEPS = 4  # a shorter response is refused, since it shows too little to fit


@dataclass(frozen=True, eq=False)
class Source:
    """One run (N, K + 1), in memory or on disk."""

    name: str
    values: Any
    # (2, K + 1): what putting it on the time grid may have added to each value, and to each change
    grid_error: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """N and K + 1."""
        return self.values.shape[-2], self.values.shape[-1]

    @property
    def grid_errors(self) -> Array:
        """`grid_error`, or zeros for a run that was recorded on the grid."""
        return np.zeros((2, self.shape[1])) if self.grid_error is None else self.grid_error

    def sample(self, amount: int) -> slice:
        """About `amount` of its nodes, evenly spread; or all, if it has fewer."""
        return slice(None, None, max(1, self.shape[0] // amount))

    def read(self, nodes: slice) -> Array:
        """Some rows, as doubles."""
        values = self.values
        if not isinstance(values, np.memmap) or (values.flags.c_contiguous and not nodes.step):
            block = np.array(values[nodes], dtype=np.float64)
            release(values)
            return block
        # These values lie scattered over the file, and bring in many more pages than they need.
        wanted = values[nodes]
        block = np.empty(wanted.shape)
        target, source = (block, wanted) if values.flags.c_contiguous else (block.T, wanted.T)
        for first in range(0, len(source), _SCATTERED):
            target[first : first + _SCATTERED] = source[first : first + _SCATTERED]
            release(values)
        return block


@dataclass(frozen=True, eq=False)
class Runs:
    """A recording with all that is known about it. Inputs are changes from `origin`."""

    problem: Description
    responses: Sequence[Source]
    sizes: Array  # (p,): the height of each step
    origin: Array  # (p,): the inputs of the rest run
    rest: Source | None
    checks: Sequence[tuple[Array, Source]]
    resolution: float | None
    steady: Sequence[Array | None]  # for each input, the state (N,) at which its step ends
    settled: bool = False  # the user's word that nothing slower follows
    steady_rest: Array | None = None  # where the rest run ends; only matrices tell that
    faintest: Array | float = 0.0  # (p,): the least share of each step that `record` tried
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()  # what the bounds cannot cover

    @property
    def sources(self) -> list[Source]:
        """Every run."""
        return [*self.responses, *filter(None, [self.rest]), *(run for _, run in self.checks)]

    def __post_init__(self) -> None:
        first = self.responses[0]
        n, total = first.shape
        if total <= _FEWEST_STEPS:
            raise ValueError(
                f"{first.name} has {total - 1} steps, which is too few. Its shape must be "
                "(nodes, steps + 1), with time along the last axis"
            )
        expected = [total] * (len(self.sources) - len(self.checks))
        expected += [inputs.shape[1] + 1 for inputs, _ in self.checks]
        for run, columns in zip(self.sources, expected, strict=True):
            if run.shape[0] != n:
                raise MismatchError(
                    f"{run.name} has {run.shape[0]:,} nodes, but {first.name} has {n:,}: they are "
                    "of different meshes or probes, or one is transposed"
                )
            if run.shape[1] != columns:
                raise MismatchError(
                    f"{run.name} has {run.shape[1]:,} states, but should have {columns:,}, from "
                    "the start on: a solver stopped early, or one run lacks its state at t = 0"
                )


class MismatchError(CertificationError, ValueError):
    """Runs that do not belong together."""


def node_blocks(n_nodes: int, width: int) -> Iterator[slice]:
    """Cut the nodes into blocks that hold `width` numbers each, and still take little memory."""
    length = max(1, _ENTRIES // width)
    return (slice(start, start + length) for start in range(0, n_nodes, length))


def release(values: Any) -> None:
    """Let go of the pages of a memory map, which would otherwise count as our memory."""
    if isinstance(values, np.memmap) and values.mode != "c" and hasattr(mmap, "MADV_DONTNEED"):
        mapping = getattr(values, "_mmap", None)
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
