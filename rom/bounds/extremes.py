"""The maximum of a region, in the small model and in the reference model.

The reference model's value at a node is the small model's, plus that node's row times the gap
between their states. Two nodes of a region therefore move apart by at most `reach ‖gap‖`, where
the reach is twice the furthest that any row lies from the rows' mean. Only a node that comes that
close to the small model's maximum can be the reference model's. We read only those rivals, which
saves most of the work.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rom.core.numerics import row_norms
from rom.core.problems import Array

from .readout import ExtremeNodes

_ENTRIES = 2**17  # of an array that stays in the cache


class _Region(NamedTuple):
    """The rows of one output, with signs that make a minimum a maximum."""

    output: int
    sign: int
    rows: Array
    gap_rows: Array
    reach: float


class ExtremeReader:
    """It reads every `max` and `min` output of both models."""

    def __init__(self, extremes: Iterable[ExtremeNodes], rows: Array, gap_rows: Array) -> None:
        """`rows` read the nodes from the small model's coordinates, and `gap_rows` from the gap."""
        self._regions = []
        for output, sign, nodes in extremes:
            of_the_gap = sign * gap_rows[nodes]
            reach = 2 * row_norms(of_the_gap - of_the_gap.mean(axis=0)).max()
            self._regions.append(_Region(output, sign, sign * rows[nodes], of_the_gap, reach))

    def read(self, coordinates: Array, gap: Array, small: Array, reference: Array) -> None:
        """Fill in the extreme rows of the outputs `small` and `reference`, each (q, k).

        `coordinates` has a column for each of the k steps, and `gap` has a row.
        """
        distances = row_norms(gap)
        agree = distances == 0
        for output, sign, rows, gap_rows, reach in self._regions:
            length = max(128, _ENTRIES // len(rows))
            for first in range(0, len(gap), length):
                steps = slice(first, first + length)
                values = rows @ coordinates[:, steps]
                top = values.max(axis=0)
                close = np.where(agree[steps], np.inf, top - reach * distances[steps])
                rivals = ~(values < close).all(axis=1)
                theirs = gap_rows[rivals] @ gap[steps].T
                theirs += values[rivals]
                their_top = np.where(agree[steps], top, theirs.max(axis=0, initial=-np.inf))
                small[output, steps] = sign * top
                reference[output, steps] = sign * their_top
