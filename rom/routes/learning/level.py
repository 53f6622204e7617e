"""A uniform level beneath a run, such as 25 °C, which is taken off before anything is reduced.

With `w = T 1 + v`, and T taken off each input that is a temperature (marked by e),

    v[k+1]  =  A v[k] + B (g[k+1] - T e) + T (A 1 + B e - 1).

The last column is zero if the level is an equilibrium. If not, T is one more input.

The round-off of a step on T enters the margin, but not `report.certified_error`.
"""

from dataclasses import replace

import numpy as np

from rom.bounds.observed import Base, Frame

from ..description import Description
from ..selection import Goal, reduction_of
from .exploration import Study, explore
from .noise import allowance_for
from .system import Channels
from .training import Training

_ROUND_OFF = 1e-10  # a column this small beside the level is carried as an error
_DRIFT_TOL = 1e-7  # of the drift, which may be far larger than the response to the inputs


def frame_with_level(study: Study, problem: Description, horizon: int) -> tuple[Frame, Channels]:
    """Return the frame of a problem that steps with matrices, and the channels to learn."""
    system = study.system
    ones = np.ones(problem.n_states)
    if problem.outputs.norm:
        ones = problem.outputs.norm.coordinates(ones)
    origin = problem.level_inputs
    column = system.solver.step(ones[None], origin[None])[0] - ones
    size = float(system.sizes(ones[None], origin[None])[0])
    moved = float(np.linalg.norm(column))
    slip = 2 * allowance_for(study.noise) * size
    base = Base(ones, problem.outputs.of(ones[:, None]), origin, problem.level, slip)
    frame = Frame(problem.outputs.feedthrough, base=base)

    if moved <= _ROUND_OFF * size:
        return replace(frame, base=replace(base, round_off=slip + moved)), system.channels
    if problem.level:
        return replace(frame, constant="level"), system.channels.with_constant(column, moved)
    # The problem starts from zero. A second model serves other starts, so the first stays small.
    alone = Channels(column[None], np.array([moved]), np.ones(1), n_inputs=0)
    # Its own random numbers keep the main model the same with it and without it.
    training = Training(alone, horizon, [], False, np.ones(1), True, np.random.default_rng(0))
    goal = Goal(horizon, len(ones), tol=_DRIFT_TOL, or_the_best=True)
    chosen, basis = explore(study, training, np.empty((0, len(ones))), problem.outputs, goal)
    drifting = replace(base, drift=reduction_of(chosen, basis)) if chosen.choice.order else None
    return replace(frame, base=drifting), system.channels
