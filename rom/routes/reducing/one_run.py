"""A long run at the price of a few factorizations: a reference model grown for that run alone.

It needs no guarantee, and so no search. Each round runs the model, and turns the residuals of its
worst steps into new basis vectors, by solves at time scales from one step to the whole run.
"""

import numpy as np
from scipy.linalg import qr

from rom.bounds import Case
from rom.bounds.energy import Box, EnergyCertificate, EnergyMargin, weights
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Problem, conduction_of
from rom.core.progress import Progress
from rom.model import NetworkPrediction

from ..description import describe
from .anchors import anchor
from .feedback import measure_loop
from .space import Space

_BETWEEN_SCALES = 30.0  # the factor from one time scale to the next
_STEPS_EACH_ROUND = 6
_MOST_VECTORS = 400


@only_numpys_threads()
def reduced_run(problem: Problem, case: Case, share: float, bar: Progress) -> tuple[Array, Array]:
    """The outputs (q, K + 1), and a proved bound (q,) on the error of each at any step.

    It aims for bounds of that `share` of how much each output varies, and may miss it. A problem
    that `reduce` does not take raises a `ValueError`.
    """
    problem, body = conduction_of(problem)
    outputs = describe(problem).outputs.for_a_guarantee()
    low, high = case.span.T
    box = Box(low, high, low < high)
    anchored = anchor(body, outputs, box, problem.dt, np.random.default_rng(0), bar)
    loop = measure_loop(body, case.labels, anchored.margin, problem.dt)
    space = Space(body, outputs, anchored)
    scales = 1 + int(np.ceil(np.log(case.steps) / np.log(_BETWEEN_SCALES)))
    times = problem.dt * np.geomspace(1, case.steps, scales)
    solvers = [body.solver(1 / time, box.middle) for time in times]
    values = case.schedule.stretch(slice(case.steps))[len(case.labels.inputs) :]

    def predicted(margin: EnergyMargin) -> NetworkPrediction:
        parts = space.parts(space.system, margin, np.eye(space.size), loop)
        return NetworkPrediction(EnergyCertificate(parts, space.size), case, 1)

    bar.begin("growing a reduced model", unit="vectors")
    while True:
        margin = space.estimated_margin()
        run = predicted(margin)
        is_enough = run.output_error.max(axis=1) <= share * np.ptp(run.outputs, axis=1)
        if is_enough.all() or space.size >= _MOST_VECTORS:
            break
        coordinates = run._coordinates[:-1, 1:]
        pairs = zip(weights(values), margin.residual, strict=True)
        sketches = sum(weight * (term @ coordinates) for weight, term in pairs)
        worst = qr(sketches, mode="r", pivoting=True)[1][:_STEPS_EACH_ROUND]
        residuals = np.hstack([space.residuals(values[:, k], coordinates[:, [k]]) for k in worst])
        added = sum(space.add(solve(residuals)) for solve in solvers)
        bar.advance(added)
        if not added:
            break
    run = predicted(space.margin())
    return run.outputs, run.output_error.max(axis=1)
