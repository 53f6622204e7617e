"""A cheaper margin for long runs from rest.

A residual overstates an error many times, so its reference model must be large. A leading block of
that model is accurate enough already. With the states w⁺ of the whole and w° of the block,

    ‖w[k] - U w°[k]‖  ≤  ‖w⁺[k] - w°[k]‖  +  Δ[k],

where Δ is the whole model's margin (`residual.py`), with its assumptions. From rest, the distance
and the residual in Δ are both linear in the inputs. So kernels bound them (`kernels.py`), and a
run needs neither the whole model nor its residual.
"""

from dataclasses import dataclass, replace

import numpy as np

from rom.core.problems import Array

from .kernels import Kernels
from .past import Past
from .residual import Residual
from .runs import Margins, Run


@dataclass(frozen=True, eq=False)
class Shortcut:
    """The margin of the leading block of a learned reference model."""

    size: int  # of the block
    order: int  # of the largest small model that it bounds sharply
    kernels: Kernels  # its channels are the distance, and the residual of the step that follows
    whole: Residual

    @property
    def memory(self) -> int:
        """The number of steps that its sums look back over."""
        return max(self.kernels.length, self.whole.memory)

    def measure(self, z: Array) -> Array:
        """What `along` needs of each row of z: nothing."""
        return np.empty((0, len(z)))

    def on_outputs(self, margin: Array) -> Array:
        """What a margin on the state (K + 1,) is for each output."""
        return self.whole.on_outputs(margin)

    def along(self, run: Run, measured: Array, size: Array, rounding: Array, past: Past) -> Margins:
        """The margins at each step."""
        distance, residuals = self.kernels.convolved(run.inputs, past, one_form=True)
        by_spread = replace(self.whole, mixing=self.whole.mixing[:0])
        measured = np.array([np.roll(residuals, -1), residuals])
        own = by_spread.along(run, measured, size + distance, rounding, past)
        outputs = own.outputs + self.whole.on_outputs(distance)
        node = own.node + self.whole.node_norm * distance
        return Margins(own.state + distance, node, outputs, at_noise_level=False)
