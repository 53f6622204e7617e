"""A model that runs one step at a time, so that a user can close a loop of their own around it."""

import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds import BoundedRun, Case, Certificate
from rom.core.problems import Array, Labels, choices, number, real_array
from rom.tables import Schedule

from . import cautions
from .case import Initial, case_of, checked_value
from .report import Report


@dataclass(frozen=True, eq=False)
class _LiveCase(Case):
    """A case whose first step is known, and whose later ones come as they are needed."""

    waiting: deque[Array] = field(default_factory=deque)

    def stretches(self, length: int = 0) -> Iterator[Array]:
        yield from super().stretches()
        while True:
            yield self.waiting.popleft()


class Stepper:
    """A run that goes one step at a time. Get one from a model's `stepper`.

    Attributes
    ----------
    steps : int
        The number of steps that it has made.
    """

    def __init__(
        self, certificate: Certificate, labels: Labels, report: Report, initial: Initial
    ) -> None:
        self.steps = 0
        self._certificate = certificate
        self._labels = labels
        self._report = report
        self._initial = initial
        self._warned: set[str] = set()
        self._started: tuple[_LiveCase, BoundedRun, Iterator[Array]] | None = None
        self._latest: Array | None = None
        if not isinstance(initial, str | Mapping):  # a steady start needs the first step
            case = case_of(labels, np.empty((len(labels.inputs), 0)), initial)
            self._latest = next(certificate.run(case).results())[:, 0]

    @property
    def outputs(self) -> Array:
        """The outputs (q,) after the latest step, or at the start."""
        return self._results()[: len(self._labels.outputs)].copy()

    @property
    def output_error(self) -> Array:
        """Each true output lies within this (q,) of `outputs`."""
        q = len(self._labels.outputs)
        errors = self._results()[q : 2 * q]
        return np.where(np.isnan(errors), np.inf, errors)

    def step(self, inputs: Mapping[str, float] | ArrayLike) -> Array:
        """Advance by one time step.

        Parameters
        ----------
        inputs : mapping by name, or array (p,)
            The inputs of this step, and in a mapping the parameters too. One that is left out takes
            its default.

        Returns
        -------
        array (q,)
            The outputs at the end of the step.

        Raises
        ------
        ValueError
            If a value is missing or wrong. The run then stays where it was.
        """
        column = self._column(inputs)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._started is None:
                self._started = self._start(column)
            else:
                self._continue(column)
        self.steps += 1
        case, run, _ = self._started
        seen = column if self.steps > 1 else case.extent
        found = cautions.of_a_run(
            self._certificate, self._report, case.labels, seen, self.steps, run
        )
        for kind, caution in found.items():
            if kind not in self._warned:
                self._warned.add(kind)
                warnings.warn(caution, stacklevel=2)
        return self.outputs

    def __repr__(self) -> str:
        return f"<Stepper: after {self.steps} steps>"

    def _results(self) -> Array:
        if self._latest is None:
            raise ValueError("a steady start is that of the first step, so make a step first")
        return self._latest

    def _start(self, column: Array) -> tuple[_LiveCase, BoundedRun, Iterator[Array]]:
        labels = self._labels
        inputs, values = np.split(column, [len(labels.inputs)])
        parameters = dict(zip(labels.parameter_names, values, strict=True))
        first = case_of(labels, inputs, self._initial, parameters)
        span = first.span.copy()
        for i, each in enumerate(labels.parameters):
            if not each.constant:
                span[i] = each.range
        case = _LiveCase(**vars(replace(first, schedule=Schedule(column, 1), span=span)))
        run = self._certificate.run(case)
        results = run.results()
        columns = 0
        while columns <= case.steps:
            stretch = next(results)
            columns += stretch.shape[1]
        self._latest = stretch[:, -1]
        return case, run, results

    def _continue(self, column: Array) -> None:
        assert self._started
        case, _, results = self._started
        values = column[len(self._labels.inputs) :, 0]
        for each, value, (first, _) in zip(self._labels.parameters, values, case.span, strict=True):
            if each.constant and value != first:
                raise ValueError(
                    f"the parameter {each.name!r} is constant during a run, but it changes from "
                    f"{first:.10g} to {value:.10g}"
                )
        case.waiting.append(column)
        self._latest = next(results)[:, -1]

    def _column(self, given: Any) -> Array:
        """The checked inputs and parameters of a step, (p + d, 1)."""
        labels = self._labels
        if not hasattr(given, "keys"):
            values = np.atleast_1d(real_array(given, "inputs"))
            if values.shape != (len(labels.inputs),):
                raise ValueError(
                    f"a step takes one value for each of {list(labels.input_names)}, or a mapping "
                    f"by name, not the shape {values.shape}"
                )
            given = dict(zip(labels.input_names, values, strict=True))
        given = dict(given)
        for name, value in labels.fixed:
            if given.pop(name, value) != value:
                raise ValueError(f"the parameter {name!r} is held at {value:g} in this model")
        column = []
        for each in labels.inputs:
            if each.name not in given and each.default is None:
                raise ValueError(f"the input {each.name!r} is missing, and has no default")
            column.append(number(given.pop(each.name, each.default), each.name))
        for parameter in labels.parameters:
            column.append(checked_value(parameter, given.pop(parameter.name, parameter.default)))
        for name in given:
            hint = choices(str(name), [each.name for each in labels.columns])
            raise ValueError(f"no input or parameter is called {name!r}; {hint}")
        return np.reshape(column, (-1, 1))
