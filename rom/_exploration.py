"""Finding the reference model's basis, and its operators, from impulse responses."""

from dataclasses import replace

import numpy as np

from ._algebra import row_norms, triangle
from ._audit import NOISE_LIMIT, Audit, defects
from ._box import CertificationError, piece_length
from ._checks import Array
from ._growth import Growth
from ._reference import Reference
from ._span import Span
from ._system import System

_SAFETY = 4
_LEAST_NOISE = 4 * float(np.finfo(float).eps)
_ROWS_AT_ONCE = 8192
_DENSE_STEPS = 256


def allowance_for(noise: float) -> float:
    """Return η. Rounding it up to a power of two keeps it the same from run to run."""
    return _SAFETY * 2.0 ** float(np.ceil(np.log2(max(noise, _LEAST_NOISE))))


class Exploration:
    """The impulse responses `Aˡ B` and `Aˡ w[0]`, run as far as the caller finds necessary."""

    def __init__(
        self,
        system: System,
        audit: Audit,
        growth: Growth,
        initial_states: Array,
        outputs: Array,
        rng: np.random.Generator,
    ) -> None:
        self.steps = 0
        self.noise = audit.noise
        self._system, self._growth, self._outputs, self._rng = system, growth, outputs, rng
        n = system.solver.n_states
        # Squares underflow below 1e-154, and single precision does so below 1e-38.
        self._floor = 1e-37 * np.sqrt(n) if audit.single_precision else 1e-150

        sources = np.vstack([system.columns[system.active > 0], initial_states])
        norms = row_norms(sources)
        self._front = sources[norms > 0] / norms[norms > 0, None]
        self._peak = 1.0
        self._span = Span(n)
        self._span.add(self._front, _LEAST_NOISE * 16)
        self._images = np.empty((0, n))  # A applied to each vector of the span

    @property
    def sources(self) -> int:
        """The number of responses."""
        return len(self._front)

    @property
    def rank(self) -> int:
        """The dimension found so far."""
        return len(self._span.vectors)

    def run_until(self, steps: int, least_rank: int) -> None:
        """Lengthen the responses. If they span too little, add random directions."""
        n = self._system.solver.n_states
        negligible = max(allowance_for(self.noise) / 2, 2e-14)
        while self.sources and self.steps < steps:
            length = min(steps - self.steps, piece_length(self.sources, n))
            stride = 1 + 2 * (self.steps // _DENSE_STEPS)  # late states differ little
            states = self._system.free_runs(self._front, length)
            self._front, self.steps = states[:, :, -1].copy(), self.steps + length
            snapshots = states[:, :, ::-stride].transpose(2, 0, 1).reshape(-1, n)
            self._peak = max(self._peak, row_norms(snapshots).max())
            self._span.add(snapshots, negligible * self._peak, weight=stride)
        while self.rank < least_rank:
            self._span.add(1e-18 * self._rng.standard_normal((least_rank - self.rank, n)), 1e-24)

    def reference(self) -> tuple[Reference, Array]:
        """Return the model on all directions found, by weight, and those directions (m, m)."""
        u, system = self._span.vectors, self._system
        if len(u) > len(self._images):
            new = system.free_runs(u[len(self._images) :], 1)[:, :, 0]
            self._images = np.vstack([self._images, new])
        kept = np.vstack([self._images @ u.T, system.columns @ u.T])

        residual = np.empty((0, len(kept)))
        for start in range(0, u.shape[1], _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            missed = np.vstack([self._images[:, part], system.columns[:, part]]) - kept @ u[:, part]
            residual = triangle(residual, missed.T)

        a, b = np.hsplit(kept.T, [len(u)])
        reference = Reference(
            a, b, residual, self._outputs @ u.T, system.gains, 0.0, self._floor, self._growth
        )
        modes, weights = self._span.modes()
        self._calibrate(reference, modes * weights)
        return replace(reference, allowance=allowance_for(self.noise)).restricted(modes), modes

    def coordinates(self, states: Array, directions: Array) -> tuple[Array, Array]:
        """Return the coordinates of `states` (r, N) on `directions`, and the norms of the rest."""
        inside = states @ self._span.vectors.T
        return inside @ directions, row_norms(states - inside @ self._span.vectors)

    def basis(self, directions: Array) -> Array:
        """Return `directions` (m, k) as vectors (N, k)."""
        return (directions.T @ self._span.vectors).T

    def _calibrate(self, reference: Reference, spread: Array) -> None:
        """Measure the noise where predictions will be: on typical states, and close to rest.

        An iterative solver that starts from the last state stops short of rest, at the point where
        a step would change less than its tolerance. That error has one sign, step after step.
        Its tolerance is unknown, so the states lie at all distances from rest.
        """
        system, m, p = self._system, reference.size, self._system.solver.n_inputs
        g = system.active / np.where(system.active, system.gains, 1)
        g = g * (system.gains[-1] if system.has_offset else 1)
        g[p:] = 1
        rest = np.linalg.lstsq(np.eye(m) - reference.a, reference.b @ g, rcond=1e-10)[0]

        rates, shapes = np.linalg.eig(reference.a)
        slowest = int(np.abs(1 - rates).argmin())
        shape = shapes[:, slowest].real / np.linalg.norm(shapes[:, slowest].real)
        changes = 2 * NOISE_LIMIT / 4.0 ** np.arange(16)
        changes = changes[changes > self.noise]
        distances = np.linalg.norm(rest) * changes / max(abs(1 - rates[slowest]), 1e-8)
        typical = self._rng.standard_normal((4, m)) @ spread.T
        typical *= max(1, float(np.linalg.norm(rest))) / row_norms(typical)[:, None]

        x = np.vstack([rest + np.outer(distances, shape), typical])
        states, inputs = x @ self._span.vectors, np.tile(g[:p], (len(x), 1))
        expected = x @ self._images + g @ system.columns
        found = system.solver.step(states, inputs)
        noise, defect = defects(found, expected, system.sizes(states, inputs))
        if defect > NOISE_LIMIT:
            raise CertificationError(
                f"the solver is nonlinear, or too noisy: near a steady state it is off by "
                f"{defect:.1e}, and up to {NOISE_LIMIT:g} can pass as noise. Linearize it, or "
                "tighten its tolerances."
            )
        self.noise = max(self.noise, noise)
