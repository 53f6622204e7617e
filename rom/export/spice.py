"""A network as one SPICE subcircuit. Volts are degrees, and amperes are watts.

Each mode of the small model is a node with a capacitor and a resistor to ground. The node `u3`
holds the third input, less the start if it is a temperature, and `u0` holds the start. All else is
linear in those voltages: a row of gains becomes current sources that feed one node.

PSpice takes no parameter in a gain. So for each parameter, one more node holds each voltage times
the parameter's distance from the low end of its range, and the gains on those nodes are numbers.

Powers and ambients each have a pin with their own conjugate, as in the full equations. The matrices
are symmetric, so the subcircuit is passive at those pins, and it conserves heat.

No capacitor has `IC=0`. PSpice and Xyce would apply that in the operating point, and with `uic` a
capacitor starts from zero anyway.
"""

import os
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rom.bounds.energy import GalerkinModel, combined
from rom.core.files import replacing
from rom.core.problems import Array, Labels
from rom.core.text import rounded_up, spaced

from .names import distinct, identifier, one_line, word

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


@dataclass(frozen=True, eq=False)
class Circuit:
    """A small model of order n, as `bounds/energy/parts.py` describes it, with its guarantee."""

    labels: Labels
    system: GalerkinModel
    basis: Array  # (N, n)
    node_lift: Array  # (r, c)
    direct: Array  # (d + 1, q, c)
    rate: Array  # (q, c)
    pins: Array  # (d + 1, p, n + 2c)
    powers: Sequence[int]
    errors: Array | None  # exact in time; None if the inputs have no ranges
    smooth_errors: Array | None  # the same, for inputs that pass a low-pass of the problem's step
    failure_probability: float
    caution: Sequence[str] = ()  # sentences to come before the guarantee

    @property
    def ambients(self) -> list[int]:
        """The inputs whose pins carry the heat that leaves."""
        return [j for j, x in enumerate(self.labels.inputs) if x.is_level and self.pins[:, j].any()]


class _Names(NamedTuple):
    """What SPICE calls the user's things."""

    subcircuit: str
    inputs: list[str]
    outputs: list[str]
    parameters: list[str]


def write_cir(path: str | os.PathLike[str], circuit: Circuit) -> list[str]:
    """Write the file whole or not at all, and return what its user should know, in sentences."""
    labels = circuit.labels
    names = _names(circuit.labels, Path(path).stem)
    words = [".subckt", names.subcircuit, *names.inputs, *names.outputs]
    words += ["PARAMS:"] if labels.parameters else []
    for name, each in zip(names.parameters, labels.parameters, strict=True):
        words.append(f"{name}={_exactly(each.default)}")
    head = textwrap.wrap(" ".join(words), _WIDTH, subsequent_indent="+ ", break_long_words=False)
    guarantee = [*circuit.caution, *_guarantee(circuit)]
    body = _elements(circuit, names)
    lines = [*_comments([*_usage(circuit, names), "", *guarantee]), *head, *body]
    with replacing(path) as scratch:
        scratch.write_text("\n".join([*lines, f".ends {names.subcircuit}", ""]), encoding="ascii")
    amount = sum(not line.startswith("*") for line in body)
    return [f"The subcircuit has {amount:,} elements:", *head, *guarantee]


def _names(labels: Labels, stem: str) -> _Names:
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
    return _Names(name, inputs, outputs, apart(labels.parameter_names, "", [*taken, name]))


def _usage(circuit: Circuit, names: _Names) -> list[str]:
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
        low, high = parameter.range
        title = _titled(parameter.name, parameter.unit)
        lines.append(f"  {name}: {title}, from {low:.15g} to {high:.15g}.")
    return lines + [f"The parameter {name} is fixed at {x:.15g}." for name, x in labels.fixed]


def _guarantee(circuit: Circuit) -> list[str]:
    labels = circuit.labels
    if circuit.errors is None or circuit.smooth_errors is None:
        return ["It has no guarantee: give each input a range or a default in [inputs]."]
    is_found = any(each.range[0] < each.range[1] for each in labels.parameters)

    def figures(errors: Array, form: str) -> Iterator[str]:
        outputs = labels.outputs or ("every node",)
        for name, error, unit in zip(outputs, errors, labels.error_units or (None,), strict=True):
            yield "  " + form.format(name, f"{float(rounded_up(error)):g}{spaced(unit)}")

    lines = ["Its guarantee covers pulses of any length, with edges of any sharpness:"]
    claim = "{} is off by up to {}, as a search found" if is_found else "{} is right to {}"
    lines += figures(circuit.errors, claim)
    lines.append("for all time, from the problem's start, whatever the inputs do within:")
    for each in labels.columns:
        if each.range:
            low, high = each.range
            lines.append(f"  {each.name} from {low:.15g} to {high:.15g}{spaced(each.unit)}")
    lines.append(
        "Edges that are sharper than the problem's step can make those figures far too large. If "
        f"such inputs first pass an RC low-pass of {labels.dt:g} s or more, the errors stay within:"
    )
    lines += figures(circuit.smooth_errors, "{1} for {0}")
    lines.append("For small figures with sharper edges, shorten [time] step, and reduce again.")
    lines.append(
        "All figures compare with the full equations under the same inputs, with no time step. The "
        "simulator's own error comes on top, and a feedback loop can amplify both. They rest on "
        "random test runs, which mislead with a probability of at most "
        f"{circuit.failure_probability:g}."
    )
    if is_found:
        lines.append(
            "They are proved at each set of constant parameters. A search found the worst."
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


def _elements(circuit: Circuit, names: _Names) -> list[str]:
    """The lines between `.subckt` and `.ends`."""
    labels = circuit.labels
    system = circuit.system
    low = np.array([each.range[0] for each in labels.parameters])
    modes = system.modes(low)
    n = system.size
    # A mode's voltage is its largest share in any temperature, which suits SPICE's tolerances.
    scales = 1 / np.abs(circuit.basis @ modes.shapes).max(axis=0)
    shapes = modes.shapes * scales
    sums = _Sums(n, len(labels.inputs), labels.start or 0.0)

    def forms(on_states: Array, on_inputs: Array) -> Array:
        """Rows of gains (rows, d + 1, n + c), with term 0 at the low end of the parameters."""
        terms = np.concatenate([on_states @ shapes, on_inputs], axis=2)
        return np.stack([combined(terms, low), *terms[1:]], axis=1)

    lines = ["* The modes"]
    forces = forms(-shapes.T @ system.stiffness, shapes.T @ system.loads)
    forces[:, 0, :n] = 0  # those are the resistors
    for k, (time, scale, force) in enumerate(zip(modes.times, scales, forces, strict=True), 1):
        lines.append(f"Cs{k} s{k} 0 {_exactly(time * scale**2)}")
        lines += [f"Rs{k} s{k} 0 {_exactly(scale**-2)}", *sums.currents(f"s{k}", f"s{k}", force)]

    lines += ["* The inputs", f"Vu0 u0 0 DC {_exactly(labels.start or 0.0)}"]
    on_states, on_inputs, on_rates = np.split(circuit.pins, [n, n + len(labels.inputs) + 1], axis=2)
    pins = forms(on_states, on_inputs)
    for j, (each, pin, form) in enumerate(zip(labels.inputs, names.inputs, pins, strict=True), 1):
        if j - 1 in circuit.powers:
            lines += [f"Vu{j} {pin} b{j} DC 0", f"Hu{j} u{j} 0 Vu{j} 1"]
            lines += [f"Eb{j} b{j} 0 m{j} 0 1", *sums.voltage(f"m{j}", form)]
        else:
            lines.append(f"Eu{j} u{j} 0 {pin} {'u0' if each.is_level else 0} 1")
            lines += sums.currents(f"b{j}", pin, form)
            for k, rate in enumerate(on_rates[0, j - 1, :-1], 1):  # heat stored at a stiff film
                lines += [f"Fb{j}_{k} 0 {pin} Vd{k} {_exactly(rate)}"] if rate else []

    lines.append("* The outputs")
    all_rates = np.vstack([circuit.rate, on_rates[0]])  # a flow may read an input's rate of change
    for j, rates in enumerate(all_rates.T[:-1], 1):
        lines += [f"Cd{j} u{j} d{j} 1", f"Vd{j} d{j} 0 DC 0"] if rates.any() else []
    extremes = {each.output: each for each in system.extremes}
    nodes = np.hstack([system.nodes @ shapes, circuit.node_lift])
    for i, (pin, form) in enumerate(
        zip(names.outputs, forms(system.rows, circuit.direct), strict=True), 1
    ):
        extreme = extremes.get(i - 1)
        if extreme:
            lines += _extreme(f"y{i}", extreme.sign, nodes[extreme.nodes], sums)
        else:
            lines += sums.voltage(f"y{i}", form)
        for j, rate in enumerate(circuit.rate[i - 1, :-1], 1):
            lines += [f"Fy{i}_{j} 0 y{i} Vd{j} {_exactly(rate)}"] if rate else []
        lines += [f"Eo{i} {pin} 0 y{i} 0 1", f"Ro{i} {pin} 0 1e9"]

    lines += ["* The parameters"] if sums.products else []
    for (i, source), node in sorted(sums.products.items()):
        factor = f"({names.parameters[i]}-({_exactly(low[i])}))"
        lines.append(f"E{node} {node} 0 VALUE={{{factor}*V({source})}}")
    return lines


def _exactly(value: float) -> str:
    """A number with all its digits."""
    return repr(float(value))


class _Sums:
    """Turns rows of gains into sources, and notes which products with parameters they read."""

    def __init__(self, order: int, inputs: int, start: float) -> None:
        self._sources = [f"s{k + 1}" for k in range(order)] + [f"u{j + 1}" for j in range(inputs)]
        self._sources += ["u0"] if start else []
        self.products: dict[tuple[int, str], str] = {}

    def currents(self, name: str, node: str, form: Array) -> Iterator[str]:
        """Feed a node with the current that the gains (terms, n + c) give."""
        for term, k in np.argwhere(form[:, : len(self._sources)]).tolist():
            source = self._sources[k]
            if term:
                source = self.products.setdefault((term - 1, source), f"p{term}{source}")
            yield f"G{name}_{source} 0 {node} {source} 0 {_exactly(form[term, k])}"

    def voltage(self, node: str, form: Array) -> list[str]:
        """Give a node that value as its voltage."""
        return [f"R{node} {node} 0 1", *self.currents(node, node, form)]


def _extreme(name: str, sign: int, rows: Array, sums: _Sums) -> Iterator[str]:
    """The largest or smallest of some nodes, two at a time, as every simulator can."""
    left = [f"{name}n{k + 1}" for k in range(len(rows))]
    for node, row in zip(left, rows, strict=True):
        yield from sums.voltage(node, row[None])
    for k in range(1, len(rows)):
        value = f"{'MAX' if sign > 0 else 'MIN'}(V({left[0]}),V({left[1]}))"
        left = [*left[2:], f"{name}x{k}"]
        yield f"E{left[-1]} {left[-1]} 0 VALUE={{{value}}}"
    yield f"E{name} {name} 0 {left[0]} 0 1"
