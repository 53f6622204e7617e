"""Bounds on the error of any trajectory, such as a neural network's.

The triangle inequality does not care where a trajectory comes from. Its true error lies within the
reference model's margin of its distance from that model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, real_array


@dataclass(frozen=True, eq=False)
class Comparison:
    """Bounds on the error of a trajectory. Those of a part that was not given are None.

    Attributes
    ----------
    lower, upper : array (K + 1,)
        The norm of `true state - states` lies between them.
    output_error : array (q, K + 1)
        Each true output lies within this of `outputs`.
    """

    lower: Array | None
    upper: Array | None
    output_error: Array | None


def trajectory(values: ArrayLike, shape: tuple[int, int], name: str) -> Array:
    """Check that a user's trajectory has a column for each of the prediction's."""
    array = real_array(values, name)
    if array.shape != shape and not (shape[0] == 1 and array.shape == shape[1:]):
        raise ValueError(
            f"{name} must have the shape {shape}, with the start in column 0, not {array.shape}"
        )
    return np.reshape(array, shape)
