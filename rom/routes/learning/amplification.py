"""Numbers ξ[l] ≥ ‖Aˡ‖₂, which say how far the solver can amplify an error in l steps.

We run the solver with no input from M Gaussian states, the columns of Z: the random test runs. If
v is the top right singular vector of Aˡ, then `‖Aˡ Z‖₂ ≥ ‖Aˡ‖₂ ‖Zᵀ v‖`, and `‖Zᵀ v‖²` is χ² with M
degrees of freedom. Let the divisor s be so small that `‖Zᵀ v‖ < s` has the probability δ. Then

    ξ[l]  =  ‖Aˡ Z‖₂ / s  ≥  ‖Aˡ‖₂,    except with probability δ.

The δ of all steps add up to the user's failure probability. That is one event for the model, and
not a new risk in each prediction. We assume that the solver is linear and time-invariant, up to its
measured noise, and that it does not depend on Z.

Diffusion soon makes most mixtures of the runs small, and we drop those. If a rotation of the runs
splits `Aᵏ Z` into [X, E], then `‖Aˡ Z‖² ≤ ‖A^(l-k) X‖² + ξ[l-k]² ‖E‖²`, where ξ[l-k] is known.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv

from rom.bounds.observed import Growth
from rom.core.numerics import Span, gram_matrices, largest_singular_values, triangle
from rom.core.problems import Array
from rom.core.queries import CertificationError, explosion, piece_length

from .decay import CONTRACTED, LONGEST, Continuation, with_feedback
from .system import System

MOST_HORIZONS = 16  # that the solver is ever run for: a short horizon may end before any decay

_FIRST_PIECE = 32  # steps. Pieces then double, so that a quick decay is not run far past its end.
_FIRST_DROP = 256  # the step from which small runs are dropped, which saves up to half the steps
_DROPPED_SHARE = 0.05  # of ξ, that a dropped run may grow back to
_FIRST_MODEL = 1024  # steps, before which the solver is cheaper than a model of its runs
_SMALL_MISS = 0.1  # a model that misses less than this may take over before the horizon
_WORTH_WAITING = 5000  # steps to a decay, however short the horizon
_LATE_SNAPSHOTS = 16  # of each run, that the model is built on


class RandomRuns:
    """The random test runs `Aˡ Z`, and the ξ that they give."""

    def __init__(
        self, system: System, horizon: int, failure_probability: float, rng: np.random.Generator
    ) -> None:
        # Half of the probability is for the steps up to the horizon, and half for all later ones.
        shares = failure_probability / 2 / np.array([horizon, MOST_HORIZONS * horizon + LONGEST])
        self._count = max(16, 2 * math.ceil(-0.7 * math.log10(2 * shares[0])))  # keeps s near 1
        self._divisor, self._later_divisor = np.sqrt(2 * gammaincinv(self._count / 2, shares))
        self._system = system
        self._horizon = horizon
        self._runs = rng.standard_normal((self._count, system.solver.n_states))
        self._dropped: dict[int, float] = {}  # ‖E‖ at each step k
        self._xi = largest_singular_values(gram_matrices(self._runs[:, :, None])) / self._divisor
        self.steps = 0  # that the solver has run them for

    def run(self, allowance: float, watch: Callable[[Array], object] = lambda xi: None) -> None:
        """Run until ξ contracts, or until that is out of reach. `watch` sees ξ as it grows.

        Each time that the runs have doubled in length, a model tries to finish them (`decay.py`).
        """
        horizon = self._horizon
        divisor = self._later_divisor
        halvings = max(0, math.floor(math.log2(horizon / _FIRST_MODEL)))
        for doublings in range(-halvings, MOST_HORIZONS.bit_length()):
            late = self._run_until(int(horizon * 2.0**doublings), max(1e-8, allowance), watch)
            if self._xi[-1] < CONTRACTED:
                return
            model = Continuation.of(self._system, late, self._runs / divisor, allowance)
            if self.steps < horizon and not model.total_miss() < _SMALL_MISS:
                continue
            xi = model.extended(self._xi, {k: norm / divisor for k, norm in self._dropped.items()})
            is_hopeless = model.decay_is_beyond(max(100 * horizon, _WORTH_WAITING))
            if xi[-1] < CONTRACTED or (is_hopeless and self.steps >= horizon):
                break
        self._xi = xi

    def growth(self, allowance: float, floor: float) -> Growth:
        """ξ for a solver whose steps are off by `allowance` of their size, plus `floor`.

        That noise counts twice. It was in the random test runs, so we first raise their norms to a
        bound on the exact ‖Aˡ‖. It is also in any later run, where it grows with that run's error.
        So we raise ξ again, to bound each product of l steps that differ from A by `allowance`.
        """
        in_our_runs = math.sqrt(self._count) * (allowance * self._xi + floor / self._divisor)
        exact = with_feedback(np.append(1.0, self._xi[1:]), in_our_runs)
        noisy = None if exact is None else with_feedback(exact, allowance * exact)
        if noisy is None:
            raise CertificationError(
                f"the solver amplifies its noise ({allowance:.1e}) beyond any bound. Try a shorter "
                "horizon, or rescale the states to similar sizes."
            )
        return Growth(noisy)

    def _run_until(self, steps: int, negligible: float, watch: Callable[[Array], object]) -> Span:
        """Run on, unless ξ contracts first. Return the span of the second half of the runs."""
        n = self._system.solver.n_states
        late = Span(n)
        stride = max(1, steps // (2 * _LATE_SNAPSHOTS))
        while self.steps < steps and not (self.steps and self._xi[-1] < CONTRACTED):
            done = self.steps
            if done >= max([_FIRST_DROP, *(2 * step for step in self._dropped)]):
                self._drop_small_runs()
            length = min(steps - done, piece_length(len(self._runs), n), max(_FIRST_PIECE, done))
            states = self._system.free_runs(self._runs, length)
            norms = largest_singular_values(gram_matrices(states))
            self._append(norms, self._divisor if done < self._horizon else self._later_divisor)
            self._runs = states[:, :, -1].copy()
            self.steps = done + length
            _refuse_explosion(self._xi, finished=self.steps == self._horizon)
            watch(self._xi)

            remaining = steps - done - np.arange(1, length + 1)
            kept = (2 * remaining <= steps) & (remaining % stride == 0)
            if self._xi[-1] >= CONTRACTED:
                snapshots = states[:, :, kept].transpose(2, 0, 1).reshape(-1, n)
                late.add(snapshots, negligible * norms[-1])
        return late

    def _drop_small_runs(self) -> None:
        mixes, values, _ = np.linalg.svd(triangle(self._runs.T).T, full_matrices=False)
        kept = int((values >= _DROPPED_SHARE / self._xi.max() * values[0]).sum())
        self._runs = mixes[:, :kept].T @ self._runs
        self._dropped[self.steps] = float(values[kept:].max(initial=0))

    def _append(self, norms: Array, divisor: float) -> None:
        """Add to ξ. A part is no longer than `_FIRST_DROP`, so each ξ[l - k] in it is known."""
        for part in np.split(norms, range(_FIRST_DROP, len(norms), _FIRST_DROP)):
            for step, norm in self._dropped.items():
                part = np.hypot(part, norm * self._xi[len(self._xi) - step :][: len(part)])
            self._xi = np.append(self._xi, part / divisor)


def _refuse_explosion(norms: Array, *, finished: bool) -> None:
    """Refuse large growth that keeps its rate. A stable solver's transient would slow down."""
    steps = len(norms) - 1
    if steps < 4 or norms[-1] <= (1e3 if finished else 1e12) * norms.min():
        return
    rates = np.diff(np.log(norms[np.arange(1, 5) * steps // 4] + 1e-300))
    if rates[2] > max(1, 0.8 * rates[0]):
        gain = norms[-1] / norms.min()
        raise explosion(f"with no input, a state grows {gain:.1e} times in {steps} steps")
