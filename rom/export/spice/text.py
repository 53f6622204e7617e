"""The `.cir` file: its names, and the comments that tell how to use it and how far to trust it."""

import os
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from rom.core.files import replacing
from rom.core.problems import Labels
from rom.core.text import rounded_up, spaced
from rom.export import distinct, identifier, one_line, word

from .elements import Circuit, Names, elements, exactly

_WIDTH = 100  # PSpice reads 132 characters of a line
_LONGEST_NAME = 32
# The functions, constants and keywords of the three simulators.
_RESERVED = """
    abs absdelay acos acosh agauss and arccos arcsin arctan asin asinh atan atan2 atanh aunif boltz
    buf cbrt ceil cos cosh db dc ddt delay e echarge else eq0 exp fabs false flat floor freq gauss
    ge0 gmin gnd gt0 hertz hypot i idt idtmod if img int inv kelvin laplace le0 limit ln log log10
    lt0 m max mc min ne0 nint not or p param params pi planck poly pow pwl pwr pwrs r rand random
    round s sdt sgn sign sin sinh smallsig sqr sqrt stp table tan tanh temp temper ternary_fcn text
    time tnom true u u2 unif uplim dnlim uramp v value var vec vt white xor
"""
_IN_ASCII = str.maketrans({"°": "deg", "²": "^2", "³": "^3"})


def write_cir(path: str | os.PathLike[str], circuit: Circuit) -> list[str]:
    """Write the file whole or not at all, and return what its user should know, in sentences."""
    labels = circuit.labels
    names = _names(circuit.labels, Path(path).stem)
    words = [".subckt", names.subcircuit, *names.inputs, *names.outputs]
    words += ["PARAMS:"] if labels.parameters else []
    for name, each in zip(names.parameters, labels.parameters, strict=True):
        words.append(f"{name}={exactly(each.default)}")
    head = textwrap.wrap(" ".join(words), _WIDTH, subsequent_indent="+ ", break_long_words=False)
    guarantee = _guarantee(circuit)
    body = elements(circuit, names)
    lines = [*_comments([*_usage(circuit, names), "", *guarantee]), *head, *body]
    with replacing(path) as scratch:
        scratch.write_text("\n".join([*lines, f".ends {names.subcircuit}", ""]), encoding="ascii")
    amount = sum(not line.startswith("*") for line in body)
    return [f"The subcircuit has {amount:,} elements:", *head, *guarantee]


def _names(labels: Labels, stem: str) -> Names:
    """Pins get a prefix, so that none is ground or an inner node. Letter case tells none apart."""

    def apart(names: Sequence[str], prefix: str, taken: Iterable[str]) -> list[str]:
        words = [prefix + word(x)[:_LONGEST_NAME] for x in names]
        words = [x if x[:1].isalpha() else f"p_{x}" for x in words]
        own = [(prefix + x).lower() for x in names]
        chosen = distinct(own, [x.lower() for x in words], (x.lower() for x in taken))
        return [x + lower[len(x) :] for x, lower in zip(words, chosen, strict=True)]

    inputs = apart(labels.input_names, "in_", ())
    outputs = apart(labels.outputs, "out_", ())
    taken = [*_RESERVED.split(), *inputs, *outputs]
    name = identifier(stem)
    name += "_model" * (name.lower() in ("gnd", "params"))
    # Expressions read inner nodes such as s1, so a parameter must not have such a name.
    taken += [x for x in map(word, labels.parameter_names) if x[1:].isdigit() and x[0] in "sSuUyY"]
    return Names(name, inputs, outputs, apart(labels.parameter_names, "", [*taken, name]))


def _usage(circuit: Circuit, names: Names) -> list[str]:
    labels = circuit.labels
    ambients = circuit.ambients
    lines = [
        f"{names.subcircuit}: a thermal model of order {circuit.system.size}, from certirom.",
        "Volts are degrees, and amperes are watts. With uic, a run begins at the problem's start, "
        f"{labels.start or 0:g} everywhere. Without it, a run begins in the steady state.",
        "",
        "The pins, in order:",
    ]
    for j, (pin, each) in enumerate(zip(names.inputs, labels.inputs, strict=True)):
        use = "Set its voltage. It draws no current."
        if j in circuit.powers:
            use = "Current into it heats. Its voltage is the mean temperature of its region."
        elif j in ambients:
            use = "Set its voltage, or chain a heat sink. The heat that leaves flows out of it."
        lines.append(f"  {pin}: the input {_titled(each.name, each.unit)}. {use}")
    for pin, name, unit in zip(names.outputs, labels.outputs, labels.output_units, strict=True):
        lines.append(f"  {pin}: the output {_titled(name, unit)}, as a voltage.")
    if labels.parameters:
        lines.append("The parameters. Nothing checks their ranges, and outside them nothing holds:")
    for name, parameter in zip(names.parameters, labels.parameters, strict=True):
        (low, high) = parameter.range
        title = _titled(parameter.name, parameter.unit)
        lines.append(f"  {name}: {title}, from {low:.15g} to {high:.15g}.")
    return lines + [f"The parameter {name} is fixed at {x:.15g}." for name, x in labels.fixed]


def _guarantee(circuit: Circuit) -> list[str]:
    labels = circuit.labels
    if circuit.errors is None:
        return ["It has no guarantee: give each input a range or a default in [inputs]."]
    lines = ["Its guarantee also covers what happens within a time step:"]
    outputs = labels.outputs or ("every node",)
    units = labels.error_units or (None,)
    for name, error, unit in zip(outputs, circuit.errors, units, strict=True):
        lines.append(f"  {name} is right to {float(rounded_up(error)):g}{spaced(unit)}")
    lines.append("for all time, from the problem's start, whatever the inputs do within:")
    for each, (low, high) in ((x, x.range) for x in labels.columns if x.range):
        lines.append(f"  {each.name} from {low:.15g} to {high:.15g}{spaced(each.unit)}")
    lines.append(
        "It compares with the full equations under the same inputs, with no time step. The "
        "simulator's own error comes on top, and a feedback loop can amplify both. It is proved, "
        "but for random test runs that mislead with a probability of at most "
        f"{circuit.failure_probability:g}."
        + " The worst constant parameters were found by a search."
        * bool(labels.parameters)
    )
    lines.append(
        f"Pulses shorter than the problem's step of {labels.dt:g} s can make it far larger than "
        "the model's own. To tighten it, shorten that step and reduce again."
    )
    return lines


def _titled(name: str, unit: str | None) -> str:
    return f'"{name}" [{unit}]' if unit else f'"{name}"'


def _comments(lines: Iterable[str]) -> list[str]:
    """In ASCII, and each with a space after its star: ngspice runs what follows `*#`."""
    comments = []
    for line in lines:
        text = one_line(line).translate(_IN_ASCII).encode("ascii", "backslashreplace").decode()
        wrapped = textwrap.wrap(text, _WIDTH - 4, subsequent_indent="    " * (text[:1] == " "))
        # ngspice joins a line that ends in two backslashes to the next.
        comments += [f"* {x}" + " ." * x.endswith("\\") for x in wrapped] or ["*"]
    return comments
