"""Searching for the inputs and parameters under which the small model ends furthest off.

A history is cut into stretches that get shorter towards its end. In each, the inputs are at ends of
their ranges, and the parameters are one of a few choices. The final distance from the reference
model is linear in the state after any stretch, and the adjoint gives its weights. So each stretch
can be chosen at its best, with the others as they are, and every sweep can only gain.

With one choice of parameters this finds the worst inputs. With several it finds a local maximum:
an example, and no proof.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, inv

from rom.bounds import Limits
from rom.core.problems import Array, Indices

from .system import GalerkinModel

_GROWTH = 1.25
_REMEMBERED = 6.0  # time constants
_ROUNDS = ((2, 4), (6, 1))  # the most sweeps, and the tries of each target that are then kept
_JUMPS_TRIED = 20
_LOOKS = 16  # into each stretch of the history that was found
_SMALL_GAIN = 1.01


class History(NamedTuple):
    """Inputs and parameters that are constant over each of S stretches."""

    distance: float  # the largest between the two models; it is reached at or near the end
    lengths: Indices  # (S,), in steps
    inputs: Array  # (c, S)
    values: Array  # (d, S)


class _Choice(NamedTuple):
    """Both models at one set of parameters, side by side. Their state is `shapes z`."""

    shapes: Array  # (m + n, m + n)
    inverse: Array
    gains: Array  # (m + n, c)
    keep: Array  # (m + n, S): what each stretch leaves of a mode's distance from its steady state
    rows: Array  # (r, m + n): they give the distance between the two models


def worst_histories(
    system: GalerkinModel,
    order: int,
    limits: Limits,
    dt: float,
    choices: Array,
    targets: Sequence[tuple[int, int, int]],
) -> list[History]:
    """Search with `choices` (k, d) of parameters.

    Each target is an output, the row of it to begin with, and the choice to begin with.
    """
    modes = [(system.modes(x), system.leading(order).modes(x)) for x in choices]
    steps = _REMEMBERED * max(whole.times[-1] for whole, _ in modes) / dt
    ages = _GROWTH ** np.arange(2 + max(0, np.log(steps) / np.log(_GROWTH)))
    lengths = np.diff(np.unique(np.ceil(ages).astype(int)), prepend=0)[::-1]
    options = []
    for values, (whole, small) in zip(choices, modes, strict=True):
        rates = np.concatenate([whole.rates(dt), small.rates(dt)])
        rows = system.watched(values)
        shapes = block_diag(whole.shapes, small.shapes)
        keep = np.exp(-np.outer(rates, dt * lengths))
        gains = np.vstack([whole.gains, small.gains])
        gap = np.hstack([rows, -rows[:, :order]])
        options.append(_Choice(shapes, inv(shapes), gains, keep, gap))

    # Each target begins from its own row and choice, and from the single jumps that do most harm.
    regions = system.regions
    tries = []
    jumps = _single_jumps(options, limits, lengths)
    for i, (output, row, own) in enumerate(targets):
        region = regions[output]
        harms = sorted(jumps, key=lambda jump: -jump[0][region].max())[:_JUMPS_TRIED]
        starts = [(row, np.full(len(lengths), own))]
        for harm, before, after in harms:
            node, stretch = np.unravel_index(harm[region].argmax(), harm[region].shape)
            starts.append(
                (region.start + node, np.where(np.arange(len(lengths)) < stretch, before, after))
            )
        tries += [(i, region, row, sign, chosen) for row, chosen in starts for sign in (1, -1)]
    owners, own_regions, rows, signs, plans = (np.asarray(x) for x in zip(*tries, strict=True))
    chosen = plans.T

    # There are many local maxima. So all tries get a few sweeps, and only the best go on.
    for sweeps, kept in _ROUNDS:
        distances, inputs = _sweeps(options, limits, own_regions, rows, signs, chosen, sweeps)
        ranked = np.argsort(-distances, kind="stable")
        best = np.concatenate([ranked[owners[ranked] == i][:kept] for i in range(len(targets))])
        owners = owners[best]
        own_regions = own_regions[best]
        rows = rows[best]
        signs = signs[best]
        chosen = chosen[:, best]
        inputs = inputs[:, :, best]
    return [
        History(
            _largest_distance(options, region, lengths, chosen[:, i], inputs[:, :, i]),
            lengths,
            inputs[:, :, i].T,
            choices[chosen[:, i]].T,
        )
        for i, region in enumerate(own_regions)
    ]


def _largest_distance(
    options: Sequence[_Choice], region: slice, lengths: Indices, chosen: Indices, inputs: Array
) -> float:
    """Follow a history. Soon after a jump, some node may be further off than any at the end."""
    state = np.zeros(len(options[0].shapes))
    largest = 0.0
    for s, option in enumerate(options[i] for i in chosen):
        steps = np.unique(np.geomspace(1, lengths[s], _LOOKS).round())
        steady = option.gains @ inputs[s]
        kept = option.keep[:, -1:] ** steps  # the last stretch is a single step
        states = option.shapes @ (
            steady[:, None] + kept * (option.inverse @ state - steady)[:, None]
        )
        state = states[:, -1]
        largest = max(largest, np.abs(option.rows[region] @ states).max())
    return largest


def _single_jumps(
    options: Sequence[_Choice], limits: Limits, lengths: Indices
) -> list[tuple[Array, int, int]]:
    """Jump from the steady state of one choice to another, under constant inputs at their worst.

    For each two choices, give each row's final distance (r, S) for a jump before each stretch.
    """
    found = []
    some = slice(len(lengths) - 1, None, -3)
    for (i, before), (j, after) in itertools.permutations(enumerate(options), 2):
        kept = np.cumprod(after.keep[:, ::-1], axis=1)[:, ::-1][:, some]
        away = after.inverse @ (before.shapes @ before.gains) - after.gains
        ends = np.tensordot(
            after.shapes, after.gains[:, None] + away[:, None] * kept[:, :, None], 1
        )
        gaps = np.tensordot(after.rows, ends, 1)
        harm = np.zeros((len(after.rows), len(lengths)))
        harm[:, some] = np.abs(gaps @ limits.centre) + np.abs(gaps) @ limits.radius
        found.append((harm, i, j))
    return found


def _sweeps(
    options: Sequence[_Choice],
    limits: Limits,
    regions: Iterable[slice],
    rows: NDArray[Any],
    signs: Array,
    chosen: Indices,
    most: int,
) -> tuple[Array, Array]:
    """Improve T histories, whose choices are `chosen` (S, T). Return distances and inputs."""
    (size, stretches) = options[0].keep.shape
    tries = np.arange(len(rows))
    distances = np.zeros(len(rows))
    inputs = np.empty((stretches, len(limits.centre), len(rows)))
    for _ in range(most):
        # Backwards: the weights of the state after each stretch, in the final distance.
        adjoints = np.empty((stretches, size, len(rows)))
        adjoints[-1] = (
            np.transpose([options[i].rows[row] for i, row in zip(chosen[-1], rows, strict=True)])
            * signs
        )
        for s in range(stretches - 1, 0, -1):
            for i in np.unique(chosen[s]):
                own = chosen[s] == i
                option = options[i]
                modal = option.shapes.T @ adjoints[s][:, own]
                adjoints[s - 1][:, own] = option.inverse.T @ (option.keep[:, s, None] * modal)

        # Forwards: the best inputs for each choice, and then the best choice.
        state = np.zeros((size, len(rows)))
        for s in range(stretches):
            ends = []
            loads = []
            scores = []
            for option in options:
                adjoint = adjoints[s] if s < stretches - 1 else option.rows[rows].T * signs
                modal = option.shapes.T @ adjoint
                keep = option.keep[:, s, None]
                effects = option.gains.T @ ((1 - keep) * modal)
                loads.append(limits.centre[:, None] + limits.radius[:, None] * np.sign(effects))
                ends.append(
                    keep * (option.inverse @ state) + (1 - keep) * (option.gains @ loads[-1])
                )
                scores.append(np.vecdot(modal.T, ends[-1].T))
            chosen[s] = np.argmax(scores, axis=0)
            inputs[s] = np.array(loads)[chosen[s], :, tries].T
            for i in np.unique(chosen[s]):
                state[:, chosen[s] == i] = options[i].shapes @ ends[i][:, chosen[s] == i]

        before = distances
        distances = distances.copy()
        for j, region in enumerate(regions):  # another node of the region may be further off
            found = signs[j] * options[chosen[-1, j]].rows[region] @ state[:, j]
            rows[j] = region.start + found.argmax()
            distances[j] = found.max()
        if (distances <= before + (_SMALL_GAIN - 1) * distances.max()).all():
            break
    return distances, inputs
