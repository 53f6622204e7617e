"""Losses that follow the temperature: running the closed loop, and what it does to the bounds.

A power gⱼ that follows is multiplied by a factor φⱼ(Tⱼ). T = Fᵀw are the mean temperatures of the
powers' own regions at the step's start, and F are those powers' columns of B. The small model and
the reference model each run their own loop, so their distance is exact. A network reads T as
further outputs, after the user's.

**A run.** The reference model's error has one more term, `dt F Σ Fᵀ e[k]`. Σ is diagonal, and holds
the slopes of the losses between the true T and the model's, so `|Σ| ≤ L`: each power times the
steepest slope of its factor. In the letters of `margin.py`, let κ be the largest eigenvalue of
`L^½ Fᵀ (S + σM)⁻¹ F L^½`, for a shift σ ≥ 0. Multiply the step by 2 e[k+1], and use

    2 e[k+1]ᵀ F Σ Fᵀ e[k]  ≤  κ ‖e[k+1]‖²_(S+σM) + κ ‖e[k]‖²_(S+σM),
    2 e[k+1]ᵀ r  ≤  (1 - κ) ‖e[k+1]‖²_S + ‖r‖² / (1 - κ).

Let G[k] bound `‖e[k]‖²_M + dt ‖e[k]‖²_S`, as it does in the open loop. For κ < 1, that gives

    (1 - dt σ κ) G[k+1]  =  G[k] (1 + dt σ κ + dt α κ) / (1 + dt α)  +  dt ‖r‖² / (1 - κ).

Without a shift, errors fade while κ < 1, and runaway can begin where κ reaches 1. A shift brings κ
below 1 in an overload, at the price that G grows. Each step takes the shift that costs least.

**The guarantee.** Let ε be that of the open loop, for each power's range times its factors, and
let Z hold the full model's largest responses to a unit of each power that follows. The small
model's losses are among those inputs, as long as its T stay within the points. So its T are off by
at most `(I - Z[T] L)⁻¹ ε[T]`, and each output c by `Z[c] L` times that more than ε[c]. Both ε and Z
are larger if the parameters change.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rom.core.problems import Array, Follows, Indices, Labels
from rom.core.ranges import range_array

from .stepping import Stepper

_MOST_KAPPA = 0.999
_MOST_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Loop:
    """The f powers that follow, and the constants of the inequality above."""

    columns: Indices  # (f,): among the inputs
    laws: tuple[Follows, ...]
    sizes: Array  # (f,): each power's column of B, over its column of F
    resistances: Array  # (a, f, f): Fᵀ S⁻¹ F at each of the margin's anchors
    shifts: Array  # (s,): σ, in 1/s
    shifted: Array  # (s, f, f): Fᵀ (S₋ + σM)⁻¹ F

    def at(self, shares: Array) -> "Loop":
        """The loop at fixed parameters, which have gone these `shares` (a,) of the anchors' way."""
        useful = shares > 0
        return replace(self, resistances=self.resistances[useful] / shares[useful, None, None])

    def slopes(self, powers: Array) -> Array:
        """How fast the powers (f, k) can change with their temperatures, in their own units."""
        return np.abs(powers) * np.array([[law.steepest] for law in self.laws])

    def runaway(self, labels: Labels, shares: Array) -> float:
        """The share of the powers' ranges at which κ reaches 1, with the cooling at `shares`."""
        roots = np.sqrt(np.abs(self.sizes) * self._largest_slopes(labels))
        matrices = roots[:, None] * self.at(np.resize(shares, len(self.resistances))).resistances
        kappa = np.linalg.eigvalsh(matrices * roots)[:, -1].min()
        return float(1 / kappa) if kappa > 0 else np.inf

    def steady_kappa(self, slopes: Array, shares: Array) -> Array:
        """κ (k,) with no shift, for `slopes` (f, k) and the anchors' `shares` (a, k)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            each = _largest_eigenvalues(self.resistances, np.abs(self.sizes)[:, None] * slopes)
            return np.fmin.reduce(each / shares, axis=0)

    def recurrence(self, slopes: Array, shares: Array, alpha: Array, dt: float) -> Array:
        """The factors (2, k) on G[k] and on `dt ‖r‖²`. They are infinite where no shift will do."""
        kappa = self.steady_kappa(slopes, shares)[None]
        sigma = np.zeros((1, 1))
        if kappa.max() > 0.9:
            shifted = _largest_eigenvalues(self.shifted, np.abs(self.sizes)[:, None] * slopes)
            kappa = np.vstack([kappa, shifted])
            sigma = np.append(0, self.shifts)[:, None]
        left = 1 - dt * sigma * kappa
        holds = (kappa < _MOST_KAPPA) & (left > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            on_energy = (1 + dt * kappa * (sigma + alpha)) / (1 + dt * alpha) / left
            on_residual = 1 / (1 - kappa) / left
        factors = np.where(holds, [on_energy, on_residual], np.inf)
        return factors[:, factors[0].argmin(axis=0), np.arange(slopes.shape[1])]

    def gains(self, labels: Labels, responses: Array) -> Array:
        """`Z L` (q + f, f), for the `responses` Z and the slopes at the ends of the ranges."""
        return responses * self._largest_slopes(labels)

    def feedback(self, labels: Labels, responses: Array) -> Array:
        """The matrix (q + f, f) that turns ε[T] into what the loop adds, for `responses` Z."""
        f = len(self.columns)
        gains = self.gains(labels, responses)
        if np.abs(np.linalg.eigvals(gains[-f:])).max() >= 1:
            return np.full(gains.shape, np.inf)
        return gains @ np.linalg.inv(np.eye(f) - gains[-f:])

    def advance(
        self, stepper: Stepper, state: Array, inputs: Array, values: Array, rows: Array, rest: Array
    ) -> tuple[Array, Array]:
        """Return the next k states (k, m), and the inputs (c, k) with the real losses in them.

        T at each step's start is `rows` (f, m) times the state, plus a column of `rest` (f, k).
        """
        real = inputs.copy()
        real[self.columns] = 0
        states = stepper.forces(real, values)
        loads = np.ascontiguousarray(stepper.loads[0][:, self.columns])
        factors = [_on_floats(law) for law in self.laws]
        step = stepper.step
        losses = []
        columns = zip(inputs[self.columns].T.tolist(), rest.T.tolist(), strict=True)
        for following, setting, (powers, offsets) in zip(
            states, stepper.settings(values), columns, strict=True
        ):
            terms = zip(factors, powers, rows.dot(state).tolist(), offsets, strict=True)
            loss = [power * factor(mean + offset) for factor, power, mean, offset in terms]
            losses.append(loss)
            following += loads.dot(loss)
            step(state, following, setting)
            state = following
        real[self.columns] = np.transpose(losses)
        return states, real

    def steady_losses(self, powers: Array, unheated: Array, resistances: Array) -> Array:
        """The losses (f,) at which `T = unheated + resistances losses` is steady.

        Newton's method finds them in a few steps, since the factors are straight lines.
        """
        T = unheated
        for _ in range(_MOST_ITERATIONS):
            lines = np.array([law.line_at(x) for law, x in zip(self.laws, T, strict=True)])
            intercepts, slopes = powers * lines.T
            gains = resistances * slopes
            if np.linalg.eigvals(gains).real.max() >= 1:  # on these lines it would only get hotter
                following = unheated + resistances @ (intercepts + slopes * T)
            else:
                left = np.eye(len(T)) - gains
                following = np.linalg.solve(left, unheated + resistances @ intercepts)
            if np.array_equal(following, T):
                return intercepts + slopes * T
            if np.abs(following).max() > 1e100:
                break
            T = following
        raise ValueError(
            "the first step's losses run away with their temperatures, so there is no steady "
            "state to start in"
        )

    def _largest_slopes(self, labels: Labels) -> Array:
        largest = np.abs(range_array(labels)).max(axis=0)
        return self.slopes(largest[self.columns, None])[:, 0]


def _largest_eigenvalues(resistances: Array, slopes: Array) -> Array:
    """Bound that of `Z L` from above, for each Z (a, f, f) and each column L of `slopes`: (a, k).

    For any positive v it is at most the largest `(|Z| L v)ᵢ / vᵢ`. Two steps of the power method
    give a v for which that is close.
    """
    sizes = np.abs(resistances)
    v = sizes @ (slopes * (sizes @ slopes)) + 1e-300
    return (sizes @ (slopes * v) / v).max(axis=1)


def _on_floats(law: Follows) -> Callable[[float], float]:
    """The factor as a function of one float, which is many times faster than on an array."""
    inner = list(law.at[1:-1])
    lines = law.lines.tolist()

    def factor(temperature: float) -> float:
        intercept, slope = lines[bisect_right(inner, temperature)]
        return float(intercept + slope * temperature)

    return factor
