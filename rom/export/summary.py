"""What an exported model says of itself in words."""

import math

import numpy as np

from rom.core.problems import Input, Labels
from rom.core.realization import ExtremeRows, Realization


def describe_input(each: Input) -> str:
    """Its range and its default."""
    facts = ["no range"]
    if each.range is not None:
        facts = [f"range {each.range[0]:.15g} to {_amount(each.range[1], each.unit)}"]
    if each.default is not None:
        facts.append(f"default {_amount(each.default, each.unit)}")
    if each.follows:
        facts.append("before the factor that follows its temperature")
    return "; ".join(facts)


def describe_loop(labels: Labels) -> list[str]:
    """What a header and an FMU do with each loss that follows the temperature."""
    sentences = []
    for each in labels.inputs:
        if each.follows:
            low, high = each.follows.covered
            sentences.append(
                f"Each step multiplies {each.name} by the factor for its region's mean "
                f"temperature. A mean outside {low:g} to {high:g} sets out_of_range."
            )
            if not low <= (labels.start or 0) <= high:
                sentences.append("The problem starts outside that, so extend the points.")
    return sentences


def describe_open_loop(labels: Labels) -> list[str]:
    """What a linear export must say, if losses follow the temperature."""
    names = " and ".join(each.name for each in labels.inputs if each.follows)
    sentence = (
        f"This is the open loop, in which no loss follows the temperature. For {names}, give the "
        "real loss, after its factor. The ranges are those of the real losses, and the guarantee "
        "is for given ones. A loop that you close can magnify the error."
    )
    return [sentence] if names else []


def describe_output(realization: Realization, i: int) -> str:
    """What output i is, and its guarantee, which is not rounded."""
    output = realization.outputs[i]
    error = float(realization.errors[i])
    facts = []
    if isinstance(output, ExtremeRows):
        kind = "largest" if output.sign > 0 else "smallest"
        facts.append(f"the {kind} of {len(realization.rows(i))} values")
    if math.isinf(error):
        return "; ".join([*facts, "no guarantee"])
    steps = realization.guaranteed_steps
    span = "for all time" if steps is None else f"for {steps} steps"
    promise = f"guarantee: error at most {error!r} {span}, while out_of_range is not set"
    if any(each.range[0] < each.range[1] for each in realization.labels.parameters):
        constant = float(realization.constant_errors[i])
        promise += f", and at most {constant!r} with constant parameters, as searches found"
    return "; ".join([*facts, promise])


def summary(realization: Realization) -> list[str]:
    """The guarantee, the time step and each variable, in lines."""
    labels = realization.labels
    inputs = [f"  {_titled(x.name, x.unit)}: {describe_input(x)}" for x in labels.columns]
    outputs = [
        f"  {_titled(name, unit)}: {describe_output(realization, i)}"
        for i, (name, unit) in enumerate(zip(labels.outputs, labels.output_units, strict=True))
    ]
    lines = [*realization.statement.splitlines(), *describe_starts(realization)]
    lines += [*describe_horizon(realization), *describe_loop(labels)]
    lines += ["", describe_step(realization)]
    return [*lines, "Inputs:" if inputs else "It has no inputs.", *inputs, "Outputs:", *outputs]


def describe_starts(realization: Realization) -> list[str]:
    """Which uniform starts the guarantee covers, if the model can take others than its own."""
    if realization.starts is None or realization.guarantee is None:
        return []
    low, high = realization.starts.covered
    own = realization.starts.own
    if low == high == own:
        return [f"The guarantee covers only the start at {own:g}. Any other sets out_of_range."]
    others = f"from {low:g} to {high:g}" if low < high else f"at {low:g}"
    return [
        f"The guarantee covers the start at {own:g}, and a uniform start {others}. "
        "Any other sets out_of_range."
    ]


def describe_horizon(realization: Realization) -> list[str]:
    """When the flag rises by itself, if it does."""
    if realization.guaranteed_steps is None or not np.isfinite(realization.errors).any():
        return []
    steps = realization.guaranteed_steps
    return [f"The guarantee ends after {steps:,} steps. The next sets out_of_range."]


def describe_step(realization: Realization) -> str:
    """The time step, as a sentence."""
    if realization.labels.dt is None:
        return "The model has no time step, so time counts steps: one step takes 1."
    return f"The time step is {realization.labels.dt:.15g} s."


def _amount(value: float, unit: str | None) -> str:
    return f"{value:.15g} {unit}" if unit else f"{value:.15g}"


def _titled(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name
