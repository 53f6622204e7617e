"""A network with fixed parameters as an ordinary reference model, beside which any model can stand.

Its error obeys `e[k+1] = A e[k] + (I - A) K⁻¹ r[k]`, with `A = (M + dt K)⁻¹ M`. In the norm of K, A
is symmetric, with eigenvalues a ≤ ρ = 1 / (1 + dt α). So, in the letters of `energy/margin.py`,

    ‖e[k]‖_K  ≤  Σ_l ξ[l] ‖r[k-1-l]‖,     where ξ[l] is the largest (1 - a) aˡ for a ≤ ρ,

and `ξ[l + L] ≤ ρᴸ ξ[l]`. That has the form of a `Residual`. An output row c is off by at most
`√(c K⁻¹ cᵀ) ‖e‖_K`, and the state by √N times its worst node. With flow, we take the root of
each term of the sum G instead: `|c e[k]| ≤ √(c (M + dt S₋)⁻¹ cᵀ) Σ_l ρ^(l/2) √dt ‖r[k-1-l]‖`.

The new model's state is [x; u], so that its field `basis x + lift u` has a basis. The problem's
uniform start is taken off, as for any model (`observed/frame.py`).
"""

import math

import numpy as np

from rom.core.numerics import triangle
from rom.core.problems import Array, Labels

from .energy import EnergyCertificate, Parts
from .observed import (
    Base,
    Frame,
    Growth,
    NetworkResidual,
    ObservedCertificate,
    Reduction,
    Reference,
)
from .readout import Readout

_LONGEST_PERIOD = 2**16
_UNDERFLOW = 1e-150
_SPARE = 0.02  # (x + y)² ≤ (1 + s) x² + (1 + 1/s) y², for the residual x and its round-off y


def as_observed(network: EnergyCertificate, labels: Labels) -> ObservedCertificate:
    """The network's reference model, as its own small model."""
    parts = network.parts
    system = parts.system
    dt = labels.dt or 1.0
    m = system.size
    n, c = parts.lift.shape
    a = np.zeros((m + c, m + c))
    a[:m, :m], loads = system.step(np.empty(0), dt)
    b = np.vstack([loads, np.eye(c)])
    ones = np.ones(n)
    basis = np.hstack([parts.basis, parts.lift])
    basis[:, -1] -= ones

    # The frame reads the outputs as at the start, and the model adds what differs from that.
    first = parts.first[0]
    rate = parts.rate / dt
    rate[:, -1] = 0  # the start temperature does not change
    rows = np.hstack([system.rows[0], parts.direct[0] - first + rate])
    lagged = np.hstack([0 * system.rows[0], -rate])
    nodes = parts.nodes if network.extremes else parts.nodes[:0]
    is_state = (nodes >= 0)[:, None]
    readout = Readout(rows, lagged, basis[nodes] * is_state, network.extremes)
    margin = _margin(parts, dt, np.hstack([a, b]))
    reference = Reference(a, b, readout, margin, metric=triangle(basis))

    rest_inputs = np.array([each.is_level for each in labels.inputs], dtype=float)
    feedthrough = first[:, :-1]
    on_the_start = first[:, -1:] - feedthrough @ rest_inputs[:, None]
    of_the_start = Readout(on_the_start, 0 * on_the_start, is_state.astype(float), network.extremes)
    base = Base(ones, of_the_start, rest_inputs, labels.start or 0.0)
    frame = Frame(feedthrough, "level", base)
    return ObservedCertificate(Reduction.leading(basis, reference, m + c), frame)


def _margin(parts: Parts, dt: float, step: Array) -> NetworkResidual:
    """`step` maps z to the next [x; u], on which the residual of that step depends."""
    margin = parts.margin
    rho = 1 / (1 + dt * margin.slowest[0])
    norms = margin.norms[0, 0] if margin.is_modal else math.sqrt(dt) * margin.step_norms[0]
    xi = _growth(rho) if margin.is_modal else np.array([1, math.sqrt(rho)])
    of_the_state = math.sqrt(len(parts.basis)) * norms[0]  # how far it moves with ‖e‖_K
    residual = math.sqrt(1 + _SPARE) * margin.residual[0]
    round_off = math.sqrt(1 + 1 / _SPARE) * _round_off_factor(parts)
    return NetworkResidual(
        factor=of_the_state * triangle(residual, round_off) @ step,
        growth=Growth(xi),
        gains=np.zeros(parts.lift.shape[1]),
        allowance=0.0,
        floor=_UNDERFLOW,
        output_norms=np.array([norms[1:] / of_the_state, 0 * norms[1:]]),
        spread=0.0,
        mixing=np.empty((0, len(step))),
    )


def _round_off_factor(parts: Parts) -> Array:
    """F, for which `‖F [x; u]‖` is at least what round-off adds to ‖r‖.

    That is a sum of `‖x‖_K`, `‖x‖` and each `|uⱼ|`, with factors. A sum of t terms is at most √t
    times their 2-norm.
    """
    system = parts.system
    m = system.size
    c = parts.lift.shape[1]
    fixed = np.empty((0, 1))
    none = np.zeros((c, 1))
    of_energy = parts.margin.round_off(fixed, 1.0, none, 0.0)[0]
    of_length = parts.margin.round_off(fixed, 0.0, none, system.products(fixed, 1.0))[0]
    of_inputs = parts.margin.round_off(np.empty((0, c)), 0.0, np.eye(c), 0.0)
    values, vectors = np.linalg.eigh((system.stiffness[0] + system.stiffness[0].T) / 2)
    factor = np.zeros((m + c, m + c))
    factor[:m, :m] = np.sqrt(of_energy**2 * np.abs(values) + of_length**2)[:, None] * vectors.T
    factor[m:, m:] = np.diag(of_inputs)
    return math.sqrt(c + 2) * factor


def _growth(rho: float) -> Array:
    """ξ[0], ..., ξ[L-1], and then ρᴸ. The largest (1 - a) aˡ of all a is at a = l / (l + 1)."""
    period = min(math.ceil(1 / max(1 - rho, 1e-16)), _LONGEST_PERIOD)
    lags = np.arange(period)
    a = np.minimum(lags / (lags + 1), rho)
    return np.append((1 - a) * a**lags, rho**period)
