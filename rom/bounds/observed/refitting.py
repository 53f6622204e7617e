"""Moving a small model towards the least worst case of its linear outputs.

For inputs within `c ± r`, an output's worst case is about `|Σⱼ cⱼ Σ eⱼ| + Σⱼ rⱼ Σ |eⱼ|`, for the
impulse responses eⱼ of its error (`bounds/distance.py`). We sum those over windows of lags, which
leaves about a hundred terms for each input. The sum of their magnitudes is then minimized by
reweighted least squares: each term gets the weight 1 / |term|, and one Gauss-Newton step follows.
The model is in modal form for that, so that its poles move too. Outputs that are worse off gain
weight.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rom.bounds import Limits
from rom.core.problems import Array

from .reference import Reference
from .small import SmallModel

_WINDOWS = 12  # to each doubling of the lag
_ROUNDS = 12
_SMOOTHING = 0.1  # of a mean term: smaller ones get no more weight
_MOST_WORK = 3e8  # multiplications in a round, beyond which a refit would slow learning down
_ILL_CONDITIONED = 1e7  # modes whose round-off would exceed what a refit can gain


class Windows:
    """The reference model's impulse responses, summed over windows that widen with the lag."""

    def __init__(self, reference: Reference, limits: Limits, powers: list[Array]) -> None:
        """`powers` are a, a², a⁴, and so on, as far as the responses are to be followed."""
        self.reference = reference
        self.limits = limits
        lags = limits.steps or 2 ** len(powers)
        edges = [0]
        sums = []
        window = reference.b  # the sum over the next window
        if reference.start is not None:  # its run is the response to a constant load
            window = np.column_stack([window, reference.a @ reference.start - reference.start])
        for doublings, power in enumerate(powers):
            while edges[-1] < min(lags, 2 * _WINDOWS * 2**doublings):
                sums.append(window)
                edges.append(edges[-1] + 2**doublings)
                window = power @ window
            window = window + power @ window
        self.edges = np.array(edges)
        self.sums = np.array(sums)  # (windows, m, loads)

    def largest_changes(self) -> Array:
        """About how far each output can move within the limits."""
        reference = self.reference
        readout = reference.readout
        rows = np.vstack([readout.rows + readout.lagged, readout.nodes])
        p = len(self.limits.centre)
        seen = rows @ self.sums
        signed = np.cumsum(seen[:, :, :p] @ self.limits.centre, axis=0)
        if reference.start is not None:
            signed += rows @ reference.start + np.cumsum(seen[:, :, p], axis=0)
        spread = np.cumsum(np.abs(seen[:, :, :p]) @ self.limits.radius, axis=0)
        changes = (np.abs(signed) + spread).max(axis=0)
        q = len(readout.rows)
        for output, _, nodes in readout.extremes:
            changes[output] = changes[q:][nodes].max()
        return changes[:q]


def refitted(small: SmallModel, windows: Windows, scales: Array) -> SmallModel:
    """Refit a, b and the outputs' rows. Models that this cannot serve come back as they are.

    The rows of a flow, a maximum or a minimum are tied to the field, and so is an initial field.
    """
    readout = small.readout
    limits = windows.limits
    is_plain = not (readout.extremes or readout.lagged.any()) and windows.reference.start is None
    used = np.flatnonzero(limits.largest)
    watched = np.flatnonzero(np.isfinite(scales))
    unknowns = small.order * (1 + len(used) + len(watched))
    work = len(windows.sums) * len(used) * len(watched) * unknowns**2
    if not is_plain or not 0 < work <= _MOST_WORK:
        return small
    poles, shapes = np.linalg.eig(small.a)
    if np.abs(poles).max() >= 1 or np.linalg.cond(shapes) > _ILL_CONDITIONED:
        return small

    rows = windows.reference.readout.rows[watched] / scales[watched, None]
    fit = _Fit(poles, windows.edges, rows @ windows.sums[:, :, used], limits, used)
    gains = np.linalg.solve(shapes, small.b)
    own_rows = readout.rows[watched] / scales[watched, None] @ shapes
    poles, gains[:, used], own_rows = fit.improved(poles, gains[:, used], own_rows)
    to_modes = np.linalg.inv(shapes)
    new_rows = readout.rows.copy()
    new_rows[watched] = scales[watched, None] * (own_rows @ to_modes).real
    a = (shapes * poles @ to_modes).real
    return replace(small, a=a, b=(shapes @ gains).real, readout=replace(readout, rows=new_rows))


class _Fit:
    """The terms of the worst case, for a model `Σ rows[:, k] poles[k]ˡ gains[k]` in modal form.

    Its unknowns are real numbers that keep conjugate modes conjugate, so that the order stays.
    """

    def __init__(self, poles: Any, edges: Array, target: Array, limits: Limits, used: Any) -> None:
        self._edges = edges
        self._target = target  # (windows, outputs, inputs)
        self._centre = limits.centre[used]
        # The passing error of an input that is held counts as well as that of one that moves.
        self._radius = np.maximum(limits.radius, np.abs(limits.centre) / 2)[used]
        self._pairing: Any = np.eye(len(poles), dtype=poles.dtype)  # from real unknowns to modes
        for k in np.flatnonzero(poles.imag > 0):  # LAPACK puts the conjugate next
            self._pairing[k : k + 2, k : k + 2] = [[1, 1j], [1, -1j]]

    def improved(self, *model: Any) -> tuple[Any, ...]:
        """The best poles (n,), gains (n, inputs) and rows (outputs, n) that the rounds reach."""
        terms = self._terms(*model)
        best = model
        least = np.abs(terms).sum(axis=1).max()
        emphasis = np.ones(len(terms))  # of each output
        damping = 1e-6
        for _ in range(_ROUNDS):
            errors = np.abs(terms).sum(axis=1)
            if not errors.all():
                break
            emphasis *= np.sqrt(errors / errors.max())
            emphasis = np.maximum(emphasis / emphasis.max(), 1e-3)
            floors = _SMOOTHING * errors[:, None] / terms.shape[1]
            weights = np.sqrt(emphasis[:, None] / np.maximum(np.abs(terms), floors)).ravel()
            slopes = weights[:, None] * self._slopes(*model)
            lengths = np.linalg.norm(slopes, axis=0) + 1e-300
            slopes /= lengths
            normal = slopes.T @ slopes
            downhill = slopes.T @ (weights * terms.ravel())
            for _ in range(4):
                step = np.linalg.solve(normal + damping * np.eye(len(normal)), downhill) / lengths
                moved = self._moved(step, *model)
                if np.abs(moved[0]).max() < 1:
                    new_terms = self._terms(*moved)
                    if emphasis @ np.abs(new_terms).sum(axis=1) < emphasis @ errors:
                        model = moved
                        terms = new_terms
                        damping = max(damping / 10, 1e-14)
                        break
                damping *= 10
            worst = np.abs(terms).sum(axis=1).max()
            if worst < least:
                best = model
                least = worst
        return best

    def _terms(self, poles: Any, gains: Any, rows: Any) -> Array:
        """The terms (outputs, k) whose magnitudes add up to each output's worst case."""
        sums = self._sums(poles)[0]
        errors = self._target - ((rows * sums[:, None]) @ gains).real
        return self._weighted(errors[..., None])[..., 0]

    def _slopes(self, poles: Any, gains: Any, rows: Any) -> Array:
        """How the model's part of each term moves with each unknown."""
        sums, derivatives = self._sums(poles)
        windows, q, p = self._target.shape
        pairing = self._pairing
        of_poles = (derivatives[:, None, None] * rows[:, None] * gains.T @ pairing).real
        of_gains = (sums[:, None] * rows @ pairing).real[:, :, None, None] * np.eye(p)[..., None]
        of_rows = (sums[:, None] * gains.T @ pairing).real[:, None, :, None] * np.eye(q)[
            :, None, :, None
        ]
        parts = [each.reshape(windows, q, p, -1) for each in (of_poles, of_gains, of_rows)]
        slopes = self._weighted(np.concatenate(parts, axis=3))
        return slopes.reshape(-1, slopes.shape[2])

    def _moved(self, step: Array, poles: Any, gains: Any, rows: Any) -> tuple[Any, ...]:
        changes = step.reshape(-1, len(poles)) @ self._pairing.T
        of_gains, of_rows = np.split(changes[1:], [gains.shape[1]])
        return poles + changes[0], gains + of_gains.T, rows + of_rows

    def _weighted(self, values: Array) -> Array:
        """From (windows, outputs, inputs, k) to the terms (outputs, terms, k)."""
        moving = (values * self._radius[:, None]).transpose(1, 0, 2, 3)
        steady = self._centre @ values.sum(axis=0)
        q, k = steady.shape
        return np.concatenate([moving.reshape(q, -1, k), steady[:, None]], axis=1)

    def _sums(self, poles: Any) -> tuple[Any, Any]:
        """`Σ poleˡ` over each window (windows, n), and its derivative."""
        edges = self._edges[:, None]
        powers = poles**edges
        sums = -np.diff(powers, axis=0) / (1 - poles)
        slopes = edges * poles ** np.maximum(edges - 1, 0)
        return sums, (sums - np.diff(slopes, axis=0)) / (1 - poles)
