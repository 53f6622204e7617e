"""The elements of a subcircuit. Volts are degrees, and amperes are watts.

Each mode of the small model is a node with a capacitor and a resistor to ground. The node `u3`
holds the third input, less the start if it is a temperature, and `u0` holds the start. All else is
linear in those voltages: a row of gains becomes current sources that feed one node.

PSpice takes no parameter in a gain. So for each parameter, one more node holds each voltage times
the parameter's distance from the low end of its range, and the gains on those nodes are numbers.

Powers and ambients each have a pin with their own conjugate, as in the full equations. The matrices
are symmetric, so the subcircuit is passive at those pins, and it conserves heat.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rom.bounds.energy import GalerkinModel, combined
from rom.core.problems import Array, Labels


@dataclass(frozen=True, eq=False)
class Circuit:
    """A small model of order n, as `model/network/parts.py` describes it, with its guarantee."""

    labels: Labels
    system: GalerkinModel
    basis: Array  # (N, n)
    node_lift: Array  # (r, c)
    direct: Array  # (d + 1, q, c)
    rate: Array  # (q, c)
    pins: Array  # (d + 1, p, n + 2c)
    powers: Sequence[int]
    errors: Array | None  # exact in time; None if the inputs have no ranges
    failure_probability: float

    @property
    def ambients(self) -> list[int]:
        """The inputs whose pins carry the heat that leaves."""
        return [j for j, x in enumerate(self.labels.inputs) if x.is_level and self.pins[:, j].any()]


class Names(NamedTuple):
    """What SPICE calls the user's things."""

    subcircuit: str
    inputs: list[str]
    outputs: list[str]
    parameters: list[str]


def elements(circuit: Circuit, names: Names) -> list[str]:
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
        lines.append(f"Cs{k} s{k} 0 {exactly(time * scale**2)} IC=0")
        lines += [f"Rs{k} s{k} 0 {exactly(scale**-2)}", *sums.currents(f"s{k}", f"s{k}", force)]

    lines += ["* The inputs", f"Vu0 u0 0 DC {exactly(labels.start or 0.0)}"]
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
                lines += [f"Fb{j}_{k} 0 {pin} Vd{k} {exactly(rate)}"] if rate else []

    lines.append("* The outputs")
    all_rates = np.vstack([circuit.rate, on_rates[0]])  # a flow may read an input's rate of change
    for j, rates in enumerate(all_rates.T[:-1], 1):
        lines += [f"Cd{j} u{j} d{j} 1 IC=0", f"Vd{j} d{j} 0 DC 0"] if rates.any() else []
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
            lines += [f"Fy{i}_{j} 0 y{i} Vd{j} {exactly(rate)}"] if rate else []
        lines += [f"Eo{i} {pin} 0 y{i} 0 1", f"Ro{i} {pin} 0 1e9"]

    lines += ["* The parameters"] if sums.products else []
    for (i, source), node in sorted(sums.products.items()):
        factor = f"({names.parameters[i]}-({exactly(low[i])}))"
        lines.append(f"E{node} {node} 0 VALUE={{{factor}*V({source})}}")
    return lines


def exactly(value: float) -> str:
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
            yield f"G{name}_{source} 0 {node} {source} 0 {exactly(form[term, k])}"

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
