"""Networks: certified models for all values of their parameters.

Their equations are known in continuous time, so they also give what power engineers exchange:
impedances, Foster and Cauer tables, and SPICE subcircuits.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds.energy import EnergyCertificate, Parts
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, choices, count, real_array
from rom.core.ranges import has_ranges, opened, with_ranges
from rom.export import write
from rom.export.impedance import Elements, Impedance, StepResponses, cauer, foster, powers_of
from rom.export.spice import Circuit, write_cir
from rom.export.summary import describe_open_loop

from .case import check_names, checked_value
from .guarantee import promising
from .prediction import NetworkPrediction
from .shell import Shell

_TIMES_IN_A_DECADE = 20
_SETTLED = 10.0  # time constants
_MOST_TERMS = 30


class Network(Shell[EnergyCertificate, NetworkPrediction]):
    """A small thermal model that bounds its own error, for all values of its parameters.

    Get one from `reduce` or `load`. It does what a `Model` does, under the same names.

    Attributes
    ----------
    report : Report
        Its sizes, and its error.
    metadata : mapping of arrays
        The time grid, the names and the mesh, as the model file has them.
    """

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The name of each parameter."""
        return self._labels.parameter_names

    @property
    def basis(self) -> Array:
        """The basis (N, n). It is orthonormal in the mass matrix."""
        return self._basis().copy()

    def at(self, /, **values: float) -> Network:
        """Fix the parameters.

        Parameters
        ----------
        **values : float
            By name. A parameter that is left out takes its default.

        Returns
        -------
        Network
            One with no parameters.

        Raises
        ------
        ValueError
            If a name is unknown, or a value lies outside its range.
        """
        check_names(self._labels, values)
        parameters = self._labels.parameters
        if not parameters:
            return self
        fixed = {x.name: checked_value(x, values.get(x.name, x.default)) for x in parameters}
        labels = replace(self._labels, parameters=(), fixed=tuple(fixed.items()))
        certificate = self._certificate.at(np.array(list(fixed.values())))
        return Network(self.report, labels, self.metadata, certificate)

    def export(
        self, path: str | os.PathLike[str], *, single: bool = False, slack: float | None = None
    ) -> list[str]:
        """Write the small model with its guarantee, for other tools.

        Parameters
        ----------
        path, single, slack
            As for `Model.export`. Parameters become inputs, unless `at` has fixed them.
            A `.cir` is a SPICE subcircuit, in which they are `PARAMS`. If losses follow the
            temperature, a `.h` and an `.fmu` run that loop, and the others hold the open loop.

        Returns
        -------
        list of str
            Sentences on what was written.
        """
        name = os.fspath(path).lower()
        if not name.endswith((".cir", ".mat")):
            return super().export(path, single=single, slack=slack)
        network = self._open_loop()
        caution = describe_open_loop(self._labels)
        if name.endswith(".mat"):
            r = promising(network._realization(), network._own_guarantee())
            r = replace(r, statement="\n".join([*caution, r.statement]))
            return [*caution, *write(path, r, single, slack)]
        if single or slack is not None:
            raise ValueError("single and slack are for a C header, and not for a .cir")
        return network._write_cir(path, caution)

    @only_numpys_threads()
    def impedance(self, times: ArrayLike | None = None) -> Impedance:
        """Give every self and mutual impedance, exact in time, each value with a proved bound.

        They come from the reference model, whatever the network's order. A `max` output is the
        largest rise in its region. Parameters take their defaults; `at` chooses other values.

        Parameters
        ----------
        times : array (T,), optional
            Seconds after a unit step, from the problem's step on. `np.inf` gives the steady gains.
            The default is 20 times in each decade until all has settled, and then infinity.

        Returns
        -------
        Impedance
            With `values` and `error`, each (q, p, T), and the `parameters` that were taken.

        Raises
        ------
        ValueError
            If a time is shorter than the problem's step.

        Examples
        --------
        >>> wall = fom.parabolic(
        ...     fom.grid([1], [20]), dt=0.01, steps=100, robin={"right": 4.0},
        ...     inputs={"q": {"power": "left"}}, outputs={"hot": {"max": "domain"}},
        ... )
        >>> rom.reduce(wall).impedance([0.1, np.inf]).values.round(2)
        array([[[0.36, 1.25]]])
        """
        labels = self._labels
        responses = self._step_responses
        dt = self.dt or 1.0
        if times is None:
            decades = max(1, math.ceil(math.log10(_SETTLED * responses.modes.times[-1] / dt)))
            times = [*dt * np.logspace(0, decades, _TIMES_IN_A_DECADE * decades + 1), np.inf]
        times = _checked_times(times, dt)
        taken = dict(labels.fixed) | {each.name: each.default for each in labels.parameters}
        values = responses.values(times)
        error = responses.errors(times)
        return Impedance(times, values, error, taken, self._powers, labels, responses)

    def foster(self, name: str, terms: int = 6) -> Elements:
        """Fit a Foster table, `Zth(t) = Σ r (1 - exp(-t / tau))`, to a power's own impedance.

        That is the mean temperature of the region that it heats, with parameters at their
        defaults. Heat leaves a Foster network at once, so do not chain one to a heat sink.

        Parameters
        ----------
        name : str
            A `power` input.
        terms : int
            How many, up to 30. There are fewer only if the impedance itself has fewer.

        Returns
        -------
        r, tau : array (terms,)
            In K/W, and in seconds, rising. All are positive, and r adds up to the steady value.
            The pair's `misfit` is the largest relative one, from the problem's step on.

        Raises
        ------
        ValueError
            If the input is no power, or if it cools.
        """
        labels = self._labels
        terms = count(terms, "terms", most=_MOST_TERMS)
        if name not in self._powers:
            raise ValueError(
                "Foster and Cauer networks belong to an input that is a power, as in "
                f'{{ power = "chip" }} on a mesh, and {name!r} is none; '
                + choices(str(name), self._powers)
            )
        j = labels.input_names.index(name)
        modes = self._step_responses.modes
        mean = self._at_defaults().pins[0, j, : len(modes.times)] @ modes.shapes
        resistances = mean * modes.gains[:, j]
        if not resistances.sum() > 0:
            raise ValueError(f"{name!r} does not heat, so no network of positive elements fits it")
        return foster(resistances, modes.times, terms, self.dt or 1.0)

    def cauer(self, name: str, terms: int = 6) -> Elements:
        """Give the Cauer ladder that has the same impedance as `foster`'s table.

        The power enters at node 0. Node k has the capacity c[k] to ground, and r[k] leads on to
        the next node. The last r ends at the ambient, where a heat sink can be chained.

        Parameters
        ----------
        name, terms
            As for `foster`.

        Returns
        -------
        r, c : array (terms,)
            In K/W and in J/K. All are positive. The pair has the same `misfit`.

        Raises
        ------
        ValueError
            If the input is no power, or if it cools.
        """
        return cauer(self.foster(name, terms))

    def __repr__(self) -> str:
        return (
            f"<Network: order {self.order}, {self.n_states} states, {self.n_inputs} inputs, "
            f"{self.n_outputs} outputs, parameters {list(self.parameter_names)}>"
        )

    def _prediction_type(self) -> type[NetworkPrediction]:
        return NetworkPrediction

    def _open_loop(self) -> Network:
        """The network whose powers are the real losses."""
        if not self._labels.real_losses:
            return self
        certificate = EnergyCertificate(self._certificate.parts.opened(), self.order)
        return Network(self.report, opened(self._labels), self.metadata, certificate)

    def _write_cir(self, path: str | os.PathLike[str], caution: list[str]) -> list[str]:
        """Write the small model as a subcircuit, with a guarantee of its own."""
        parts = self._exact_in_time()
        labels = self._labels
        n = self.order
        errors = None
        smooth_errors = None
        if has_ranges(labels):
            labels = with_ranges(labels, None)
            open_loop = EnergyCertificate(parts, n)
            errors = open_loop.search(labels, None).error
            smooth_errors = open_loop.search(labels, None, low_pass=labels.dt or 1.0).error
        circuit = Circuit(
            labels=labels,
            system=parts.system.leading(n),
            basis=parts.basis[:, :n],
            node_lift=parts.node_lift,
            direct=parts.direct,
            rate=parts.rate,
            pins=np.delete(parts.pins, slice(n, parts.system.size), axis=2),
            powers=powers_of(labels, parts.pins),
            errors=errors,
            smooth_errors=smooth_errors,
            failure_probability=self.report.failure_probability,
            caution=caution,
        )
        return write_cir(path, circuit)

    @property
    def _powers(self) -> tuple[str, ...]:
        numbers = powers_of(self._labels, self._certificate.parts.pins)
        return tuple(self.input_names[j] for j in numbers)

    def _exact_in_time(self) -> Parts:
        """The open loop, if it has the real modes on which all that is exact in time rests."""
        parts = self._certificate.parts
        if not parts.system.is_symmetric:
            raise ValueError(
                "this network has flow, which carries heat one way. No passive circuit of "
                "resistors and capacitors does that, so it has no Foster or Cauer table and no "
                "subcircuit, and we have no bound that is exact in time. Use predict with a step "
                "for its response, or export an FMU"
            )
        return parts.opened()

    def _at_defaults(self) -> Parts:
        defaults = np.array([each.default for each in self._labels.parameters])
        return self._exact_in_time().fixed(defaults)

    @cached_property
    def _step_responses(self) -> StepResponses:
        """They are kept, since their modes cost more than a table."""
        parts = self._at_defaults()
        direct = np.vstack([parts.direct[0], parts.node_lift])[:, :-1]
        return StepResponses(parts.system, parts.margin, direct if self.n_outputs else direct[:0])


def _checked_times(given: ArrayLike, dt: float) -> Array:
    is_steady = np.atleast_1d(np.asarray(given, dtype=object) == np.inf)
    times = real_array(np.where(is_steady, dt, given) if is_steady.any() else given, "times")
    times = np.where(is_steady, np.inf, times)
    if times.ndim != 1:
        raise ValueError(f"times must be a list of seconds, not of the shape {times.shape}")
    if (times < dt * (1 - 1e-9)).any():
        raise ValueError(
            f"the time {times.min():g} is shorter than the problem's step of {dt:g}, where its "
            "impedances begin: shorten [time] step, and reduce again"
        )
    return times
