"""The ranges within which inputs are said to stay."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .problems import Array, Labels, Parameter, checked_range, real_array

Ranges = Mapping[str, ArrayLike] | ArrayLike

LEAVES_THE_RANGES = "the inputs leave the ranges of the guarantee"


def with_ranges(labels: Labels, given: Ranges | None, training: Sequence[Array] = ()) -> Labels:
    """Give each input a range: the given one, its own, that of its training, or its default."""
    stated = _by_name(given, labels.input_names)
    inputs = []
    for j, each in enumerate(labels.inputs):
        span: Any = stated.get(each.name, each.range)
        if span is None and training:
            span = min(g[j].min() for g in training), max(g[j].max() for g in training)
        if span is None and each.default is None:
            raise ValueError(
                f"the input {each.name!r} has no range and no default. Give it one in [inputs] or "
                f"as ranges={{{each.name!r}: (low, high)}}, or learn with a training table"
            )
        inputs.append(
            replace(each, range=checked_range(each.default if span is None else span, each.name))
        )
    return replace(labels, inputs=tuple(inputs))


def narrowed(labels: Labels, ranges: Ranges | None) -> tuple[Labels, Ranges | None]:
    """Apply those of `ranges` that name parameters, and return the others, which are of inputs."""
    if not labels.parameters or not isinstance(ranges, Mapping):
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


def opened(labels: Labels) -> Labels:
    """The labels of the open loop: each power that follows is the real loss, with its range."""
    inputs = list(labels.inputs)
    for j, each in enumerate(inputs):
        if not each.follows:
            continue
        inputs[j] = replace(each, follows=None)
        if each.range or each.default is not None:
            ends = np.outer(each.range or [each.default or 0.0], each.follows.factor_range)
            inputs[j] = replace(inputs[j], range=(float(ends.min()), float(ends.max())))
        if each.default is not None:
            at_start = each.follows.of(np.array(labels.start or 0.0))
            inputs[j] = replace(inputs[j], default=float(each.default * at_start))
    return replace(labels, inputs=tuple(inputs))


def range_array(labels: Labels) -> Array:
    """The lowest and the highest value of each input, (2, p), once all have a range."""
    return np.array([each.range for each in labels.inputs], dtype=float).reshape(-1, 2).T


def has_ranges(labels: Labels) -> bool:
    """Whether each input has a range or a default, and a range or the start moves something."""
    known = all(each.range or each.default is not None for each in labels.inputs)
    return known and (any(x.range for x in labels.inputs) or labels.initial_field is not None)


def out_of_range(labels: Labels, inputs: Array) -> str | None:
    """A warning, if the lowest and the highest inputs (p, k) leave the ranges of the guarantee."""
    is_guaranteed = has_ranges(labels)
    found = []
    for each, g in zip(labels.inputs, inputs.tolist(), strict=True):
        if g and (each.range or is_guaranteed):
            low, high = each.range or (each.default or 0.0,) * 2
            least = min(g)
            most = max(g)
            slack = 1e-12 * max(abs(low), abs(high))  # for the round-off of interpolating
            if least < low - slack or most > high + slack:
                value = most if most > high + slack else least
                found.append(f"{each.name} reaches {value:.10g}, outside {low:g} to {high:g}")
    text = f"{LEAVES_THE_RANGES}: {'; '.join(found)}. This run's own bounds still hold"
    return text if found else None


def _by_name(given: Ranges | None, names: Sequence[str]) -> Mapping[str, Any]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        unknown = [name for name in given if name not in names]
        if unknown:
            raise ValueError(f"ranges: no input is called {unknown[0]!r}; there are {list(names)}")
        return given
    spans = np.atleast_2d(real_array(given, "ranges"))
    if spans.shape != (len(names), 2):
        raise ValueError(f"ranges must map the names {list(names)} to (low, high)")
    return dict(zip(names, spans, strict=True))
