"""The nodes that a maximum needs.

A convex mix of the kept nodes is never hotter than the hottest of them. So a node may be dropped
if its excess over some mix stays within the slack, on all that runs can reach. That excess is a
row, and `Reach.largest` bounds it. How the mix is found has no bearing on the proof.

Parameters that keep changing reach further, and we know of no sharp bound on how far. So a search
looks for runs in which a dropped node is too hot.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import linprog, nnls

from rom.bounds.energy import CHANGING_ALLOWANCE, Box, GalerkinModel, highest_states, limits_of
from rom.core.problems import Array
from rom.core.ranges import opened
from rom.core.realization import ExtremeRows, Realization

from .reach import Reach

# These set only how many nodes are kept.
_ROUNDS = 60
_NEW_IN_A_ROUND = 6
_SMALL_GAIN = 0.999
_SEARCHES = 12
_COLUMNS = 40
_WITH_ROOM = 0.8

_INSTANT = 1e9  # a rate, in units of one over the time step


class Cover:
    """The kept ones among the `rows` (r, b) of a maximum, and a mix of them for each row."""

    def __init__(self, rows: Array, slack: float) -> None:
        self._rows = rows
        self.slack = slack
        self.shares = np.zeros((len(rows), 0))
        self.kept: list[int] = []

    def extend(self, reach: Reach) -> float:
        """Keep enough nodes for this set too. Return the largest excess before that, in slacks."""
        if not self.kept:
            self._keep(int(reach.largest(self._rows).argmax()))
            self.shares[:] = 1
        excess = reach.largest(self._rows - self.shares @ self._rows[self.kept])
        spread = reach.spread(self._rows[self.kept])
        for node in np.argsort(-excess)[: np.count_nonzero(excess > self.slack)]:
            while node not in self.kept:
                worst = self._mix(node, reach, spread)
                if worst is None:
                    break
                # The node that is hottest there serves more others than this one would.
                hottest = int((self._rows @ worst).argmax())
                self._keep(int(node) if hottest in self.kept else hottest)
                spread = np.concatenate([spread, reach.spread(self._rows[self.kept[-1:]])])
        return float(excess.max() / self.slack)

    def _keep(self, node: int) -> None:
        self.kept.append(node)
        self.shares = np.pad(self.shares, ((0, 0), (0, 1)))
        self.shares[node] = np.eye(len(self.kept))[-1]

    def _mix(self, node: int, reach: Reach, spread: Array) -> Array | None:
        """Improve a node's mix by reweighted least squares. If it fails, give the worst s."""
        row = self._rows[node]
        kept = self._rows[self.kept]
        shares = self.shares[node]
        own = reach.spread(row)
        before = np.inf
        for _ in range(_ROUNDS):
            gap = row - shares @ kept
            axes = reach.spread(gap)
            widths = np.sqrt(np.einsum("re,re->e", axes, axes))
            excess = float(reach.bound(gap, widths))
            if excess <= self.slack:
                return None
            widths += self.slack / len(widths)  # so that no weight grows without limit
            worst = reach.centre + reach.axes.reshape(len(row), -1) @ (axes / widths).ravel()
            if excess > _SMALL_GAIN * before:
                break
            before = excess
            mixed = shares > 0
            mixed[np.argsort(kept @ worst)[-_NEW_IN_A_ROUND:]] = True
            gaps = ((own - spread[mixed]) / np.sqrt(widths)).reshape(mixed.sum(), -1)
            shares[mixed] = _on_simplex(gaps, (row - kept[mixed]) @ reach.centre)
        return worst


def kept_under_jumps(r: Realization, output: int, cover: Cover, box: Box) -> list[int]:
    """The rows of a network's extreme that are needed while its parameters change.

    In each round, a search drives every doubtful node as far above its mix as it can. A node that
    stays within the slack is settled. Any other gets the mix that does best on all states found so
    far. If that is too poor, or the rounds run out, the node is kept.
    """
    extreme = r.outputs[output]
    assert r.continuous is not None
    assert isinstance(extreme, ExtremeRows)
    equations = r.continuous
    dt = r.labels.dt or 1.0
    rows = extreme.sign * np.hstack([equations.readout[0], equations.direct[0]])[extreme.rows]

    # A node may read inputs directly, so further states follow the inputs at once.
    terms, n, c = equations.loads.shape
    stiffness = np.pad(equations.stiffness, ((0, 0), (0, c), (0, c)))
    loads = np.pad(equations.loads, ((0, 0), (0, c), (0, 0)))
    stiffness[0, n:, n:] = _INSTANT / dt * np.eye(c)
    loads[0, n:] = _INSTANT / dt * np.eye(c)

    allowed = cover.slack / CHANGING_ALLOWANCE
    kept = list(cover.kept)
    mixes = cover.shares @ rows[kept]
    doubtful = [node for node in range(len(rows)) if node not in kept]
    states = np.empty((0, n + c))
    rng = np.random.default_rng(0)
    for _ in range(_SEARCHES):
        if not doubtful:
            break
        gaps = np.zeros((terms, len(doubtful), n + c))
        gaps[0] = rows[doubtful] - mixes[doubtful]
        system = GalerkinModel(
            stiffness, loads, gaps, np.empty((0, n + c)), (), equations.is_symmetric
        )
        states = np.vstack(
            [states, highest_states(system, limits_of(opened(r.labels)), dt, box, rng)]
        )
        excesses = (gaps[0] @ states.T).max(axis=1)
        doubtful = [doubtful[i] for i in np.argsort(-excesses) if excesses[i] > allowed]
        values = rows @ states.T
        for node in doubtful:
            shares, excess = _best_mix(
                values[node] - values[kept], states @ (rows[node] - mixes[node])
            )
            mixes[node] = shares @ rows[kept]
            if excess > _WITH_ROOM * allowed:
                kept.append(node)
        doubtful = [node for node in doubtful if node not in kept]
    return kept + doubtful


def _best_mix(gaps: Array, before: Array) -> tuple[Array, float]:
    """The shares λ that sum to 1 and about minimize the largest entry of `λ gaps`; and that entry.

    The linear program sees only the columns that have been worst, at first by the values `before`.
    """
    k = len(gaps)
    scale = max(np.abs(gaps).max(), np.finfo(float).tiny)
    seen = np.argsort(before)[-_COLUMNS:]
    while True:
        found = linprog(
            c=np.eye(k + 1)[k],
            A_ub=np.column_stack([gaps[:, seen].T / scale, -np.ones(len(seen))]),
            b_ub=np.zeros(len(seen)),
            A_eq=[[1] * k + [0]],
            b_eq=[1],
            bounds=[(0, None)] * k + [(None, None)],
        )
        shares = np.maximum(found.x[:k], 0) if found.success else np.ones(k)
        shares /= shares.sum()
        excesses = shares @ gaps
        worse = np.flatnonzero(excesses > max(excesses[seen].max(), 0))
        if not len(worse):
            return shares, float(excesses.max())
        seen = np.append(seen, worse[np.argsort(excesses[worse])[-_COLUMNS:]])


def _on_simplex(gaps: Array, slopes: Array) -> Array:
    """The shares λ that sum to 1 and minimize `‖λ gaps‖² / 2 + λ slopes`."""
    gram = gaps @ gaps.T
    scale = np.trace(gram) + np.ptp(slopes)
    if scale == 0:
        scale = 1.0
    # Neither the ones nor the shift of the slopes move the minimum. They keep the factor regular.
    factor = np.linalg.cholesky(gram / scale + 1 + 1e-12 * np.eye(len(gram)))
    target = solve_triangular(
        factor, 1 - (slopes - slopes.min()) / scale, lower=True, check_finite=False
    )
    heavy = np.full(len(gram), 1e3)
    shares = nnls(np.vstack([factor.T, heavy]), np.append(target, 1e3), maxiter=1000)[0]
    return shares / shares.sum()
