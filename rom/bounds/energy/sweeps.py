"""Improving histories of inputs and parameters, so that the small model ends further off.

The state x holds the reference model and the small model side by side. A history starts from zero
and is cut into stretches. Stretch s has the constant inputs u, and one of a few choices θ of the
parameters. It takes the state to

    x[s+1]  =  A x[s] + B u,

where A and B depend on θ and on the stretch's length. Each length is a power of two, so A and B
come from those of a single step by squaring. That needs neither modes nor a symmetric K.

The final distance between the two models is `λ[s+1]ᵀ x[s+1]` plus a part that the earlier stretches
cannot change, where the adjoint obeys `λ[s] = Aᵀ λ[s+1]`. So the best inputs of a stretch are the
ends of their ranges that the signs of `Bᵀ λ[s+1]` point to, and its best θ is found by trying all
choices. A sweep does that for one stretch after another, and can only gain.

With one choice this finds the worst inputs. With several it finds a local maximum.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.core.problems import Array, Indices

from .system import GalerkinModel, weights

_FADED = 1e-40  # a smaller A counts as zero, since products that underflow are very slow
_MEMORY = 2**23  # numbers, in the matrices of the choices that are at hand together


class Stretch(NamedTuple):
    """What a stretch of one length does, for each of k choices in each of g groups."""

    of_reference: Array  # (g, k, m, m): the first diagonal block of A
    of_small: Array  # (g, k, n, n): the second
    B: Array  # (g, k, m + n, c)

    def forwards(self, x: Array) -> Array:
        """`A x` for each choice, from (g, T, m + n) to (g, k, T, m + n)."""
        return _times_blocks(x, self.of_reference.mT, self.of_small.mT)

    def backwards(self, adjoint: Array) -> Array:
        """`Aᵀ λ` for each choice, with the same shapes."""
        return _times_blocks(adjoint, self.of_reference, self.of_small)


def _times_blocks(rows: Array, first: Array, second: Array) -> Array:
    m = first.shape[-1]
    product = np.empty((*first.shape[:2], *rows.shape[1:]))
    np.matmul(rows[:, None, :, :m], first, out=product[..., :m])
    np.matmul(rows[:, None, :, m:], second, out=product[..., m:])
    return product


def stretches(system: GalerkinModel, order: int, dt: float, choices: Array) -> Iterator[Stretch]:
    """Those of 1, 2, 4, … steps of backward Euler, for the parameters `choices` (…, d)."""
    factors = weights(choices.T).T
    blocks: list[tuple[Array, Array]] = []
    for model in (system, system.leading(order)):
        K = np.tensordot(factors, model.stiffness, 1)
        A: Array = np.linalg.inv(np.eye(model.size) + dt * K).astype(float, copy=False)
        B = dt * A @ np.tensordot(factors, model.loads, 1)
        blocks.append((A, B))
    while True:
        (of_reference, upper), (of_small, lower) = blocks
        yield Stretch(of_reference, of_small, np.concatenate([upper, lower], axis=-2))
        blocks = [(_squared(A), A @ B + B) for A, B in blocks]


def _squared(A: Array) -> Array:
    square = A @ A
    square[np.abs(square.diagonal(axis1=-2, axis2=-1)).max(axis=-1, initial=0) < _FADED] = 0
    return square


class Propagators:
    """The stretches of 1, 2, 4, … `longest` steps. Those of the latest parameters are kept."""

    def __init__(self, system: GalerkinModel, order: int, dt: float, longest: int) -> None:
        self.system = system
        self.order = order
        self._dt = dt
        self._count = int(longest).bit_length()
        self.capacity = _MEMORY // (self._count * (system.size**2 + order**2))  # in choices
        self._kept: dict[tuple[float, ...], list[Array]] = {}

    def at(self, choices: Array) -> dict[int, Stretch]:
        """By their lengths, for the parameters `choices` (g, k, d)."""
        keys = list(map(tuple, np.concatenate(choices).tolist()))
        if len(self._kept.keys() | keys) > self.capacity:
            self._kept = {key: self._kept[key] for key in keys if key in self._kept}
        new = [key for key in dict.fromkeys(keys) if key not in self._kept]
        if new:
            made = islice(stretches(self.system, self.order, self._dt, np.array(new)), self._count)
            parts = [np.stack(by_length, axis=1) for by_length in zip(*made, strict=True)]
            self._kept |= {key: [part[i] for part in parts] for i, key in enumerate(new)}
        parts = [np.array(x) for x in zip(*(self._kept[key] for key in keys), strict=True)]
        parts = [x.reshape(*choices.shape[:2], *x.shape[1:]) for x in parts]
        return {2**i: Stretch(*(x[:, :, i] for x in parts)) for i in range(self._count)}


@dataclass
class Tries:
    """T histories in each of g groups. They are cut into the same S stretches."""

    chosen: Indices  # (S, g, T): which of its group's choices each stretch has
    inputs: Array  # (S, g, T, c)
    outputs: Indices  # (g, T): the output whose distance is to grow
    signs: Array  # (g, T): the direction in which it is to grow, or 0 for either
    rows: Indices  # (g, T): the row of `GalerkinModel.watched` that is furthest off at the end


class Sweeper:
    """It improves tries in place. A try chooses among the parameters of its own group."""

    def __init__(
        self, propagators: Propagators, limits: Limits, choices: Array, lengths: Indices
    ) -> None:
        """`choices` is (g, k, d), and `lengths` (S,) are powers of two."""
        system = propagators.system
        order = propagators.order
        by_length = propagators.at(choices)
        self._stretches = [by_length[length] for length in lengths]
        self._limits = limits
        self._regions = system.regions
        self._size = system.size + order
        rows = np.tensordot(weights(choices.T).T, system.rows, 1)
        self._linear_gaps = gaps(rows, order)
        self._node_gaps = gaps(system.nodes, order)

    def improve(self, tries: Tries, sweeps: int) -> tuple[Array, Array]:
        """Sweep backwards and forwards so often. Return the final distances (g, T) and states."""
        states = self._follow(tries)
        distances, rows = self._aim(tries, states[-1])
        for _ in range(sweeps):
            adjoints = self._sweep_backwards(tries, states, rows)
            states = self._sweep_forwards(tries, adjoints, rows)
            distances, rows = self._aim(tries, states[-1])
        return distances, states[-1]

    def _follow(self, tries: Tries) -> Array:
        """The states (S + 1, g, T, m + n) of the tries as they are."""
        group, each = np.indices(tries.outputs.shape)
        x = np.zeros((len(self._stretches) + 1, *group.shape, self._size))
        for s, stretch in enumerate(self._stretches):
            chosen = tries.chosen[s]
            left = stretch.forwards(x[s])[group, chosen, each]
            x[s + 1] = left + np.vecdot(stretch.B[group, chosen], tries.inputs[s][:, :, None])
        return x

    def _aim(self, tries: Tries, x: Array) -> tuple[Array, Array]:
        """Give the distances at the final states, and the rows (g, k, T, m + n) that read them.

        For an extreme, that is the row of the node that is furthest off. An output's row may depend
        on the parameters, so there is one for each choice in the last stretch.
        """
        groups, k, q, _ = self._linear_gaps.shape
        rows = np.empty((groups, k, *x.shape[1:]))
        for output, region in enumerate(self._regions):
            group, each = np.nonzero(tries.outputs == output)
            if region.start < q:
                rows[group, :, each] = self._linear_gaps[group, :, output]
                tries.rows[group, each] = output
                continue
            nodes = self._node_gaps[region.start - q : region.stop - q]
            on_nodes = x[group, each] @ nodes.T
            signs = tries.signs[group, each, None]
            worst = np.where(signs == 0, np.abs(on_nodes), signs * on_nodes).argmax(axis=1)
            rows[group, :, each] = nodes[worst, None]
            tries.rows[group, each] = region.start + worst
        own_rows = np.take_along_axis(rows, tries.chosen[-1, :, None, :, None], axis=1)[:, 0]
        differences = np.vecdot(own_rows, x)
        tries.signs = np.where(tries.signs == 0, np.copysign(1, differences), tries.signs)
        return tries.signs * differences, tries.signs[:, None, :, None] * rows

    def _sweep_backwards(self, tries: Tries, x: Array, rows: Array) -> Array:
        """Choose each stretch anew, from the last to the first. Return the new adjoints."""
        group, each = np.indices(tries.outputs.shape)
        adjoints = np.empty_like(x)
        last = len(self._stretches) - 1
        for s in range(last, -1, -1):
            stretch = self._stretches[s]
            if s == last:
                earlier = _backwards_by_choice(stretch, rows)
                effects = rows @ stretch.B
            else:
                earlier = stretch.backwards(adjoints[s + 1])
                effects = adjoints[s + 1][:, None] @ stretch.B
            scores = np.vecdot(earlier, x[s][:, None]) + most(effects, self._limits)
            tries.chosen[s] = scores.argmax(axis=1)
            adjoints[s] = earlier[group, tries.chosen[s], each]
        return adjoints

    def _sweep_forwards(self, tries: Tries, adjoints: Array, rows: Array) -> Array:
        """Choose each stretch anew, from the first to the last. Return the new states."""
        group, each = np.indices(tries.outputs.shape)
        x = np.zeros_like(adjoints)
        last = len(self._stretches) - 1
        for s, stretch in enumerate(self._stretches):
            adjoint = rows if s == last else adjoints[s + 1][:, None]
            left = stretch.forwards(x[s])
            effects = adjoint @ stretch.B
            chosen = (np.vecdot(left, adjoint) + most(effects, self._limits)).argmax(axis=1)
            u = worst_inputs(effects[group, chosen, each], self._limits)
            x[s + 1] = left[group, chosen, each] + np.vecdot(
                stretch.B[group, chosen], u[:, :, None]
            )
            tries.chosen[s] = chosen
            tries.inputs[s] = u
        return x


def _backwards_by_choice(stretch: Stretch, rows: Array) -> Array:
    """`Aᵀ λ`, where each choice has adjoints of its own."""
    on_reference, on_small = np.split(rows, [stretch.of_reference.shape[-1]], axis=-1)
    return np.concatenate([on_reference @ stretch.of_reference, on_small @ stretch.of_small], -1)


def gaps(rows: Array, order: int) -> Array:
    """From rows (…, m) of the reference model, to those that read its distance from the small."""
    return np.concatenate([rows, -rows[..., :order]], axis=-1)


def most(effects: Array, limits: Limits) -> Array:
    """The largest value of `effects · u`, for inputs within their limits."""
    return effects @ limits.centre + np.abs(effects) @ limits.radius


def worst_inputs(effects: Array, limits: Limits) -> Array:
    """The inputs that attain it."""
    return limits.centre + np.copysign(limits.radius, effects)
