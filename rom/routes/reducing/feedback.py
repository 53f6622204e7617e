"""Losses that follow the temperature, as `reduce` meets them.

`bounds/energy/loop.py` has the mathematics. The network is made for the open loop, with the mean
temperatures as further outputs, and with a goal that leaves room for what the loop adds.
"""

from dataclasses import replace

import numpy as np

from rom.bounds.energy import EnergyMargin, Loop
from rom.core.problems import Array, Conduction, Labels
from rom.core.queries import CertificationError
from rom.core.ranges import has_ranges, with_ranges

from ..selection import Goal
from .anchors import definite

_RATIO = 2.5  # of one shift to the next
_WORTH_A_NETWORK = 1.02  # closer to runaway, errors are magnified over fifty times


def measure_loop(body: Conduction, labels: Labels, margin: EnergyMargin, dt: float) -> Loop | None:
    """The constants of the loop, if some input follows. Refuse ranges that reach runaway."""
    following = [(j, each.follows) for j, each in enumerate(labels.inputs) if each.follows]
    if not following:
        return None
    if not labels.outputs:
        raise ValueError("losses that follow the temperature need an output: name one in [outputs]")
    columns = np.array([j for j, _ in following])
    ports = body.ports
    F = ports.rows[0, len(labels.outputs) :].T
    loads = ports.loads[0][:, columns]
    sizes = np.vecdot(loads.T, F.T) / np.maximum(np.vecdot(F.T, F.T), 1e-300)
    is_own_mean = np.abs(loads - sizes * F).max(axis=0) <= 1e-12 * np.abs(loads).max(axis=0)
    for j in columns[~is_own_mean | ports.lift[:, columns].any(axis=0)]:
        raise ValueError(
            f"the input {labels.input_names[j]!r} follows the temperature of a region that a huge "
            "coefficient holds: lower that coefficient, or leave out follows"
        )

    def resistances(shift: float, values: Array) -> Array:
        whitened = definite(body, shift, values).whiten(F)
        return whitened.T @ whitened

    count = max(1, int(np.log(1 / (dt * margin.slowest[0])) / np.log(_RATIO)) + 2)
    shifts = _RATIO ** -np.arange(count) / dt
    loop = Loop(
        columns=columns,
        laws=tuple(law for _, law in following),
        sizes=sizes,
        resistances=np.array([resistances(0, values) for values in margin.anchors]),
        shifts=shifts,
        shifted=np.array([resistances(shift, margin.anchors[0]) for shift in shifts]),
    )
    if has_ranges(labels):
        share = loop.runaway(with_ranges(labels, None), margin.shares(margin.anchors[:1].T)[:, 0])
        if share < _WORTH_A_NETWORK:
            raise reaching_runaway(labels, share)
    return loop


def reaching_runaway(labels: Labels, share: float) -> CertificationError:
    """The refusal of ranges that reach past runaway, or all but."""
    names = " and ".join(each.name for each in labels.inputs if each.follows)
    safe = np.floor(100 * share / _WORTH_A_NETWORK)
    return CertificationError(
        f"the losses can run away within their ranges: with the steepest slopes and the weakest "
        f"cooling, that can begin at {share:.1%} of the ranges of {names}. Up to {safe:.0f}% of "
        "them is safe: narrow those ranges, or raise the low end of the cooling"
    )


def leaving_room(goal: Goal, feedback: Array) -> Goal:
    """The open loop's goal. `feedback` (q + f, f) turns errors of the means into the loop's."""
    f = feedback.shape[1]
    added = feedback[:-f].sum(axis=1)  # to each output, if each mean is off by 1
    if goal.max_error is None:
        return replace(goal, tol=goal.tol / (1 + added.max()))
    of_means = (goal.max_error / (1 + added)).min()
    return replace(goal, max_error=np.append(goal.max_error - added * of_means, [of_means] * f))
