"""The span of a stream of snapshots, and their proper orthogonal decomposition."""

import numpy as np

from ..problems import Array
from .algebra import row_norms, triangle

_BATCH = 256


class Span:
    """An orthonormal basis that only ever grows, and the weight of the snapshots on it.

    Memory is N times the rank. Small singular values keep their accuracy, since a Gram matrix is
    only trusted for the largest part of what the basis still misses.
    """

    def __init__(self, n_states: int) -> None:
        self.vectors: Array = np.empty((0, n_states))  # (m, N), one in each row
        self._weights: Array = np.empty((0, 0))  # R with RᵀR = the snapshots' second moments

    def add(self, snapshots: Array, negligible: float, weight: float = 1) -> None:
        """Take in `snapshots` (k, N), until none is missed by more than `negligible`.

        Each counts `weight` times in the POD.
        """
        for start in range(0, len(snapshots), _BATCH):
            batch = np.ascontiguousarray(snapshots[start : start + _BATCH])
            known = len(self.vectors)
            coordinates = batch @ self.vectors.T
            self._cover(batch - coordinates @ self.vectors, negligible)
            coordinates = np.hstack([coordinates, batch @ self.vectors[known:].T])
            weights = np.pad(self._weights, ((0, 0), (0, len(self.vectors) - known)))
            self._weights = triangle(weights, np.sqrt(weight) * coordinates)

    def modes(self) -> tuple[Array, Array]:
        """Return the POD modes as columns (m, m) in the basis, and their singular values."""
        _, singular_values, modes = np.linalg.svd(self._weights)
        return modes.T, singular_values

    def _cover(self, missed: Array, negligible: float) -> None:
        """Add vectors until no row of `missed` lies further than `negligible` from the span."""
        n_states = self.vectors.shape[1]
        while len(self.vectors) < n_states:
            room = n_states - len(self.vectors)
            missed = missed[row_norms(missed) > negligible]
            missed -= (missed @ self.vectors.T) @ self.vectors
            if not (row_norms(missed) > negligible).any():
                return
            energies, mixes = np.linalg.eigh(missed @ missed.T)
            large = energies >= max(1e-8 * energies[-1], min(negligible**2, energies[-1]))
            new = ((mixes[:, large] / np.sqrt(energies[large])).T @ missed)[-room:]
            for _ in range(2):
                new -= (new @ self.vectors.T) @ self.vectors
                new = np.linalg.inv(np.linalg.cholesky(new @ new.T)) @ new
            self.vectors = np.vstack([self.vectors, new])
            missed -= (missed @ new.T) @ new
