"""The step responses of a reference model, exact in time, and how far the full model's can be.

Exactly in time, the inequality of `bounds/energy/margin.py` for an output row c reads

    |c e(t)|²  ≤  c K⁻¹ cᵀ · ∫ γ(t - s) ‖r(s)‖² ds,     γ(t) = Σ μ exp(-μ t),

with the sum over its ladder of rates μ. We cut time into windows, and bound the residual r on each
by its two ends and the length of its path between them. The rest of the integral is exact. In the
steady state, `K e = r`, and so the integral gives way to ‖r‖² itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.bounds import EVALUATION
from rom.bounds.energy import Curves, EnergyMargin, GalerkinModel, Modes, edges_for, variation
from rom.core.problems import Array, Labels, number

_NO_PARAMETERS = np.empty(0)
_TIMES_AT_ONCE = 256


def powers_of(labels: Labels, pins: Array) -> list[int]:
    """The numbers of the `power` inputs. Of all but temperatures, only they have pins that read."""
    return [j for j, each in enumerate(labels.inputs) if not each.is_level and pins[:, j].any()]


def memory(rates: Array, edges: Array, times: Array) -> Array:
    """The integral of γ(t - s) over each window of s, for each of the finite times t: (W, T)."""
    ages = np.maximum(times - edges[:, None], 0)
    widths = np.diff(np.minimum(edges[:, None], times), axis=0)
    shares = (np.exp(-rate * ages[1:]) * -np.expm1(-rate * widths) for rate in rates)
    return sum(shares, np.zeros_like(widths))


@dataclass(frozen=True, eq=False)
class StepResponses:
    """A reference model with no parameters, under a unit step of each of its p inputs in turn."""

    system: GalerkinModel
    margin: EnergyMargin
    direct: Array  # (q + r, p): what a step does at once to each row of `system.watched`

    @cached_property
    def modes(self) -> Modes:
        """The reference model's."""
        return self.system.modes(_NO_PARAMETERS)

    def values(self, times: Array, duty: float = 0.0) -> Array:
        """Each output (q, p, T) at the end of a pulse, which repeats if it has a duty cycle."""
        q = self.system.rows.shape[1]
        curves = self._curves
        values = np.empty((q, self.direct.shape[1], len(times)))
        for first in range(0, len(times), _TIMES_AT_ONCE):
            part = slice(first, first + _TIMES_AT_ONCE)
            ages = np.outer(curves.rates, times[part])
            rises = np.expm1(-ages) / (np.expm1(-ages / duty) if duty else -1)
            rows = curves.sums(rises) + self.direct[:, :, None]
            values[:, :, part] = rows[:q]
            for output, sign, _ in self.system.extremes:
                values[output, :, part] = sign * (sign * rows[self.system.regions[output]]).max(0)
        return values

    def errors(self, times: Array) -> Array:
        """Bound the error (q, p, T) of `values`. An extreme moves no more than its worst node."""
        margin = self.margin
        curves = self._curves
        m, p = curves.gains.shape
        on_states = margin.residual[0, :, :m]
        on_inputs = margin.residual[0, :, m : m + p]
        residual = curves._replace(rows=on_states @ self.modes.shapes, jumps=on_inputs)
        edges = edges_for(curves.rates, None)
        paths = variation(residual, edges, None, as_vector=True)[0, :, 1:]
        ends = residual.sums(-np.expm1(-np.outer(curves.rates, edges[1:]))) + on_inputs[:, :, None]
        sizes = np.linalg.norm(curves.gains, axis=0)  # no state of a step response is larger
        lengths = np.sqrt(self.modes.times @ curves.gains**2)
        products = self.system.products(np.empty((0, 1)), lengths)
        round_off = margin.round_off(np.empty((0, 1)), sizes, np.eye(p + 1, p), products)
        ends = np.linalg.norm(ends, axis=0) + round_off[:, None]
        largest = (ends[:, :-1] + ends[:, 1:] + paths) / 2

        felt = ends[:, -1:].repeat(len(times), axis=1)
        is_finite = np.isfinite(times)
        shares = memory(margin.ladder(_NO_PARAMETERS, None), edges[1:], times[is_finite])
        felt[:, is_finite] = np.sqrt(largest**2 @ shares)

        terms = np.abs(curves.rows) @ np.abs(curves.gains) + np.abs(self.direct)
        regions = self.system.regions[: self.system.rows.shape[1]]
        evaluation = EVALUATION * np.reshape([terms[x].max(axis=0) for x in regions], (-1, p, 1))
        return margin.norms_at(_NO_PARAMETERS)[1:, None, None] * felt + evaluation

    @cached_property
    def _curves(self) -> Curves:
        rows = self.system.watched(_NO_PARAMETERS)[: len(self.direct)] @ self.modes.shapes
        return Curves(rows, self.modes.gains[:, :-1], self.modes.rates(None))


@dataclass(frozen=True, eq=False, repr=False)
class Impedance:
    """How far each output has moved, some time after a unit step of each input.

    Attributes
    ----------
    times : array (T,)
        In seconds. Infinity stands for the steady state.
    values, error : array (q, p, T)
        The full equations, solved exactly in time, lie within `error` of `values`. The unit is the
        output's over the input's, such as K/W.
    parameters : mapping from a name to a float
        The values at which the parameters were taken.
    powers : tuple of str
        The `power` inputs, which have Foster and Cauer networks.
    """

    times: Array
    values: Array
    error: Array
    parameters: Mapping[str, float]
    powers: tuple[str, ...]
    _labels: Labels
    _responses: StepResponses

    @property
    def units(self) -> list[list[str]]:
        """The unit of each output over each input. It is empty where one of them is unknown."""

        def ratio(*units: str | None) -> str:
            known = [f"({x})" if "/" in x else x for x in units if x]
            return "/".join(known) if len(known) == 2 else ""

        below = ["K" if each.is_level else each.unit for each in self._labels.inputs]
        return [[ratio(x, y) for y in below] for x in self._labels.error_units]

    def table(self) -> dict[str, Array]:
        """Arrange the curves as columns, as `certirom zth` writes them.

        Returns
        -------
        dict of arrays (T,)
            The time `t`; and for each input and output, `OUTPUT/INPUT` and `OUTPUT/INPUT_error`.

        Raises
        ------
        ValueError
            If two columns would have the same name.
        """
        columns = {"t": self.times}
        for j, source in enumerate(self._labels.input_names):
            for i, output in enumerate(self._labels.outputs):
                for ending, numbers in ("", self.values), ("_error", self.error):
                    name = f"{output}/{source}{ending}"
                    if name in columns:
                        raise ValueError(f"two columns would be {name!r}: rename {source!r}")
                    columns[name] = numbers[i, j]
        return columns

    def pulsed(self, duty: float) -> Array:
        """Give a datasheet's curve for pulses that have long been repeating. It has no bound.

        Parameters
        ----------
        duty : float
            The share of the time for which the input is on, up to 1. Zero is the single pulse.

        Returns
        -------
        array (q, p, T)
            Each output at the end of a pulse that lasts for each of `times`.

        Raises
        ------
        ValueError
            If the duty cycle is not between 0 and 1.
        """
        duty = number(duty, "duty")
        if not 0 <= duty <= 1:
            raise ValueError(f"duty must be between 0 and 1, not {duty:g}")
        return self._responses.values(self.times, duty)

    def __repr__(self) -> str:
        q, p, amount = self.values.shape
        taken = "".join(f", at {name} = {value:g}" for name, value in self.parameters.items())
        return f"<Impedance: {q} outputs, {p} inputs, {amount} times{taken}>"
