"""Extending the growth bounds ξ[l] ≥ ‖Aˡ‖ beyond the steps that the solver has run.

A slow body may take a million steps to forget its start. But after some time its random test runs
`Aˡ Z` lie in a few directions, so a Galerkin model on those can continue them. Let X[l] be that
model's runs, and r[i] the norm of all that it misses in step i. The solver carries each miss on,
and amplifies it by at most ξ. With the divisor s of `growth.py`,

    ‖Aˡ‖  ≤  ‖Aˡ Z‖ / s  ≤  ‖X[l]‖ / s  +  Σ_{i<l} (r[i] / s) ‖A^(l-1-i)‖.

The right side needs only earlier powers. So by induction on l, a sequence ξ bounds ‖Aˡ‖ if it is at
least the right side with ξ in place of those powers. This assumes only what `growth.py` does: a
poor model has a large r, which makes ξ large, but not wrong.
"""

from dataclasses import dataclass

import numpy as np

from rom.core.numerics import Recurrence, Span, convolve_above, lag_windows, row_norms, triangle
from rom.core.problems import Array

from .system import System

CONTRACTED = 0.5  # a ξ below this ends the search: the errors of each period then halve
LONGEST = 2**18  # steps that the model is run for

_MOST_DIRECTIONS = 128  # the model's run costs their square


def with_feedback(start: Array, kernel: Array, first: int = 1) -> Array | None:
    """Find an x with `x[l] ≥ start[l] + Σ_{i<l} kernel[i] x[l-1-i]` from l = `first` on.

    Before that, x is `start`. By induction on l, such an x lies above every sequence that obeys the
    opposite inequality, if `kernel` is not negative. We iterate, and round up a little so that the
    iteration can end. Return None if it does not.
    """
    bound = start
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(200):
            following = start.copy()
            following[first:] += convolve_above(kernel, bound)[first - 1 : -1]
            if not np.isfinite(following).all():
                break
            if (following <= bound).all():
                return following
            bound = following
            bound[first:] = (1 + 1e-4) * bound[first:] + 1e-30
    return None


@dataclass(frozen=True, eq=False)
class Continuation:
    """The Galerkin model `X[l+1] = a X[l]` of the random test runs. All is divided by s."""

    a: Array  # (m, m)
    starts: Array  # (runs, m): where the solver left the runs
    outside: float  # the norm of what those miss
    residual: Array  # (m, m): a step from x misses ‖residual x‖,
    noise: float  # and up to this share of ‖x‖ more, since the solver's noise is in a

    @classmethod
    def of(cls, system: System, late: Span, runs: Array, allowance: float) -> "Continuation":
        """The model on the `late` states of `runs` (r, N). Each direction costs a solver step."""
        u = late.modes()[0][:, :_MOST_DIRECTIONS].T @ late.vectors
        images = system.free_runs(u, 1)[:, :, 0]
        a = u @ images.T
        starts = runs @ u.T
        outside = float(np.linalg.norm(runs - starts @ u))
        return cls(a, starts, outside, triangle((images - a.T @ u).T), allowance * np.sqrt(len(a)))

    def total_miss(self) -> float:
        """Estimate Σ r[i] / s for all time, at little cost. Far below 1, it hardly raises ξ."""
        total = self.outside
        with np.errstate(over="ignore", invalid="ignore"):
            for windows in lag_windows(self.a, self.starts, None, 1):
                total += float(np.linalg.norm(windows.factors @ self.residual.T))
                total += self.noise * float(np.linalg.norm(windows.factors))
        return total

    def decay_is_beyond(self, steps: int) -> bool:
        """Whether the model shows that the solver would not contract within so many steps."""
        rates, shapes = np.linalg.eig(self.a)
        slowest = int(np.abs(rates).argmax())
        rate = abs(rates[slowest])
        if rate >= 1:  # a Galerkin model may grow where A does not
            return bool(np.linalg.norm(self.residual @ shapes[:, slowest]) < 1e-3)
        return bool(np.log(np.linalg.norm(self.starts) / CONTRACTED) > steps * (1 - rate))

    def extended(self, xi: Array, dropped: dict[int, float]) -> Array:
        """Continue `xi` until it contracts, or else as far as that helps.

        `dropped` has the norm, over s, of what was taken out of the runs at earlier steps.
        """
        done = len(xi) - 1
        length = self._steps_to_run(otherwise=100 * len(xi))
        squares = np.zeros((2, length + 1))
        model = Recurrence(self.a, np.empty((len(self.a), 0)))
        for start in self.starts:
            for steps, x, _ in model.chunks(start, np.empty((0, length))):
                squares[:, steps] += row_norms(x) ** 2, row_norms(x @ self.residual.T) ** 2
        sizes, residuals = np.sqrt(squares)

        misses = np.append(np.zeros(done), residuals + self.noise * sizes)
        for step, norm in [*dropped.items(), (done, self.outside)]:
            misses[step - 1] += norm
        longer = with_feedback(np.append(xi, sizes[1:]), misses, first=done + 1)
        if longer is None:
            return xi
        low = np.flatnonzero(longer[done:] < CONTRACTED)
        if low.size:
            return longer[: done + low[0] + 1]
        # Later bounds are powers of the last ξ, so end where that grows least for each step.
        rates = np.log(longer[done:]) / np.arange(done, len(longer))
        return longer[: done + int(rates.argmin()) + 1]

    def _steps_to_run(self, otherwise: int) -> int:
        """A power of two after which the runs are well below `CONTRACTED`, if there is one."""
        power = self.a
        steps = 1
        while steps < LONGEST and np.abs(power).max() < 1e6:
            if np.linalg.norm(self.starts @ power.T) <= 0.4 * CONTRACTED:
                return steps
            power = power @ power
            steps = 2 * steps
        return min(steps, otherwise)
