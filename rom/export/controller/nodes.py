"""The nodes that a maximum needs.

A convex mix of the kept nodes is never hotter than the hottest of them. So a node may be dropped
if its excess over some mix stays within the slack, on all that runs can reach. That excess is a
row, and `Reach.largest` bounds it. How the mix is found has no bearing on the proof.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from rom.core.problems import Array

from .reach import Reach

# These set only how many nodes are kept.
_ROUNDS = 60
_NEW_IN_A_ROUND = 6
_SMALL_GAIN = 0.999


class Cover:
    """The kept ones among the `rows` (r, b) of a maximum, and a mix of them for each row."""

    def __init__(self, rows: Array, slack: float) -> None:
        self._rows = rows
        self._slack = slack
        self._shares = np.zeros((len(rows), 0))
        self.kept: list[int] = []

    def extend(self, reach: Reach) -> float:
        """Keep enough nodes for this set too. Return the largest excess before that, in slacks."""
        if not self.kept:
            self._keep(int(reach.largest(self._rows).argmax()))
            self._shares[:] = 1
        excess = reach.largest(self._rows - self._shares @ self._rows[self.kept])
        spread = reach.spread(self._rows[self.kept])
        for node in np.argsort(-excess)[: np.count_nonzero(excess > self._slack)]:
            while node not in self.kept and (worst := self._mix(node, reach, spread)) is not None:
                # The node that is hottest there serves more others than this one would.
                hottest = int((self._rows @ worst).argmax())
                self._keep(int(node) if hottest in self.kept else hottest)
                spread = np.concatenate([spread, reach.spread(self._rows[self.kept[-1:]])])
        return float(excess.max() / self._slack)

    def _keep(self, node: int) -> None:
        self.kept.append(node)
        self._shares = np.pad(self._shares, ((0, 0), (0, 1)))
        self._shares[node] = np.eye(len(self.kept))[-1]

    def _mix(self, node: int, reach: Reach, spread: Array) -> Array | None:
        """Improve a node's mix by reweighted least squares. If it fails, give the worst s."""
        row = self._rows[node]
        kept = self._rows[self.kept]
        shares = self._shares[node]
        own = reach.spread(row)
        before = np.inf
        for _ in range(_ROUNDS):
            gap = row - shares @ kept
            axes = reach.spread(gap)
            widths = np.sqrt(np.einsum("re,re->e", axes, axes))
            excess = float(reach.bound(gap, widths))
            if excess <= self._slack:
                return None
            widths += self._slack / len(widths)  # so that no weight grows without limit
            worst = reach.centre + reach.axes.reshape(len(row), -1) @ (axes / widths).ravel()
            if excess > _SMALL_GAIN * before:
                break
            before = excess
            mixed = shares > 0
            mixed[np.argsort(kept @ worst)[-_NEW_IN_A_ROUND:]] = True
            gaps = ((own - spread[mixed]) / np.sqrt(widths)).reshape(mixed.sum(), -1)
            shares[mixed] = _on_simplex(gaps, (row - kept[mixed]) @ reach.centre)
        return worst


def _on_simplex(gaps: Array, slopes: Array) -> Array:
    """The shares λ that sum to 1 and minimize `‖λ gaps‖² / 2 + λ slopes`."""
    gram = gaps @ gaps.T
    scale = np.trace(gram) + np.ptp(slopes) or 1.0
    # Neither the ones nor the shift of the slopes move the minimum. They keep the factor regular.
    factor = np.linalg.cholesky(gram / scale + 1 + 1e-12 * np.eye(len(gram)))
    target = solve_triangular(
        factor, 1 - (slopes - slopes.min()) / scale, lower=True, check_finite=False
    )
    heavy = np.full(len(gram), 1e3)
    shares = nnls(np.vstack([factor.T, heavy]), np.append(target, 1e3), maxiter=1000)[0]
    return shares / shares.sum()
