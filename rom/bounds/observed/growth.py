"""Numbers ξ[l] ≥ ‖Aˡ‖₂, and what errors add up to under them.

If an error of norm e[l] enters the solver's recurrence at each step l, then at step k

    ‖error‖  ≤  Σ_{l≤k} ξ[k-l] e[l].

`routes/learning/amplification.py` finds ξ up to some step L. Norms are submultiplicative, so
`ξ[L]^q ξ[l]` serves for step q L + l, with no further assumption. Old errors fade if ξ[L] < 1.

For a noisy solver, ξ[l] also bounds each product of l steps that differ from A by its noise.
"""

from dataclasses import dataclass

import numpy as np

from rom.core.numerics import convolve, convolve_above
from rom.core.problems import Array

from .past import Past


@dataclass(frozen=True, eq=False)
class Growth:
    """ξ[0], ..., ξ[L]. Beyond L, `‖A^(qL + l)‖ ≤ ξ[L]^q ξ[l]` takes over."""

    xi: Array
    exact_sums: bool = False  # if not, long sums are rounded up a little, and are much faster

    @property
    def period(self) -> int:
        """The number L of steps that ξ covers."""
        return len(self.xi) - 1

    @property
    def contracts(self) -> bool:
        """Whether old errors are known to fade."""
        return bool(self.xi[-1] < 1)

    def accumulate(self, errors: Array, past: Past | None = None) -> Array:
        """Bound what `errors[l]`, made at step l, add up to: `Σ_l ξ[k - l] errors[l]`."""
        past = past or Past()
        period = self.period
        fresh = past.fresh(errors)
        sums = convolve if self.exact_sums else convolve_above
        total = sums(self.xi[:-1], past.errors.joined(fresh, period))[-len(fresh) :]
        earlier = past.sums.columns
        if earlier is not None and not np.isfinite(earlier[-1]):  # an overflow never fades
            total[:] = np.inf
        total = past.sums.joined(total, period)
        first = max(period, len(total) - len(fresh))
        with np.errstate(over="ignore"):
            for start in range(first, len(total), period) if self.xi[-1] else ():
                later = total[start : start + period]
                later += self.xi[-1] * total[start - period : start - period + len(later)]
        return total[-len(errors) :]

    def total(self, steps: int | None = None) -> float:
        """`Σ ξ[l]` up to l = `steps`, or for ever."""
        one_period = self.xi[:-1].sum()
        ratio = self.xi[-1]
        if steps is None:
            return float(one_period / (1 - ratio)) if self.contracts else np.inf
        periods, rest = divmod(steps + 1, self.period)
        with np.errstate(over="ignore", invalid="ignore"):
            factor = ratio**periods
            whole = periods if ratio == 1 else (1 - factor) / (1 - ratio)
            return float(one_period * whole + (factor * self.xi[:rest].sum() if rest else 0))

    def peak(self, steps: int | None = None) -> float:
        """The largest ξ[l] up to l = `steps`, or for ever."""
        if steps is not None and steps <= self.period:
            return float(self.xi[: steps + 1].max())
        if self.xi[-1] <= 1:
            return float(self.xi.max())
        with np.errstate(over="ignore"):
            return (
                np.inf if steps is None else self.xi.max() * self.xi[-1] ** (steps // self.period)
            )

    def beyond(self, count: int, first: int = 0) -> Array:
        """`Σ_{l>k} ξ[l]` for `count` steps k from `first`: what errors before step 0 leave."""
        periods, rest = np.divmod(first + np.arange(1, count + 1), self.period)
        to_the_end = np.cumsum(self.xi[-2::-1])[::-1]
        return self.xi[-1] ** periods * (to_the_end[rest] + self.xi[-1] * self.total())
