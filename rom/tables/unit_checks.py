"""Whether the unit of a column agrees with that of its input."""

import math
from collections.abc import Sequence

import numpy as np

from rom.core.problems import Array, Input, Labels

from .units import same_unit, temperature_scale

_ZERO_CELSIUS = 273.15
_LEAST_KELVIN = 200.0  # a problem whose temperatures are all below this seems to be in °C


def check_units(given: Sequence[tuple[Input, str, Array]], labels: Labels) -> list[str]:
    """Refuse a unit that contradicts its input. Return a warning for each that cannot be checked.

    `given` has the unit and the values of each input whose column states a unit.
    """
    levels = [x for x in given if x[0].is_level and x[0].unit is None]
    doubts = _check_levels(levels, labels.inputs, labels.start)
    for each, unit, _ in given:
        if each.unit is not None and not same_unit(unit, each.unit):
            raise ValueError(
                f"the column {each.name} is in {unit}, but that input is in {each.unit}: "
                "convert its values, and correct its heading"
            )
        if each.unit is not None or each.is_level or unit in ("-", "1"):
            continue
        scale = labels.temperature_unit and temperature_scale(unit)
        if scale and scale != labels.temperature_unit:
            raise ValueError(
                f"the column {each.name} is in {unit}, but the problem's temperatures are in "
                f"{labels.temperature_unit}. Convert the values, or if they are differences, take "
                "the unit out of the heading"
            )
        if not scale:
            doubts.append(
                f"the column {each.name} is in {unit}, but the model does not know that input's "
                "unit. Its values are taken as they are"
            )
    return doubts


def _check_levels(
    levels: Sequence[tuple[Input, str, Array]], inputs: Sequence[Input], start: float | None
) -> list[str]:
    """A problem may be in °C or in K. Only its own temperatures can tell which."""
    clues = [x for each in inputs if each.is_level for x in (each.default, *(each.range or ()))]
    known = [x for x in (*clues, start) if x is not None]
    finite = [x for x in known if math.isfinite(x)]
    doubts = []
    for each, unit, values in levels:
        scale = temperature_scale(unit)
        stated = f"the column {each.name} is in {unit}"
        if scale not in ("°C", "K"):
            raise ValueError(
                f"{stated}, but that input is a temperature: give it in °C or K, like the problem's"
            )
        if scale != temperature_scale(levels[0][1]):
            other, its_unit, _ = levels[0]
            raise ValueError(
                f"{stated}, and {other.name} in {its_unit}: give both like the problem's"
            )
        if finite and _seems_shifted(scale, values, min(finite), max(finite)):
            span = " to ".join(dict.fromkeys(f"{x:g}" for x in (min(finite), max(finite))))
            raise ValueError(
                f"{stated}, but the problem's own temperatures ({span}) seem to be in "
                f"{'°C' if scale == 'K' else 'K'}. Convert the values, or if they are right, "
                "take the unit out of the heading"
            )
        if scale == "K" and not (finite and _is_near(values, min(finite), max(finite))):
            doubts.append(
                f"{stated}, and is taken as it is. That is right only if the problem, "
                "its start included, is in K too"
            )
    return doubts


def _distance(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0)


def _is_near(values: Array, low: float, high: float) -> bool:
    """Whether the problem's temperatures could be in K like these."""
    return low > 0 and _distance(float(np.median(values)), low, high) < _ZERO_CELSIUS


def _seems_shifted(scale: str, values: Array, low: float, high: float) -> bool:
    """Whether the values would be nearer to the problem's temperatures on the other scale."""
    typical = float(np.median(values))
    if scale == "K":
        is_nearer = _distance(typical - _ZERO_CELSIUS, low, high) < _distance(typical, low, high)
        spans_both = low <= typical - _ZERO_CELSIUS <= high
        return low < 0 or (low < _LEAST_KELVIN and (is_nearer or spans_both))
    is_nearer = _distance(typical + _ZERO_CELSIUS, low, high) < _distance(typical, low, high)
    return low >= _LEAST_KELVIN and is_nearer
