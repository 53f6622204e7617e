"""The constants of the margin: the slowest rate α, and the norms of the outputs' rows.

`bounds/energy/margin.py` says how they enter. Inverse iteration estimates α, and a Cholesky
factorization of `K - α M` proves it.

A node's `(K⁻¹)ⱼⱼ` would cost a solve each. We draw S random fields with the covariance K⁻¹ instead.
The sum of their squares at a node is that entry times a χ² variable with S degrees of freedom, so
dividing by a low quantile bounds it. The union of all failures has the stated probability.

Where a stiff term only nearly holds its nodes, their `Slack` acts on their neighbours as round-off
of the size η would. So it counts in the sizes of those rows, and in the norms of the outputs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from rom.bounds import Outputs
from rom.bounds.energy import ROUND_OFF, Box, EnergyMargin
from rom.core.problems import Array, Conduction, Factor
from rom.core.progress import Progress

FAILURE_PROBABILITY = 1e-6
_SAMPLES = 96  # which overstate a node's norm by a factor of 1.5 to 2
_SKETCH = 32  # random fields that estimate residuals, while the basis grows
_ITERATIONS = 8
_BELOW = 0.8  # inverse iteration comes from above, so α is first tried at this share of it
_OF_SLACK = 2.5  # a stiff node feels itself and its neighbours, in this step and in the last
_NO_COOLING = (
    "nothing cools the body, or a part of it, at the low end of the parameters' ranges, so its "
    "errors would never fade. Cool each part through a film coefficient above zero. Coolant that "
    "stands still only stores heat, so a channel's rate must be above zero too. Or use learn"
)
_RUNAWAY = (
    "the body runs away: at the low end of the parameters' ranges, a negative reaction heats it "
    "faster than it is cooled, so its errors would grow. Cool it more, or use learn. With "
    "matrices, check the sign of A: in E w' = A w + B u it must be negative definite"
)
_NO_DECAY = (
    "the stiffness is not positive definite at the low end of the parameters' ranges, so no "
    "energy shows that a network's errors decay. Use learn"
)


class Anchored(NamedTuple):
    """A margin that lacks only its residual, and what it takes to measure that."""

    margin: EnergyMargin
    lowest: Factor  # of K₋
    sketch: Array  # (n, s): the 2-norm of `sketch.T @ r` is about ‖r‖


def anchor(
    body: Conduction, outputs: Outputs, box: Box, dt: float, rng: np.random.Generator, bar: Progress
) -> Anchored:
    """Prove the constants at the low end, at the high end, and with each parameter alone high."""
    alone = np.where(np.eye(len(box.low), dtype=bool), box.high, box.low)
    anchors = np.array([*dict.fromkeys(map(tuple, [box.low, *alone, box.high]))])
    lowest = definite(body, 0, box.low)

    def norms_by(factor: Factor) -> Array:
        bar.advance()
        return _norms(body, outputs, factor, len(anchors) + 1, rng)

    bar.begin("proving the decay", len(anchors) + 1, "factorizations")
    slack = body.slack
    of_slack = _OF_SLACK * slack.share / ROUND_OFF * slack.couplings
    sizes = (body.row_sizes(1 / dt, box.high) + of_slack)[:, None]
    slowest = []
    conditions = []
    norms = list[Array]()
    shapes = rng.uniform(0, 1, (len(sizes), 2))
    for values in anchors:
        factor = definite(body, 0, values) if norms else lowest
        # Against the sizes of the rows, the lowest eigenvalue is one over the condition number.
        shapes, rates = _slowest_modes(factor, lambda x: sizes * x, shapes)
        if not rates[0] > 100 * ROUND_OFF:  # round-off can hide that a matrix is singular
            raise _refusal(body, factor, values, box.high, shapes)
        conditions.append(1 / rates[0])
        rate = _BELOW * _slowest_modes(factor, body.mass, shapes)[1][0]
        while body.factor(-rate, values) is None:
            rate /= 4
        slowest.append(rate)
        norms.append(norms_by(factor))
    step_norms = norms_by(definite(body, 1 / dt, box.low)) / np.sqrt(dt)

    lifts = np.abs(body.ports.lift).max(axis=0)
    # The last input is the start, from which a stiff node may jump.
    jumps = 1 - body.ports.lift[slack.nodes, -1]
    drift = _OF_SLACK * np.append(slack.drift, slack.share * np.sqrt(slack.sizes @ jumps**2))
    margin = EnergyMargin(
        residual=np.empty(0),
        anchors=anchors,
        slowest=np.array(slowest),
        norms=np.array(norms),
        step_norms=step_norms,
        fastest=body.fastest_rate(box.high),
        conditions=np.array(conditions),
        input_sizes=np.sqrt(sizes.sum()) * lifts + drift / ROUND_OFF / np.sqrt(min(conditions)),
        is_modal=body.is_symmetric and len(outputs.rows) == body.ports.rows.shape[1],
    )
    fields = max(_SKETCH, len(lifts))  # each solve can add only so many vectors
    sketch = lowest.colour(rng.standard_normal((len(sizes), fields))) / np.sqrt(fields)
    return Anchored(margin, lowest, sketch)


def definite(body: Conduction, shift: float, values: Array) -> Factor:
    """Factorize K₋, or a matrix that lies above it. Refuse a body for which it is not definite."""
    factor = body.factor(shift, values)
    if factor is None:
        # A rate of the size of round-off makes a matrix definite that is only singular.
        is_growing = body.factor(100 * ROUND_OFF * body.fastest_rate(values), values) is None
        if body.has_lost_digits and not is_growing:
            raise too_stiff(body, values)
        raise _no_decay(body, is_growing=is_growing)
    return factor


def _no_decay(body: Conduction, *, is_growing: bool = False) -> ValueError:
    if not body.is_thermal:
        return ValueError(_NO_DECAY)
    return ValueError(_RUNAWAY if is_growing else _NO_COOLING)


def too_stiff(body: Conduction, values: Array) -> ValueError:
    """The refusal of a term whose round-off would leave a network no digits."""
    advice = (
        ". To fix a temperature, use a value input, or a film that is a number with an "
        "ambient input"
    )
    return ValueError(
        f"{body.stiffest(values)} is so large beside the rest that round-off would leave the "
        "network no digits. Lower it, or the top of its range: a million times the rest is as good "
        f"as infinite{advice if body.is_thermal else ''}"
    )


def _refusal(
    body: Conduction, factor: Factor, values: Array, high: Array, shapes: Array
) -> ValueError:
    """K(values) is no more than the round-off of K(high). Is it singular, or is that so large?"""
    own = body.row_sizes(0, values)[:, None]
    is_regular = _slowest_modes(factor, lambda x: own * x, shapes)[1][0] > 100 * ROUND_OFF
    if body.has_lost_digits or (is_regular and len(high)):
        return too_stiff(body, high)
    return _no_decay(body)


def _slowest_modes(
    factor: Factor, weigh: Callable[[Array], Array], shapes: Array
) -> tuple[Array, Array]:
    """Estimate the lowest eigenpairs of a matrix against a weight, by inverse iteration."""
    for _ in range(_ITERATIONS):
        loads = weigh(shapes)
        shapes = factor.solve(loads)
        rates = np.vecdot(shapes.T, loads.T) / np.vecdot(shapes.T, weigh(shapes).T)
        shapes = shapes / np.abs(shapes).max(axis=0)
    return shapes, np.sort(rates)


def _norms(
    body: Conduction, outputs: Outputs, factor: Factor, uses: int, rng: np.random.Generator
) -> Array:
    """Bound √(c A⁻¹ cᵀ) for the worst node and for each output, term by term: (d + 1, 1 + q)."""
    rows = body.ports.rows
    n = len(body.ports.free)
    norms = np.zeros((len(rows), 1 + rows.shape[1]))
    used = rows.any(axis=2)
    if used.any():
        norms[:, 1:][used] = np.linalg.norm(factor.whiten(rows[used].T), axis=0)

    on_nodes = np.zeros(len(body.ports.lift) + 1)  # the last stands for a node held at zero
    samples = factor.colour(np.eye(n) if n <= _SAMPLES else rng.standard_normal((n, _SAMPLES)))
    unlucky = 1 if n <= _SAMPLES else 2 * gammaincinv(_SAMPLES / 2, FAILURE_PROBABILITY / n / uses)
    on_nodes[body.ports.free] = np.sqrt(np.vecdot(samples, samples) / unlucky)

    # A stiff node is off by no more than its own ties allow, nor than the worst free node.
    slack = body.slack
    worst = on_nodes.max()
    on_nodes[slack.nodes] = np.minimum(1 / np.sqrt(slack.sizes), worst)
    by_ties = np.sqrt(slack.readings**2 @ (1 / slack.sizes))
    norms[:, 1:] += np.minimum(by_ties, worst * slack.readings.sum(axis=2))
    norms[0, 0] = worst
    for output, _, members in outputs.extremes:
        norms[0, 1 + output] = on_nodes[outputs.nodes[members]].max()
    return norms
