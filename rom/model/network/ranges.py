"""The ranges of a network's parameters and inputs, in the terms of its mathematics."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import Box
from rom.core.problems import Array, Labels, Parameter, checked_range
from rom.core.ranges import Ranges, range_array


def box_of(labels: Labels) -> Box:
    """The ranges of the parameters."""
    low, high = np.reshape([each.range for each in labels.parameters], (-1, 2)).T
    is_constant = np.array([each.constant for each in labels.parameters], dtype=bool)
    return Box(low, high, ~is_constant & (low < high))


def rest_inputs(labels: Labels, start: float) -> Array:
    """The inputs (p,) that count as none, beside a uniform start."""
    return start * np.array([each.is_level for each in labels.inputs], dtype=float)


def limits_of(labels: Labels) -> Limits:
    """The ranges of u, from the problem's start, once every input has one."""
    (low, high) = range_array(labels)
    start = labels.start or 0.0
    centre = np.append((low + high) / 2 - rest_inputs(labels, start), start)
    return Limits(centre, np.append((high - low) / 2, 0), None)


def narrowed(labels: Labels, ranges: Ranges | None) -> tuple[Labels, Ranges | None]:
    """Apply those of `ranges` that name parameters, and return the others, which are of inputs."""
    if not isinstance(ranges, Mapping):
        return labels, ranges
    names = [*labels.input_names, *labels.parameter_names]
    unknown = [name for name in ranges if name not in names]
    if unknown:
        raise ValueError(
            f"ranges: no input or parameter is called {unknown[0]!r}; there are {names}"
        )

    def narrow(each: Parameter) -> Parameter:
        low, high = checked_range(ranges.get(each.name, each.range), each.name)
        if low < each.range[0] or high > each.range[1]:
            raise ValueError(
                f"ranges may only narrow the parameter {each.name!r}, whose range is "
                f"{each.range[0]:g} to {each.range[1]:g}, but asks for {low:g} to {high:g}"
            )
        return replace(each, range=(low, high), default=min(max(each.default, low), high))

    others = {name: span for name, span in ranges.items() if name in labels.input_names}
    return replace(labels, parameters=tuple(map(narrow, labels.parameters))), others or None
