"""The ranges of a network's parameters and inputs, in the terms of its mathematics."""

import numpy as np

from rom.bounds import Limits
from rom.core.problems import Array, Labels
from rom.core.ranges import range_array

from .search import Box


def box_of(labels: Labels) -> Box:
    """The ranges of the parameters."""
    low, high = np.reshape([each.range for each in labels.parameters], (-1, 2)).T
    is_constant = np.array([each.constant for each in labels.parameters], dtype=bool)
    return Box(low, high, ~is_constant & (low < high))


def rest_inputs(labels: Labels, start: float) -> Array:
    """The inputs (p,) that count as none, beside a uniform start."""
    return start * np.array([each.is_level for each in labels.inputs], dtype=float)


def limits_of(labels: Labels) -> Limits:
    """The ranges of u, from the problem's start, once every input has one."""
    (low, high) = range_array(labels)
    start = labels.start or 0.0
    centre = np.append((low + high) / 2 - rest_inputs(labels, start), start)
    return Limits(centre, np.append((high - low) / 2, 0), None)
