"""The margin of a learned model: its residual and the solver's noise, summed through ξ.

The solver steps `w[k+1] = A w[k] + B g[k+1]`. The reference model has the state w⁺ on an
orthonormal basis U. Its residual is the solver's step from `U w⁺[l]` less its own step. That has
the norm `‖T z[l]‖`, where `z[l] = [w⁺[l]; g[l+1]]`. The error `w - U w⁺` obeys the solver's
recurrence, driven by that residual and by the solver's noise. So

    ‖w[k] - U w⁺[k]‖  ≤  Δ[k]  =  ξ[k] ‖w[0] - U Uᵀ w[0]‖ + Σ_{l<k} ξ[k-l-1] (‖T z[l]‖ + noise[l]).

This holds however poor U is. It assumes three things:

- The solver is linear and time-invariant. `routes/learning/audit.py` tests that.
- ξ[l] ≥ ‖Aˡ‖₂. That fails with at most the user's failure probability
  (`routes/learning/amplification.py`).
- A step is off by at most η times its size, plus a floor. `routes/learning/noise.py` measures both.

`noise[l]` has that last error twice: for the step of the real run, and for the steps that measured
A U and B. The real run's noise scales with ‖w‖, which we do not know. But that is at most ‖w⁺‖ plus
the error. `noise[l]` takes the first part, and ξ has been raised to cover the second.

The error of the measured columns is weighted by the 1-norm of the coordinates on them. Where η is
only round-off, √(their number) times the 2-norm stands in for that.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rom.bounds import Limits, one_step_later
from rom.core.numerics import lag_windows, row_norms, triangle
from rom.core.problems import Array

from .growth import Growth
from .past import Past
from .runs import Margins, Run

if TYPE_CHECKING:
    from .reference import Reference


@dataclass(frozen=True, eq=False)
class Residual:
    """All that bounds the error of a Galerkin model on an orthonormal basis U (N, m)."""

    factor: Array  # (r, m + p): T, for which the residual's norm is ‖T z‖
    growth: Growth
    gains: Array  # (p,): the size that each input's noise is relative to
    allowance: float  # η: the solver's noise and ours, relative to the size of a step
    floor: float  # the absolute allowance of a step: underflow, and noise that does not shrink
    output_norms: Array  # (2, q), as `Outputs.norms` gives them
    # The solver stepped M vectors, of which U's columns are mixtures. The noise of those steps adds
    # up as the 1-norm of the state's coordinates on them, which is at most `spread ‖w⁺‖`. For a
    # noisy solver that is too coarse, and `mixing` (M, m) gives the coordinates. Else it is empty.
    spread: float
    mixing: Array
    node_norm: float = 1.0  # how far a node moves with the norm, if that is not the 2-norm

    takes_any_start = True
    is_measured = False

    @property
    def growth_rate(self) -> float:
        """The most that the solver's state grows by in a step, in the long run."""
        return float(self.growth.xi[-1] ** (1 / self.growth.period))

    @property
    def decays(self) -> bool:
        """Whether the margin stays finite for all time."""
        return self.growth.contracts

    @property
    def holds_for_all_time(self) -> bool:
        """The same: a decay is all the evidence that it needs."""
        return self.decays

    def explained(self, limits: Limits, share: float) -> tuple[str, str]:
        """What it rests on. It has no advice, since `learn` makes it as small as it can be."""
        return "an audit of its linearity and on random test runs", ""

    def restricted(self, directions: Array, lost: Array) -> "Residual":
        """The margin on the basis `U directions`, which loses `lost z` more in each step."""
        m = len(directions)
        old = np.hstack([self.factor[:, :m] @ directions, self.factor[:, m:]])
        return replace(self, factor=triangle(lost, old), mixing=self.mixing @ directions)

    @property
    def memory(self) -> int:
        """The number of steps that its sums look back over."""
        return self.growth.period

    def measure(self, z: Array) -> Array:
        """For each row of z: the norm of its residual, and the 1-norm of `mixing w⁺`."""
        measured = np.zeros((2, len(z)))
        measured[0] = row_norms(z @ self.factor.T)
        if len(self.mixing):
            measured[1] = np.abs(z[:, : self.mixing.shape[1]] @ self.mixing.T).sum(axis=1)
        return measured

    def along(self, run: Run, measured: Array, size: Array, rounding: Array, past: Past) -> Margins:
        """Δ at each step, where `size` is ‖w⁺‖ and `rounding` is our own round-off in w⁺."""
        residuals, one_norms = measured  # the first are ‖T z[l]‖
        # What η multiplies in each step: for the real run, for measuring A U, and for the inputs.
        step_sizes = size + (one_norms if len(self.mixing) else self.spread * size)
        step_sizes[:-1] += self.gains @ np.abs(run.inputs)

        # From here on, entry k is what enters at step k. The first is that of the initial state.
        defects = np.append(run.missed, (residuals + rounding)[:-1])
        step_sizes = np.append(size[0] + run.missed, step_sizes[:-1])
        # A run that is still exactly zero has no error, so the floor does not count yet.
        has_started = past.has_started.of(np.where(step_sizes > 0, 1.0, run.start.any()))
        noise = self.allowance * step_sizes + self.floor * has_started + run.slip
        errors = defects + noise
        # Before a steady start, the first step has been repeated for ever. Each time, its error has
        # entered, and so has `run.missed`, which is then the round-off in the model's steady state.
        if run.steady:
            errors[0] += errors[1]
            past.steady_error = float(errors[0])
        delta = self.growth.accumulate(errors, past)
        if past.steady_error is not None:
            delta = delta + past.steady_error * self.growth.beyond(len(delta), past.steps)

        at_noise_level = bool(defects.sum() <= noise.sum() < np.inf)
        return Margins(delta, self.node_norm * delta, self.on_outputs(delta), at_noise_level)

    def on_outputs(self, margin: Array) -> Array:
        """What a margin on the state (K + 1,) is for each output."""
        outputs = _scaled(self.output_norms[0], margin)
        if self.output_norms[1].any():
            outputs += _scaled(self.output_norms[1], one_step_later(margin))
        return outputs

    def worst(self, reference: "Reference", limits: Limits) -> Margins:
        """The largest margins of its reference model within `limits`."""
        m = reference.size
        used = limits.largest > 0
        largest = limits.largest[used]
        # No step has a larger residual or state than the sum of their norms over each input's
        # impulse response, times that input's largest value. Δ is at most Σ ξ times such a step.
        residual, size = self._sums(reference.a, reference.b.T[used], largest, limits.steps)
        residual += float(largest @ row_norms(self.factor[:, m:].T[used]))
        step_size = (1 + self.spread) * size + self.gains @ limits.largest
        noise = self.allowance * step_size + self.floor + limits.slip
        total = self.growth.total(limits.steps)
        of_residuals = total * residual
        of_noise = total * noise
        if reference.start is not None:
            # The run from the initial field adds at most max ξ times the sum of all of its errors.
            residual, size = self._sums(
                reference.a, reference.start[None], np.ones(1), limits.steps
            )
            first = np.linalg.norm(reference.start) + reference.missed
            peak = self.growth.peak(limits.steps)
            of_residuals += peak * (reference.missed + residual)
            of_noise += peak * self.allowance * (first + (1 + self.spread) * size)
        delta = np.asarray(of_residuals + of_noise)
        outputs = _scaled(self.output_norms.sum(axis=0), delta[None])[:, 0]
        return Margins(delta, self.node_norm * delta, outputs, bool(of_residuals <= of_noise))

    def _sums(
        self, a: Array, starts: Array, weights: Array, steps: int | None
    ) -> tuple[float, float]:
        """Bound `Σ ‖T w⁺‖` and `Σ ‖w⁺‖` in the free runs from `starts`, and add them by weight."""
        residual = 0.0
        size = 0.0
        for _, _, factors in lag_windows(a, starts, steps, 1) if len(starts) else ():
            seen = np.tensordot(factors, self.factor[:, : len(a)].T, 1)
            residual += np.linalg.norm(seen, axis=(2, 3)).sum(axis=0) @ weights
            size += np.linalg.norm(factors, axis=(2, 3)).sum(axis=0) @ weights
        return residual, size


class NetworkResidual(Residual):
    """The same sum for a network's reference model. `rom/bounds/fixed.py` derives its T and ξ."""

    takes_any_start = False

    def explained(self, limits: Limits, share: float) -> tuple[str, str]:
        """What it rests on."""
        return "random test runs", ""


def _scaled(norms: Array, margin: Array) -> Array:
    """An output that reads nothing has no error, even where the margin is infinite."""
    scaled = np.zeros((len(norms), len(margin)))
    return np.multiply(norms[:, None], margin, out=scaled, where=norms[:, None] > 0)
