"""A search for the worst errors of a network that shares no code with the library's.

It compares the small model with the full one, on dense modes. Where the library climbs and squares
matrices, this mutates its best cases at random. It takes the networks of `random_network`.
"""

from dataclasses import dataclass

import numpy as np

import fom


@dataclass
class Equations:
    """`M w' = -K(θ) w + B(θ) u`. Each output is the largest of its rows."""

    mass: np.ndarray
    stiffness: np.ndarray  # (d + 1, n, n)
    loads: np.ndarray  # (d + 1, n, c)
    outputs: np.ndarray  # (q, n)
    low: np.ndarray
    high: np.ndarray
    is_constant: np.ndarray
    tops: np.ndarray  # (c,): each input lies between 0 and this
    dt: float

    def problem(self):
        parameters = {
            f"p{i}": {
                "range": (self.low[i], self.high[i]),
                "A": -self.stiffness[1 + i],
                "B": self.loads[1 + i],
                "constant": bool(self.is_constant[i]),
            }
            for i in range(len(self.low))
        }
        return fom.from_matrices(
            -self.stiffness[0],
            self.loads[0],
            E=self.mass,
            C=self.outputs,
            dt=self.dt,
            steps=100,
            inputs={f"u{j}": {"range": (0, top)} for j, top in enumerate(self.tops)},
            parameters=parameters,
        )


def random_network(seed, d):
    """Rods of unlike materials with two heaters and a coolant, and d contacts and films."""
    rng = np.random.default_rng([seed, d])
    rods = rng.integers(2, 5)
    cells = rng.integers(8, 21)
    n = rods * cells
    unit = np.eye(n)

    def link(i, j=None):
        ends = unit[i] - (0 if j is None else unit[j])
        return np.outer(ends, ends)

    stiffness = np.zeros((d + 1, n, n))
    loads = np.zeros((d + 1, n, 3))
    loads[0, rng.choice(n, 2, replace=False), [0, 1]] = 1
    for first in range(0, n, cells):
        last = first + cells - 1
        stiffness[0] += 10 ** rng.uniform(0, 2) * sum(link(i, i + 1) for i in range(first, last))
        loads[0, last, 2] = 10 ** rng.uniform(-1.5, -0.5)
        stiffness[0] += loads[0, last, 2] * link(last)
    for i in range(1, d + 1):
        here, there = rng.choice(n, 2, replace=False)
        if rng.random() < 0.5:
            stiffness[i] = link(here, there)
        else:
            stiffness[i] = link(here)
            loads[i, here, 2] = 1
    high = 10 ** rng.uniform(0.5, 3.3, d)
    return Equations(
        mass=np.diag(np.repeat(10 ** rng.uniform(-1, 0.7, rods), cells)),
        stiffness=stiffness,
        loads=loads,
        outputs=unit[rng.choice(n, rng.integers(1, 5), replace=False)],
        low=high * 10 ** -rng.uniform(1, 4, d) * (rng.random(d) < 0.6),
        high=high,
        is_constant=rng.random(d) < rng.choice([0, 0.4, 0.8]),
        tops=np.array([10.0, 5.0, 20.0]),
        dt=10 ** rng.uniform(-2, 0),
    )


class Rival:
    """Each call of `try_constants` or `try_histories` may raise `error` or `changing`."""

    def __init__(self, equations, network, seed=0):
        self.equations = equations
        self.rng = np.random.default_rng(seed)
        # Both bases are orthonormal in M, so each model is `x' = -Vᵀ K V x + Vᵀ B u`.
        whole = np.linalg.inv(np.linalg.cholesky(equations.mass)).T
        small = network.basis
        small = small @ np.linalg.inv(np.linalg.cholesky(small.T @ equations.mass @ small)).T
        self.bases = whole, small
        self.rows = np.hstack([equations.outputs @ whole, -equations.outputs @ small])
        q = len(self.rows)
        d = len(equations.low)
        self.error = np.zeros(q)
        self.places = self.rng.random((q, d))
        self.changing = np.zeros(q)
        self.best = [None] * q
        self.steps = 12 / self._modes(np.zeros((1, d)))[0].min()

    def values(self, places):
        """The parameters at places from 0 to 1. Ranges from zero are resolved over six decades."""
        low = self.equations.low
        high = self.equations.high
        floor = np.where(low > 0, low, 1e-6 * high)
        return np.clip(low + floor * (((high - low) / floor + 1) ** places - 1), low, high)

    def _modes(self, places):
        """The rates for each step, the shapes and the steady states of both models side by side."""
        factors = np.column_stack([np.ones(len(places)), self.values(places)])
        stiffness = np.tensordot(factors, self.equations.stiffness, 1)
        loads = np.tensordot(factors, self.equations.loads, 1)
        size = self.rows.shape[1]
        rates = np.zeros((len(places), size))
        shapes = np.zeros((len(places), size, size))
        n = len(self.equations.mass)
        for basis, own in zip(self.bases, (slice(n), slice(n, size)), strict=True):
            rates[:, own], shapes[:, own, own] = np.linalg.eigh(basis.T @ stiffness @ basis)
        steady = shapes.mT @ np.hstack(self.bases).T @ loads / rates[:, :, None]
        return np.log1p(self.equations.dt * rates), shapes, steady

    def _ages(self, growth):
        count = 2 + np.log(self.steps) / np.log(growth)
        return np.append(0, np.unique(np.ceil(growth ** np.arange(count))))

    def _random_places(self, count):
        spread = self.rng.choice([0, 0.3, 2, 1e3], (count, 1))
        shape = count, len(self.equations.low)
        return np.clip(self.rng.uniform(-spread, 1 + spread, shape), 0, 1)

    def _mutated(self, places):
        moved = places + self.rng.normal(size=places.shape) * 10 ** self.rng.uniform(-2, 0.3)
        moved = np.where(self.rng.random(places.shape) < 0.3, self._random_places(1), moved)
        is_moved = self.rng.random(places.shape) < 1.5 / places.shape[-1]
        return np.clip(np.where(is_moved, moved, places), 0, 1)

    def try_constants(self):
        near = [self._mutated(x[None]) for x in self.places for _ in range(8)]
        places = np.vstack([self._random_places(32), *near])
        rates, shapes, steady = self._modes(places)
        rises = -np.diff(np.exp(-rates[:, :, None] * self._ages(1.07)))
        terms = (self.rows @ shapes)[:, :, None] * (steady * self.equations.tops).mT[:, None]
        moves = terms @ rises[:, None]
        errors = (np.abs(moves.sum(axis=(2, 3))) + np.abs(moves).sum(axis=(2, 3))) / 2
        is_better = errors.max(axis=0) > self.error
        self.places[is_better] = places[errors.argmax(axis=0)][is_better]
        self.error = np.maximum(self.error, errors.max(axis=0))

    def try_histories(self):
        """Begin from random pairs of parameters, or from a mutation of an output's best history."""
        rng = self.rng
        output = rng.integers(len(self.rows))
        ages = self._ages(rng.choice([1.3, 1.2, 1.1, 1.03], p=[0.4, 0.3, 0.2, 0.1]))
        places = np.vstack([self.places[output], self._random_places(23)])
        held = places[rng.integers(3)]
        pairs = rng.integers(len(places), size=(2, 16))
        is_late = np.arange(len(ages) - 1)[:, None] < rng.integers(len(ages), size=16)
        chosen = np.where(is_late, *pairs)
        if self.best[output] is not None and rng.random() < 0.5:
            old_ages, old_places, _ = self.best[output]
            used, old = np.unique(old_places, axis=0, return_inverse=True)
            near = self._mutated(old_places[rng.integers(len(old_places), size=12)])
            places = np.vstack([used, near, places])[: len(used) + 20]
            held = self._mutated(used[:1])[0] if rng.random() < 0.6 else used[0]
            for j, stretching in enumerate([1, 1, *2 ** rng.uniform(-2, 2, 6)]):
                same = np.searchsorted(old_ages, stretching * ages[:-1], "right") - 1
                chosen[:, j] = old[np.minimum(same, len(old) - 1)]
            chosen %= len(places)
        places = np.where(self.equations.is_constant, held, places)
        error, chosen, inputs = self._swept(output, places, np.diff(ages), chosen)
        if error > self.changing[output]:
            self.changing[output] = error
            self.best[output] = ages, places[chosen], inputs

    def _swept(self, output, places, lengths, chosen):
        """Improve histories, whose stretches are listed from the end. Return the best."""
        rates, shapes, steady = self._modes(places)
        steady = steady * self.equations.tops
        tries = np.arange(chosen.shape[1])
        inputs = np.zeros((*chosen.shape, steady.shape[2]))
        errors = 0
        for _ in range(8):
            adjoints = [np.outer((-1) ** tries, self.rows[output])]
            for length, own in zip(lengths, chosen, strict=True):
                modal = (adjoints[-1][:, None] @ shapes[own])[:, 0] * np.exp(-length * rates[own])
                adjoints.append((shapes[own] @ modal[:, :, None])[:, :, 0])
            state = np.zeros_like(adjoints[0])
            for s in reversed(range(len(lengths))):
                kept = np.exp(-lengths[s] * rates)[:, None]
                modal = adjoints[s] @ shapes
                is_on = (modal * (1 - kept)) @ steady > 0
                ends = kept * (state @ shapes) + (1 - kept) * (is_on @ steady.mT)
                chosen[s] = np.vecdot(modal, ends).argmax(axis=0)
                inputs[s] = is_on[chosen[s], tries] * self.equations.tops
                state = (shapes[chosen[s]] @ ends[chosen[s], tries, :, None])[:, :, 0]
            before = errors
            errors = np.abs(state @ self.rows[output])
            if np.max(errors - before) < 0.003 * errors.max():
                break
        best = errors.argmax()
        return errors[best], chosen[:, best], inputs[:, best]

    def worst_run(self, output):
        """The inputs (c, K) and the parameters (d, K) of the best history, step by step."""
        ages, places, inputs = self.best[output]
        lengths = np.diff(ages).astype(int)
        return (x.repeat(lengths, axis=0)[::-1].T for x in (inputs, self.values(places)))
