"""The step responses of a recording: what a unit step on each input adds to the rest run.

Every pass over them reads a block of nodes at a time, so time and memory are linear in N.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rom.core.numerics import triangle
from rom.core.problems import Array

from ..recording import Source, node_blocks


@dataclass(frozen=True, eq=False)
class Responses:
    """The step responses `S = (run - rest) / size`, from step 1 on."""

    runs: Sequence[Source]
    sizes: Array  # (p,)
    rest: Source | None
    start: Array  # (N,): stands in for a missing rest run
    on_block: Callable[[int], object]  # is told how many nodes were read

    @property
    def shape(self) -> tuple[int, int, int]:
        """N, p and L."""
        return len(self.start), len(self.runs), self.runs[0].shape[1] - 1

    def grid_errors(self) -> Array:
        """What the time grid may have added to the step and to the impulse responses: (2, p, L)."""
        errors = np.stack([run.grid_errors for run in self.runs], axis=1)
        if self.rest:
            errors += self.rest.grid_errors[:, None]
        return errors[:, :, 1:] / np.abs(self.sizes)[:, None]

    def read(self, nodes: slice) -> Array:
        """The responses of some nodes: (nodes, p, L)."""
        rest = self.start[nodes, None] if self.rest is None else self.rest.read(nodes)[:, 1:]
        block = np.empty((len(rest), *self.shape[1:]))
        for j, run in enumerate(self.runs):
            np.subtract(run.read(nodes)[:, 1:], rest, out=block[:, j])
        block /= self.sizes[:, None]
        return block

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield some nodes, and their responses side by side: (nodes, p L)."""
        n, p, length = self.shape
        for nodes in node_blocks(n, p * length):
            block = self.read(nodes)
            yield nodes, block.reshape(len(block), -1)
            self.on_block(len(block))


class Compressed(NamedTuple):
    """The responses in a few numbers for each step."""

    coordinates: Array  # (k, p, L): on their POD modes, each response over its scale
    scales: Array  # (p,): the largest 2-norm of each response, or the least that it counts as
    peaks: Array  # (p, L): the largest change of a node, at each step


def compress(responses: Responses, least_rank: int, weakest: float) -> Compressed:
    """Find the POD by a random sketch. No response counts as less than `weakest` of the largest."""
    n, p, length = responses.shape
    rank = min(n, p * length, max(60 + 40 * p, least_rank + 20))
    rng = np.random.default_rng(0)
    sketch = np.zeros((rank, p * length))
    squares, peaks = np.zeros((2, p * length))
    for _, block in responses.blocks():
        sketch += rng.standard_normal((rank, len(block))) @ block
        squares += np.einsum("ik,ik->k", block, block)
        peaks = np.maximum(peaks, np.maximum(block.max(axis=0), -block.min(axis=0)))
    scales = np.sqrt(squares.reshape(p, length).max(axis=1))
    sizes = np.abs(responses.sizes)
    scales = np.maximum(scales, weakest * (sizes * scales).max() / sizes)

    # The sketch's rows span the shapes in time that the nodes share. A second pass weighs them.
    each_column = scales.repeat(length)
    shapes = np.linalg.qr((sketch / each_column).T)[0]
    factor = np.empty((0, rank))
    for _, block in responses.blocks():
        factor = triangle(factor, block @ (shapes / each_column[:, None]))
    _, values, mixes = np.linalg.svd(factor)
    coordinates = (values[:, None] * mixes @ shapes.T).reshape(rank, p, length)
    return Compressed(coordinates, scales, peaks.reshape(p, length))
