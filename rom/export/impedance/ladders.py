"""Foster and Cauer networks of a few positive elements, for a power's own impedance.

That impedance is `Σ r (1 - exp(-t / τ))`, with a positive r for each mode. We merge neighbouring
modes until few are left, and then move those to lower the largest relative misfit. Their logarithms
are the unknowns, so they stay positive. Their sum is held, so the steady state is exact.
"""

import numpy as np
from scipy.special import softmax

from rom.core.problems import Array

_FITTED = 12  # times in a decade at which a table is fitted
_MEASURED = 100  # times in a decade at which its misfit is measured
_SETTLED = 20.0  # time constants
_NEGLIGIBLE = 1e-12  # of the impedance at the shortest time
_REWEIGHTINGS = 6
_STEPS = 40  # of each least-squares fit


class Elements(tuple[Array, Array]):
    """A pair of arrays: resistances, and their time constants or heat capacities.

    Attributes
    ----------
    misfit : float
        The largest relative distance from the impedance that was fitted, from the problem's step
        to the steady state. It is measured at 100 times in each decade.
    """

    misfit: float


def foster(resistances: Array, constants: Array, terms: int, shortest: float) -> Elements:
    """Fit `terms` terms (r, τ) to many, whose time `constants` rise. Fewer stay as they are."""
    decades = np.log10(max(_SETTLED * constants[-1] / shortest, 10))
    times = shortest * np.logspace(0, decades, round(_FITTED * decades))
    fine = shortest * np.logspace(0, decades, round(_MEASURED * decades))
    curve = _rises(times, constants) @ resistances
    truth = _rises(fine, constants) @ resistances
    matters = resistances > _NEGLIGIBLE * curve[0]
    r, tau = _merged(resistances[matters], constants[matters], terms, times, curve)
    tries = [(r, tau), *(_refined(r, tau, times, curve) if matters.sum() > terms else ())]
    misfits = [float(np.abs(_rises(fine, tau) @ r / truth - 1).max()) for r, tau in tries]
    r, tau = tries[int(np.argmin(misfits))]
    return _elements(r[tau.argsort()], np.sort(tau), min(misfits))


def cauer(table: Elements) -> Elements:
    """The ladder (r, c) with the same impedance as a Foster table, from the heat source outwards.

    In the coordinates √c T, the ladder's matrix is BᵀB for a bidiagonal B. Its diagonal is
    1 / √(r[k] c[k]), and beside that stands 1 / √(r[k] c[k+1]). Golub and Kahan's process finds B
    from the Foster terms. Unlike a continued fraction, it keeps its digits and its signs.
    """
    resistances, constants = table
    roots = 1 / np.sqrt(constants)
    right = np.sqrt(resistances / constants)
    r = np.empty(len(roots))
    c = np.empty(len(roots))
    lefts = np.zeros((len(roots), len(roots)))
    rights = np.zeros_like(lefts)
    for k in range(len(roots)):
        rights[k], beside = _orthonormal(right, rights)
        c[k] = 1 / (beside**2 * (r[k - 1] if k else 1))
        lefts[k], diagonal = _orthonormal(roots * rights[k], lefts)
        r[k] = 1 / (diagonal**2 * c[k])
        right = roots * lefts[k]
    return _elements(r, c, table.misfit)


def _elements(first: Array, second: Array, misfit: float) -> Elements:
    elements = Elements((first, second))
    elements.misfit = misfit
    return elements


def _orthonormal(vector: Array, rows: Array) -> tuple[Array, float]:
    """What orthonormal `rows` leave of a vector: its direction and its length."""
    for _ in range(2):
        vector = vector - rows.T @ (rows @ vector)
    length = float(np.linalg.norm(vector))
    return vector / length, length


def _rises(times: Array, constants: Array) -> Array:
    return -np.expm1(-times[:, None] / constants)


def _merged(r: Array, tau: Array, terms: int, times: Array, curve: Array) -> tuple[Array, Array]:
    """Again and again, merge the two neighbours whose merging changes the curve least."""
    parts = _rises(times, tau) * r / curve[:, None]
    while len(r) > 1:
        sums = r[:-1] + r[1:]
        means = np.exp((r[:-1] * np.log(tau[:-1]) + r[1:] * np.log(tau[1:])) / sums)
        joined = _rises(times, means) * sums / curve[:, None]
        changes = np.abs(joined - parts[:, :-1] - parts[:, 1:]).max(axis=0)
        k = int(changes.argmin())
        if len(r) <= terms:
            if np.diff(np.log(tau)).min() > 1e-6:
                break
            k = int(np.diff(np.log(tau)).argmin())  # equal time constants would end a ladder
        r = np.delete(r, k)
        tau = np.delete(tau, k)
        parts = np.delete(parts, k, axis=1)
        r[k] = sums[k]
        tau[k] = means[k]
        parts[:, k] = joined[:, k]
    return r, tau


def _refined(r: Array, tau: Array, times: Array, curve: Array) -> list[tuple[Array, Array]]:
    """Fit by least squares a few times, each with more weight where the last was furthest off."""
    from scipy.optimize import least_squares

    total = r.sum()
    start = np.log(np.concatenate([r, tau]))

    def table(x: Array) -> tuple[Array, Array]:
        return total * softmax(x[: len(r)]), np.exp(x[len(r) :])

    def misfits(x: Array, weights: Array) -> Array:
        r, tau = table(x)
        return weights * (_rises(times, tau) @ r / curve - 1)

    def slopes(x: Array, weights: Array) -> Array:
        r, tau = table(x)
        rises = _rises(times, tau)
        by_r = (rises - (rises @ r / total)[:, None]) * r
        by_tau = (rises - 1) * times[:, None] / tau * r
        return np.hstack([by_r, by_tau]) * (weights / curve)[:, None]

    x = start
    weights = np.ones(len(times))
    tables = []
    for _ in range(_REWEIGHTINGS):
        bounds = start - 4, start + 4  # no term may vanish, or run away
        x = least_squares(misfits, x, slopes, bounds, max_nfev=_STEPS, args=(weights,)).x
        tables.append(table(x))
        gaps = np.abs(misfits(x, np.ones(len(times))))
        weights = weights * np.sqrt(0.1 + gaps / (gaps.max() or 1))
        weights /= weights.max()
    return tables
