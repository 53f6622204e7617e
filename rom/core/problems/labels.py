"""What a problem and its model know beyond their numbers: the time grid, names and mesh."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .checks import Array, Indices


@dataclass(frozen=True)
class Follows:
    """A factor on a power that depends on the mean temperature of the power's own region.

    It runs along straight lines between the points, and along the outer ones beyond them.
    """

    at: tuple[float, ...]  # two or more temperatures, rising
    factor: tuple[float, ...]

    @cached_property
    def lines(self) -> Array:
        """The intercept and the slope of each line: (points - 1, 2)."""
        slopes = np.diff(self.factor) / np.diff(self.at)
        return np.column_stack([np.array(self.factor[:-1]) - slopes * self.at[:-1], slopes])

    @property
    def steepest(self) -> float:
        """The largest magnitude of a slope."""
        return float(np.abs(self.lines[:, 1]).max())

    @property
    def covered(self) -> tuple[float, float]:
        """The temperatures that count as within the points. A model may just overshoot an end."""
        spare = 0.01 * (self.at[-1] - self.at[0])
        return self.at[0] - spare, self.at[-1] + spare

    @property
    def factor_range(self) -> tuple[float, float]:
        """The lowest and the highest factor at those temperatures."""
        factors = [*self.factor, *self.of(np.array(self.covered))]
        return float(min(factors)), float(max(factors))

    def line_at(self, temperatures: Array | float) -> Array:
        """The intercept and the slope (…, 2) of the line that holds at each temperature."""
        return self.lines[np.searchsorted(self.at[1:-1], temperatures, side="right")]

    def of(self, temperatures: Array) -> Array:
        """The factor at each temperature."""
        lines = self.line_at(temperatures)
        return lines[..., 0] + lines[..., 1] * temperatures


@dataclass(frozen=True)
class Input:
    """What is known of one input."""

    name: str
    default: float | None = None
    range: tuple[float, float] | None = None
    unit: str | None = None
    is_level: bool = False  # a value of the field itself, such as an ambient temperature
    at_end: bool = False  # sampled at the end of each step, whatever the scheme
    follows: Follows | None = None  # of a power


@dataclass(frozen=True)
class Parameter:
    """A coefficient of the problem that may take any value in a range."""

    name: str
    range: tuple[float, float]
    default: float
    constant: bool = False  # whether it keeps one value during a run
    unit: str | None = None

    @property
    def column(self) -> Input:
        """It as a table has it. A step takes its value at the end."""
        return Input(self.name, self.default, self.range, self.unit, at_end=True)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the states lie: all that it takes to draw a field."""

    points: Array  # (nodes, dimension)
    cell_type: str  # as meshio names it
    cells: Indices  # (cells, nodes of a cell), in VTK's order
    # The node of each state; the others are held at zero. A coolant's states come last, with none.
    state_nodes: Indices
    # Where states are not values at nodes, these (nodes, N) mix them, and `state_nodes` is empty.
    # If a field has components, more layers of as many rows follow, one for each component. The
    # first layer is then for the fields that are scalars.
    weights: sparse.csr_array | None = None

    def at_nodes(self, state: Array, field: "Field | None" = None) -> Array:
        """The values (nodes,) or (nodes, components) at the points. Of several fields, name one."""
        if self.weights is None:
            values = np.zeros(len(self.points))
            values[self.state_nodes] = state[: len(self.state_nodes)]
            return values
        own = np.ones(len(state)) if field is None else np.bincount(field.states, None, len(state))
        layers = (self.weights @ (own * state)).reshape(-1, len(self.points))
        if len(layers) == 1:
            return layers[0]
        last = np.flatnonzero(abs(self.weights) @ own).max(initial=0) // len(self.points)
        if last == 0:
            return layers[0]
        dimension = self.points.shape[1]
        return layers[1 : 1 + dimension if last <= dimension else None].T


@dataclass(frozen=True, eq=False)
class Field:
    """One of several unknowns of a problem, such as a pressure beside a displacement."""

    name: str
    states: Indices


@dataclass(frozen=True, eq=False)
class Extreme:
    """An output that is the largest or the smallest value on some nodes."""

    output: int  # its place among the outputs
    sign: int  # 1 for max, and -1 for min
    states: Indices
    has_zero: bool = False  # whether the region also has nodes that are held at zero


@dataclass(frozen=True, eq=False)
class Labels:
    """A model of a bare black box has no `dt`, and numbers for names."""

    dt: float | None
    theta: float | None  # None for a discrete system
    inputs: tuple[Input, ...]
    outputs: tuple[str, ...]
    output_units: tuple[str | None, ...]
    geometry: Geometry | None = None
    start: float | None = None  # the uniform start, if the problem states one
    temperatures: tuple[int, ...] = ()  # the outputs whose differences are in kelvin
    temperature_unit: str | None = None  # "°C" or "K", if the problem states it
    parameters: tuple[Parameter, ...] = ()  # of a network
    fixed: tuple[tuple[str, float], ...] = ()  # the parameters that the model holds at one value
    fields: tuple[Field, ...] = ()  # if there are several
    initial_field: Array | None = None  # (N,): the start, if that is not uniform

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The name of each parameter."""
        return tuple(each.name for each in self.parameters)

    @property
    def columns(self) -> tuple[Input, ...]:
        """What a table may have a column for: the inputs, and then the parameters."""
        return (*self.inputs, *(each.column for each in self.parameters))

    @property
    def input_names(self) -> tuple[str, ...]:
        """The name of each input."""
        return tuple(each.name for each in self.inputs)

    @property
    def real_losses(self) -> tuple[str, ...]:
        """The name of the result that holds each power that follows, times its factor."""
        return tuple(f"{each.name}_real" for each in self.inputs if each.follows)

    @property
    def error_units(self) -> tuple[str | None, ...]:
        """The unit of each output's error, where it is known."""
        return tuple("K" if i in self.temperatures else x for i, x in enumerate(self.output_units))

    @property
    def is_in_seconds(self) -> bool:
        """Whether time is known to be in seconds, as it is once anything else has a unit."""
        units = [*self.output_units, *(each.unit for each in self.inputs)]
        return self.dt is not None and bool(self.temperatures or any(units))

    def facts(self) -> list[tuple[str, str]]:
        """The time step, the start, the inputs and the outputs, as labelled lines of text."""
        facts = [("time step", "none" if self.dt is None else f"{self.dt:g}")]
        if self.start is not None:
            facts.append(("start", f"{self.start:g}"))
        if self.initial_field is not None:
            facts.append(("start", "the problem's initial field"))
        for each in self.columns:
            details = [_with_unit(each.name, each.unit)]
            details += [f"from {each.range[0]:g} to {each.range[1]:g}"] if each.range else []
            details += [] if each.default is None else [f"by default {each.default:g}"]
            details += ["times a factor that follows its temperature"] if each.follows else []
            facts.append(("input" if each in self.inputs else "parameter", ", ".join(details)))
        facts += [("parameter", f"{name}, fixed at {value:g}") for name, value in self.fixed]
        return facts + [("output", x) for x in map(_with_unit, self.outputs, self.output_units)]

    def result_columns(self) -> list[str]:
        """The header of a table of results."""
        pairs = [column for name in self.outputs for column in (name, f"{name}_error")]
        columns = ["t", *pairs, *self.real_losses, "state_error_lower", "state_error_upper"]
        for column, amount in Counter(columns).items():
            if amount > 1:
                raise ValueError(f"two columns of results would be {column!r}: rename that output")
        return columns


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def numbered(letter: str, amount: int) -> tuple[str, ...]:
    """Names for unnamed inputs or outputs: u1, u2, ..."""
    return tuple(f"{letter}{i + 1}" for i in range(amount))
