"""The baseline of a run: what is taken off before the run is reduced, and put back afterwards.

A body at 25 °C that warms by 2 K should be modelled to a share of the 2 K, not of the 25. So a
model follows only the change from a baseline, the run that the solver makes under resting inputs:

    w[k]  =  start  +  drift[k]  +  the response to (g - rest_inputs).

The drift is what the solver does from its start under the resting inputs: nothing, if the start is
steady. The three parts of the baseline come from one of two places:

- For `learn` on a mesh or matrices, the start is a uniform temperature, which we call the level. At
  rest, each input that is a temperature has that level, and the others are zero. Start, drift and
  resting inputs are all proportional to the level. So `Base` keeps them for level 1, and
  `Frame.baseline` scales them for each run.
- For `fit`, `Base` keeps the recorded start, rest run and resting inputs. They are never scaled:
  the level is always 1, and is no temperature.

A drift is followed in one of two ways:

- by a second small model, `Base.drift`, whose one input is the level. `fit` does so, and `learn`
  for a problem that starts from zero, whose main model should not grow for other starts' sake;
- by the main model, through a last input that is held at the level. `learn` does so otherwise.

A black box has no baseline, and nor has a problem with an initial field: the models start from
that field's projection. If a solver adds an offset in each step, that last input is held at 1.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rom.bounds import Limits, Outputs, Readout
from rom.core.norms import Norm
from rom.core.problems import Array

from .reduction import Reduction
from .runs import Run


@dataclass(frozen=True, eq=False)
class Base:
    """The start, the resting inputs and the drift, for level 1."""

    start: Array  # (N,)
    readout: Readout  # what the outputs read on the start
    rest_inputs: Array  # (p,)
    level: float  # of the problem's own start, which a run takes unless it names another
    round_off: float = 0.0  # that the solver makes in each step, on a state as large as the start
    drift: Reduction | None = None  # the second model; its one input is the level


@dataclass(frozen=True, eq=False)
class Baseline:
    """The baseline of one run: `level` times `base`."""

    level: float
    base: Base | None  # None if the run starts from zero
    rest_inputs: Array  # (p,): at this level
    constants: list[float]  # the value of the main model's last, constant input; or empty

    @property
    def drift(self) -> Reduction | None:
        """The second model, if this run needs it."""
        return self.base.drift if self.base else None

    @property
    def round_off(self) -> float:
        """What the size of the start adds to the solver's error in each step."""
        return abs(self.level) * self.base.round_off if self.base else 0.0

    def inputs(self, inputs: Array) -> Array:
        """The main model's inputs for the user's (p, K)."""
        if self.level:
            inputs = inputs - self.rest_inputs[:, None]
        if self.constants:
            inputs = np.vstack([inputs, np.full(inputs.shape[1], self.constants[0])])
        return inputs

    def limits(self, ranges: Array, steps: int | None) -> Limits:
        """The main model's limits for the user's lowest and highest inputs, `ranges` (2, p)."""
        low, high = ranges
        centre = np.append((low + high) / 2 - self.rest_inputs, self.constants)
        radius = np.append((high - low) / 2, [0.0] * len(self.constants))
        return Limits(centre, radius, steps, self.round_off)


@dataclass(frozen=True, eq=False)
class Frame:
    """All that lies between a reduced model and the user's terms."""

    feedthrough: Array  # (q, p): D, by which inputs reach outputs directly
    # What a last, constant input drives: a solver's own offset, or the drift of the level.
    constant: Literal["offset", "level"] | None = None
    base: Base | None = None
    outputs: Outputs | None = None  # of the solver, which a user's basis needs. Old files lack them
    norm: Norm | None = None  # of the states, if it is not the 2-norm

    def size(self, state: Array) -> float:
        """The norm of a state (N,)."""
        return float(self.norm.of(state) if self.norm else np.linalg.norm(state))

    def baseline(self, level: float | None = None) -> Baseline:
        """The baseline at this level, or at the problem's own."""
        if level is None:
            level = self.base.level if self.base else 0.0
        base = self.base if level else None
        rest_inputs = level * base.rest_inputs if base else np.zeros(self.feedthrough.shape[1])
        constants = {"offset": [1.0], "level": [level], None: []}[self.constant]
        return Baseline(level, base, rest_inputs, constants)


def drift_run(drift: Reduction, level: float, steps: int) -> Run:
    """The run of a drift, whose one input is the level."""
    return Run(np.zeros(drift.reference.size), 0.0, np.broadcast_to(float(level), (1, steps)))
