"""The margin of a network: how far its reference model can be from the full model.

The reference model leaves the residual r in the full equations, in watts. Its error e then obeys
`(M + dt K) e[k+1] = M e[k] + dt r[k]`. Write `‖r‖² = rᵀ K₋⁻¹ r`, where K₋ is K at the low end of
all ranges, and let α(θ) be at most the smallest eigenvalue of K(θ) against M. For an output row c:

**Constant parameters.** Each mode of e is a weighted mean of its own residual, with the weights
`(1 - a) aˡ` for some a ≤ 1 / (1 + dt α). By Jensen's inequality,

    |c e[k]|²  ≤  c K(θ)⁻¹ cᵀ · Σ_l γ[l] ‖r[k-1-l]‖²,     where γ[l] ≥ (1 - a) aˡ for all such a.

Our γ is the sum of those weights over a ladder of rates α, 4α, 16α, …. So the sum over l is a few
running means, and at most their number times the largest ‖r‖². That γ is large enough:

1. The weight of a rate λ is a mean of `f(λt) / t` over t, with `f(s) = s exp(-s)` and a gamma
   distribution that is the same for all λ. So we need `f(λt) ≤ f(s) + f(4s)` for `s ≤ λt ≤ 4s`.
2. f rises to 1/e at 1, and then falls. So one of the two rungs is enough, unless ¼ < s < 1.
3. There the sum is above `f(¼) + f(2) > 1/e` up to s = ½, and above `f(½) + f(4) > 1/e` from there.

Beyond a rung of 1/dt, all weights fall with λ but that of l = 0, which an infinite rung covers.

**Parameters that change, and flow.** Multiply the step by e[k+1]. Only the symmetric part S of K is
then left, so from here on it stands for K. Let G[k] bound `eᵀ (M + dt S) e`. For any θ[k],

    |c e[k]|²  ≤  c (M + dt S₋)⁻¹ cᵀ · G[k],
    G[k+1]  =  G[k] / (1 + dt α(θ[k-1]))  +  dt ‖r[k]‖².

A run has the first, sharper margin for as long as its parameters stay constant, unless it has flow
or losses that follow the temperature (`loop.py`).

Both assume that M and K₋ are positive definite, and that each parameter's term is semidefinite. A
term of flow need not be: `core/problems/conduction.py` says what then stands for S. Cholesky
factorizations have proved all of that, and α. The norms of the nodes' rows come from random test
runs. Round-off is allowed for in ‖r‖.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rom.core.numerics import triangle
from rom.core.problems import Array

from .loop import Loop
from .system import combined, weights

# Each term of an equation, ours or the solver's, may be off by this share, and all in the worst
# direction. Dense algebra adds a little that does not depend on the condition number.
ROUND_OFF = float(np.finfo(float).eps)
_DENSE = 1e4
STEPS_AT_ONCE = 512  # the longest stretch of a run
_RUNG = 4.0  # the ratio of two rungs, for which the docstring proves the ladder


@dataclass(frozen=True, eq=False)
class EnergyMargin:
    """All that the inequalities need. Its channels are the worst node, and then each output.

    α and `c K⁻¹ cᵀ` are known at a few parameters, the anchors, of which the first is the low end.
    If θ has gone the share s of the way from there to an anchor a, in every parameter, then
    `K(θ) ⪰ s K(a)`, since K₋ ⪰ s K₋ and each term is semidefinite. That carries both over to θ.
    """

    residual: Array  # (d + 1, rank, m + c): ‖r‖ is the 2-norm of their sum at θ, times [x; u]
    anchors: Array  # (a, d)
    slowest: Array  # (a,): α, in 1/s
    norms: Array  # (a, d + 1, channels): √(c K⁻¹ cᵀ) for each term of c
    step_norms: Array  # (d + 1, channels): √(c (M + dt K₋)⁻¹ cᵀ)
    fastest: float  # no mode of the full model has a higher rate, in 1/s
    conditions: Array  # (a,): κ, the condition number of K in the units of each row of a step
    input_sizes: Array  # (c,): the norm, in those units, of the field that each input sets
    is_modal: bool = True  # whether the first margin holds at constant parameters

    def rate(self, values: Array) -> Array:
        """α at the parameters' `values` (d, K): (K,)."""
        s = self.shares(values)
        return (s * self.slowest[:, None]).max(axis=0)

    def norms_at(self, values: Array) -> Array:
        """Bound √(c K⁻¹ cᵀ) in each channel, at the parameters' `values` (d,)."""
        s = self.shares(values[:, None])
        useful = s[:, 0] > 0
        at_anchors = np.abs(weights(values)) @ self.norms[useful]
        return (at_anchors / np.sqrt(s[useful])).min(axis=0)

    def gains(self, values: Array, dt: float | None) -> Array:
        """The largest margin in each channel at constant parameters (d,), where ‖r‖ ≤ 1."""
        if self.is_modal or dt is None:
            return self.norms_at(values) * np.sqrt(len(self.ladder(values, dt)))
        alpha = self.rate(values[:, None])[0]
        return np.abs(weights(values)) @ self.step_norms * np.sqrt(dt + 1 / alpha)

    def round_off(
        self,
        values: Array,
        state_norms: Array | float,
        inputs: Array,
        products: Array | float,
        factors: Array | None = None,
    ) -> Array:
        """What round-off adds to ‖r‖ (K,), for parameters (d, K), norms in K and inputs (c, K).

        In the full equations, whose rows have the sizes D, it leaves a residual of up to `ε D |w|`.
        With the condition number κ, its norm is at most `ε √κ ‖w‖_D`. The states' part of `‖w‖_D`
        is at most `√κ ‖w‖_K`. κ is an estimate.

        The reference model's basis mixes all nodes, so its stiffest term blurs every entry of its
        K. That leaves ε times the `products` that `GalerkinModel.products` gives. Their norm is at
        most 1/√α times as large. `factors` are `round_off_factors`, if those are known.
        """
        of_states, of_inputs, of_mixing = (
            self.round_off_factors(values) if factors is None else factors
        )
        sizes = self.input_sizes @ np.abs(inputs)
        return of_states * state_norms + of_inputs * sizes + of_mixing * products

    def round_off_factors(self, values: Array) -> Array:
        """`ε κ`, `ε √κ` and `ε / √α`, at the parameters (d, K): (3, K)."""
        kappa = _DENSE + self._condition(values)
        return ROUND_OFF * np.array([kappa, np.sqrt(kappa), 1 / np.sqrt(self.rate(values))])

    def ladder(self, values: Array, dt: float | None) -> Array:
        """The rates, in 1/s, whose weights add up to γ. `dt` is None for a bound exact in time."""
        alpha = float(self.rate(values[:, None])[0])
        top = self.fastest if dt is None else 1 / dt
        rungs = 1 + max(0, math.ceil(math.log(top / alpha, _RUNG)))
        rates = alpha * _RUNG ** np.arange(rungs)
        return rates if dt is None else np.append(rates, np.inf)

    def rotated(self, directions: Array) -> "EnergyMargin":
        """The same margin for the basis `U directions`, which has the same span."""
        on_states, on_inputs = np.split(self.residual, [len(directions)], axis=2)
        return replace(self, residual=np.concatenate([on_states @ directions, on_inputs], axis=2))

    def residual_at(self, values: Array) -> Array:
        """The residual's factor at fixed parameters, with no more rows than columns."""
        factor = combined(self.residual, values)
        return triangle(factor) if len(factor) > factor.shape[1] else factor

    def at(self, values: Array) -> "EnergyMargin":
        """The margin with its parameters fixed."""
        return replace(
            self,
            residual=self.residual_at(values)[None],
            anchors=np.empty((1, 0)),
            slowest=self.rate(values[:, None]),
            norms=self.norms_at(values)[None, None],
            conditions=self._condition(values[:, None]),
            step_norms=(np.abs(weights(values)) @ self.step_norms)[None],
        )

    def _condition(self, values: Array) -> Array:
        """κ at the parameters' `values` (d, K): (K,)."""
        s = self.shares(values)
        return 1 / (s / self.conditions[:, None]).max(axis=0)

    def shares(self, values: Array) -> Array:
        """s for each anchor and each column of `values`: (a, K)."""
        ways = (self.anchors - self.anchors[0])[:, :, None]
        gone = values - self.anchors[0][:, None]
        each = np.where(ways > 0, gone / np.where(ways > 0, ways, 1), 1)
        return each.min(axis=1, initial=1)


class Ladder:
    """The constants of the first margin, at the parameters (d,) with which a run begins."""

    def __init__(self, margin: EnergyMargin, values: Array, dt: float) -> None:
        self.values = values.copy()
        self.alpha = margin.rate(values[:, None])[0]
        self.norms = margin.norms_at(values)
        a = 1 / (1 + dt * margin.ladder(values, dt))[:, None]  # of each rung
        self.powers = a ** np.arange(STEPS_AT_ONCE + 1)
        self.weights = (1 - a) * self.powers
        self.gamma = self.weights.sum(axis=0)


class RunningMargin:
    """The margin along one run, a stretch at a time. It keeps only the running means, and G."""

    def __init__(
        self, margin: EnergyMargin, dt: float, before: float, ladder: Ladder, loop: Loop | None
    ) -> None:
        """For all earlier time, `‖e‖_S` was up to `before`, with the parameters of `ladder`."""
        self._margin = margin
        self._dt = dt
        self._loop = loop
        self._ladder = ladder
        self._last = ladder.values  # the parameters of the step before
        self._G = before**2 * (dt + 1 / ladder.alpha)
        self._is_constant = margin.is_modal  # so far
        self._means = np.full(len(ladder.powers), before**2)  # Σ_l (1 - a) aˡ ‖r[k-1-l]‖²

    def advance(self, residuals: Array, values: Array, slopes: Array | None = None) -> Array:
        """The margins (channels, k) after steps with these ‖r‖ (k,) and parameters (d, k).

        `slopes` (f, k) are those of the losses that follow the temperature.
        """
        if self._is_constant and not len(values):
            return self._while_constant(residuals)
        is_same = (values == self._last[:, None]).all(axis=0)
        margins = self._by_energy(residuals, values, slopes)
        if self._is_constant:
            self._is_constant = bool(is_same.all())
            k = len(residuals) if self._is_constant else int(is_same.argmin())
            if k:
                margins[:, :k] = self._while_constant(residuals[:k])
        return margins

    def _while_constant(self, r: Array) -> Array:
        ladder = self._ladder
        k = len(r)
        squares = r**2
        total = np.convolve(ladder.gamma[:k], squares)[:k]  # Σ_l γ[l] ‖r[k-1-l]‖²
        total += self._means @ ladder.powers[:, 1 : k + 1]
        self._means = ladder.powers[:, k] * self._means + ladder.weights[:, :k] @ squares[::-1]
        return ladder.norms[:, None] * np.sqrt(total)

    def _by_energy(self, r: Array, theta: Array, slopes: Array | None) -> Array:
        dt = self._dt
        earlier = np.column_stack([self._last, theta[:, :-1]])
        self._last = theta[:, -1]
        alpha = self._margin.rate(earlier)
        kept = 1 / (1 + dt * alpha)
        added = dt * r**2
        if self._loop and slopes is not None:  # κ must hold at the start and at the end of a step
            shares = np.minimum(self._margin.shares(earlier), self._margin.shares(theta))
            kept, magnified = self._loop.recurrence(slopes, shares, alpha, dt)
            added *= magnified
        G = []
        latest = float(self._G)
        for share, more in zip(kept.tolist(), added.tolist(), strict=True):
            latest = share * latest + more
            G.append(latest)
        self._G = latest
        return self._margin.step_norms.T @ np.abs(weights(theta)) * np.sqrt(G)
