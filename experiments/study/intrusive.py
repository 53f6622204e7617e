"""The baseline: Galerkin models and their residuals, computed from the matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..benchmarks import column_norms


class Galerkin(NamedTuple):
    """An intrusive model, and its run."""

    operators: Array  # [Ã, B̃]
    reduced: Array
    residual_norms: Array


def galerkin_runs(
    basis: Array, av: Array, b: Array, orders: Sequence[int], inputs: Array, initial: Array
) -> list[Galerkin]:
    """Project a step onto `basis[:, :n]` for each order n, and run each model. `av` is A V."""
    # Each smaller model is a leading block of the largest. A state has a column for each order.
    a = basis.T @ av
    is_kept = np.arange(basis.shape[1])[:, None] < np.array(orders)
    runs = []
    states = np.zeros((inputs.shape[1] + 1, *is_kept.shape))
    states[0] = is_kept * (initial @ basis)[:, None]
    for k, forcing in enumerate((basis.T @ b @ inputs).T):
        states[k + 1] = is_kept * (a @ states[k] + forcing[:, None])
    for column, n in enumerate(orders):
        v = basis[:, :n]
        images = np.hstack([av[:, :n], b])
        operators = v.T @ images
        reduced = states[:, :n, column].T.copy()
        missed = np.linalg.qr(images - v @ operators, mode="r")
        residuals = column_norms(missed @ np.vstack([reduced[:, :-1], inputs]))
        runs.append(Galerkin(operators, reduced, residuals))
    return runs
