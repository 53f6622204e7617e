"""Finite elements for the general linear parabolic problem."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Array, Indices, Parameter, number, switch

from ..elements import gram_matrix
from ..files.meshes import read_mesh
from ..inputs import Recipes, temperature_unit, with_unit
from ..meshes import cell_kind, check_hanging_nodes
from ..parameters import (
    FILM_UNIT,
    Setting,
    as_used,
    check_names,
    extremes_of,
    parameters_of,
    setting_of,
)
from ..problem import Problem, with_terms
from ..remaking import Origin, copied
from ..schemes import time_grid
from ..stepping import Cause, cause_of
from .body import Body, Names, body_of
from .boundaries import Boundaries, boundaries_of, joined, unit_film
from .channels import Channel, channels_of
from .coefficients import Coefficient, Terms, named_diffusions, terms_of
from .contacts import Bonds, Contact, with_contacts
from .equations import Equations, constrained, state_nodes
from .flows import Flow, StiffFilms, flow_through, left_over, stiff_films, through_stiff_films
from .interior import Interior, conduction_in, convection_in, interior_of
from .loads import Load, fixed_facets, loads_of
from .outputs import outputs_of, values_of_the_field
from .streamline import STEADY_PECLET, outflow_factors


class OscillationWarning(UserWarning):
    """Convection is too fast for the mesh."""


def parabolic(
    mesh: skfem.Mesh | str | os.PathLike[str],
    *,
    dt: float,
    steps: int,
    scheme: str | float = "backward-euler",
    refine: int = 0,
    degree: int = 1,
    unit: str = "m",
    axisymmetric: bool = False,
    capacity: Coefficient = 1.0,
    diffusion: Coefficient = 1.0,
    velocity: Coefficient | None = None,
    speed: float | str | None = None,
    reaction: Coefficient = 0.0,
    source: Coefficient | None = None,
    initial: float | None = None,
    stabilize: bool = False,
    dirichlet: Sequence[str] = (),
    flux: Sequence[str] | Mapping[str, float] = (),
    robin: Mapping[str, float | str] | None = None,
    inputs: Recipes | None = None,
    outputs: Recipes | None = None,
    contacts: Sequence[Mapping[str, Any]] = (),
    channels: Recipes | None = None,
    parameters: Recipes | None = None,
    units: Mapping[str, str] | None = None,
) -> Problem:
    """Assemble `capacity w' = div(diffusion grad w) - velocity . grad w - reaction w + source`.

    Each term is a constant, a function of the positions `x` (dimension, ...) in metres, or a
    mapping from subdomains to either. The units below are those of heat conduction. Boundaries are
    given by name, and the others are insulated. A region is "domain", a name on the mesh, or a list
    of names.

    Parameters
    ----------
    mesh : skfem.Mesh or path
        A mesh such as `fom.grid` makes, or a mesh file.
    dt : float
        The time step, in seconds.
    steps : int
        The number K of time steps.
    scheme : str or float
        "backward-euler", "crank-nicolson", "forward-euler", or the weight θ of the new time level,
        from 0 to 1.
    refine : int
        How many times each cell is split.
    degree : int
        The degree of the finite elements, 1 or 2.
    unit : str
        The unit of the mesh and of the outputs' points, such as "mm". All else is SI.
    axisymmetric : bool
        Whether the mesh is the section of a body of revolution, with x as the radius.
    capacity : term
        The heat capacity ρc, in J/(m³ K).
    diffusion : term
        The conductivity, in W/(m K): a number, a diagonal (dimension,) or a matrix.
    velocity : term, optional
        A vector (dimension,), in W/(m² K): the speed of the flow times its heat capacity.
    speed : float or str, optional
        A factor on `velocity`: a number, or the name of a parameter.
    reaction : term
        The loss for each degree, in W/(m³ K).
    source : term, optional
        In W/m³. Its factor becomes the last input, named `source`.
    initial : float, optional
        The uniform start, in the unit of w.
    stabilize : bool
        Whether to add streamline diffusion (SUPG), against oscillations in fast flow.
    dirichlet : list of str
        The boundaries where w = 0.
    flux : list of str, or mapping
        The boundaries where `diffusion grad w . n = u`, in W/m², with one input each. A mapping
        gives a factor on u.
    robin : mapping, optional
        The film coefficient h, in W/(m² K), of each boundary where `diffusion grad w . n = h
        (ambient - w)`.
    inputs : mapping, optional
        From names to `{kind: region}`, with an optional "default", "range" and "factor". The kinds
        are "power", "source", "flux", "ambient" and "value". They follow the inputs of `flux`.
        An "ambient" that names a channel is the temperature of its inlet.
    outputs : mapping, optional
        From names to `{"point": [x, y]}` or `{kind: region}`, with the kinds "mean", "integral",
        "max", "min" and "flow"; or to `{"outlet": channel}`.
    contacts : list of mappings
        Each is `{"between": [subdomain, subdomain], "conductance": G}`, with G in W/(m² K). The
        temperature jumps across the common faces.
    channels : mapping, optional
        From names to coolant that warms as it flows. Each "wets" a boundary along a "path" of
        points in the mesh's unit, and has a "rate" (mass flow times specific heat, in W/K), a
        "film" in W/(m² K) and a "capacity" in J/K. Its states follow those of the nodes.
    parameters : mapping, optional
        From up to 8 names to a "range", with an optional "default" and "constant". A name may stand
        for a film coefficient, a contact's conductance, a subdomain's scalar diffusion, the speed,
        or a channel's rate.
    units : mapping, optional
        `{"temperature": "°C"}` or `"K"`. It only labels.

    Returns
    -------
    Problem
        The assembled problem, with its mesh.

    Raises
    ------
    ValueError
        If the mesh cannot be read, a name is not on it, or a term has a wrong shape or sign.

    Examples
    --------
    >>> rod = fom.parabolic(
    ...     fom.grid([0.1], [10]), dt=1.0, steps=60, capacity=2.4e6, diffusion=200.0,
    ...     robin={"right": 500.0},
    ...     inputs={"heater": {"flux": "left"}}, outputs={"hot": {"max": "domain"}},
    ... )
    >>> rod.n_states, rod.input_names
    (11, ('heater',))
    """
    settings = copied(locals())
    dt, steps, theta = time_grid(dt, steps, scheme)
    if theta is None:
        raise ValueError('the scheme "discrete" is for matrices; a mesh needs a time scheme')
    initial = None if initial is None else number(initial, "initial")
    scale = temperature_unit(units)
    declared = parameters_of(parameters)
    if isinstance(mesh, str | os.PathLike):
        mesh = read_mesh(mesh, axisymmetric=switch(axisymmetric, "axisymmetric"))
    else:
        cell_kind(mesh)  # refuses what is no mesh
        for note in check_hanging_nodes(mesh):
            warnings.warn(note, stacklevel=2)
    body = body_of(mesh, refine=refine, degree=degree, unit=unit, axisymmetric=axisymmetric)
    body, joints, bonds = with_contacts(body, contacts, declared)
    boundaries = boundaries_of(body, dirichlet, flux, robin or {}, declared)
    at_defaults, varying = named_diffusions(body, diffusion, declared)
    coolants = channels_of(body, boundaries, channels, declared)
    body = replace(body, n_coolant=sum(len(each.volumes) for each in coolants.values()))
    terms = terms_of(body, capacity, at_defaults, velocity, reaction, source)
    terms, pace = _with_speed(terms, speed, declared)
    films = [h for _, h in boundaries.robin.values()] + [each.conductance for each in joints]
    films += [each.film for each in coolants.values()]
    rate_unit = "W/K" if body.power_unit == "W" else "W/(m K)"
    uses = [(pace, None), *((h, FILM_UNIT) for h in films)]
    uses += [(each.rate, rate_unit) for each in coolants.values()]
    used = as_used(parameters, uses, [k for _, k in varying])
    # Without `unit` and `inputs`, any consistent units will do. Only in SI is a capacity so large.
    is_si = body.metres != 1 or bool(inputs) or bool(terms.capacity.max() >= 1e4)
    loads = loads_of(body, boundaries, coolants, inputs, has_source=source is not None, is_si=is_si)
    check_names(used, [load.input for load in loads])
    for joint in joints if terms.velocity.any() else ():
        joint.refuse_crossing(body, terms.velocity)
    top_speed = extremes_of(pace, declared)[1] if isinstance(pace.value, str) else None
    interior = _interior(
        body,
        terms,
        fixed_facets(boundaries, loads),
        varying,
        top_speed,
        switch(stabilize, "stabilize"),
    )
    parts = _Parts(
        body,
        terms,
        pace,
        interior,
        boundaries,
        joints,
        bonds,
        coolants,
        varying,
        loads,
        diffusion,
        initial,
    )
    problem = parts.problem(used, outputs, dt, steps, theta)
    if interior.peclet > STEADY_PECLET:
        remedy = "Set stabilize = true in [pde], or refine the mesh"
        if top_speed is not None:
            remedy = f"Refine the mesh, or lower the range of {speed!r}"
        warnings.warn(
            f"the cell Péclet number reaches {interior.peclet:.3g}, and above 2 the solution may "
            f"oscillate from node to node, which no bound shows. {remedy}",
            OscillationWarning,
            stacklevel=2,
        )
    is_thermal = any({"power", "ambient"} & set(recipe) for recipe in (inputs or {}).values())
    temperatures = values_of_the_field(outputs) if is_thermal or scale else ()
    origin = Origin(parabolic, settings | {"mesh": mesh}, body.n_coolant)
    return with_unit(replace(problem, initial=initial, _origin=origin), scale, temperatures)


def _with_speed(
    terms: Terms, speed: float | str | None, parameters: Sequence[Parameter]
) -> tuple[Terms, Setting]:
    """The terms, and the factor on their velocity: a parameter, or 1 once a number is taken in."""
    if speed is None:
        return terms, Setting(1.0)
    setting = setting_of(speed, "speed", parameters)
    if not terms.velocity.any():
        raise ValueError("speed multiplies velocity, but there is none: give the flow's direction")
    if isinstance(setting.value, str):
        return terms, setting
    return replace(terms, velocity=setting.value * terms.velocity), Setting(1.0)


def _interior(
    body: Body,
    terms: Terms,
    fixed: Indices,
    varying: Sequence[tuple[Indices, Setting]],
    top_speed: float | None,
    stabilize: bool,
) -> Interior:
    if stabilize and top_speed is not None:
        raise ValueError(
            "stabilize (SUPG) does not go with a speed that is a parameter, since its terms are "
            "not proportional to the speed and would change the mass matrix: refine the mesh and "
            "leave it out, give speed a number, or describe the coolant in [channels]"
        )
    cells = joined([cells for cells, _ in varying])
    upwinding = None
    if stabilize and terms.velocity.any():
        is_moving = np.broadcast_to(terms.velocity.any(axis=(0, 2)), body.mesh.nelements)
        if is_moving[cells].any():
            raise ValueError(
                "stabilize depends on the diffusion, so that cannot be a parameter where there is "
                "a velocity: give it a number"
            )
        upwinding = outflow_factors(body, terms, body.facet_nodes(fixed))
    return interior_of(body, terms, upwinding, cells, top_speed)


@dataclass(frozen=True, eq=False)
class _Parts:
    """All that acts on the body. Its equations have a term for each parameter, and one for none."""

    body: Body
    terms: Terms
    speed: Setting  # the factor on their velocity
    interior: Interior
    boundaries: Boundaries
    contacts: Sequence[Contact]
    bonds: Bonds | None
    channels: Mapping[str, Channel]
    varying: Sequence[tuple[Indices, Setting]]  # the cells whose diffusion is a parameter
    loads: Sequence[Load]
    diffusion: Coefficient  # as it was given
    initial: float | None

    def balance(self, parameter: str | None) -> Equations:
        """One term of the equations of all nodes."""
        body = self.body
        interior = self.interior
        n = body.size
        mass = sparse.csr_array(interior.mass if parameter is None else (n, n))
        stiffness = sparse.csr_array(interior.stiffness if parameter is None else (n, n))
        stiffness -= self.boundaries.cooling(body, parameter)
        for contact in self.contacts:
            share = contact.conductance.share(parameter)
            if share:
                stiffness -= share * contact.conduction(body)
        own = joined([cells for cells, diffusion in self.varying if diffusion.share(parameter)])
        if len(own):
            stiffness -= conduction_in(body, own)
        speed = self.speed.share(parameter)
        if speed and parameter is not None:
            stiffness -= convection_in(body, self.terms)
        if self.bonds and (parameter is None or len(own) or speed):
            terms = replace(self.terms, velocity=speed * self.terms.velocity)
            varying = joined([cells for cells, _ in self.varying])
            stiffness -= self.bonds.transport(body, terms, varying, own if parameter else None)
        for channel in self.channels.values():
            stiffness += channel.gains(n, parameter)[:, :n]
            if parameter is None:
                mass += channel.mass(n)
        columns = [load.column(body, interior, self.boundaries, parameter) for load in self.loads]
        return Equations(mass, stiffness, sparse.csr_array(np.reshape(columns, (-1, n)).T))

    def problem(
        self,
        parameters: Sequence[Parameter],
        outputs: Recipes | None,
        dt: float,
        steps: int,
        theta: float,
    ) -> Problem:
        """Hold the fixed boundaries in each term, read its outputs, and add the terms up."""
        body = self.body
        boundaries = self.boundaries
        loads = self.loads
        channels = list(self.channels.values())
        states = state_nodes(body, boundaries)
        stiff = self._stiff_films(parameters, dt)
        all_stiff = joined(list(stiff.values()))

        def term(parameter: str | None) -> Problem:
            balance = self.balance(parameter)
            system, held = constrained(body, balance, loads, states, parameter)

            def flow(where: Names) -> tuple[Array, Array, Array]:
                found = flow_through(
                    where, body, balance, boundaries, channels, loads, parameter, all_stiff
                )
                found += self._through(stiff, body.facets(where), parameter)
                return found.over_a_step(dt, theta)

            volumes = self.interior.volumes
            return Problem(
                dt=dt,
                steps=steps,
                theta=theta,
                n_states=len(states),
                inputs=tuple(load.input for load in loads),
                _held=held if len(held) else None,
                _pins=self._pins(stiff, balance, states, parameter),
                **vars(system),
                **vars(
                    outputs_of(
                        outputs, body, self.channels, volumes, states, len(loads), flow, parameter
                    )
                ),
            )

        causes = tuple(self._causes(states))
        fixed = replace(
            term(None),
            geometry=body.geometry(states),
            facts=(*body.facts(), *(each.fact() for each in channels)),
            _causes=causes,
            _gram=self._gram(states),
        )
        return with_terms(fixed, parameters, [term(each.name)._terms[0] for each in parameters])

    def _gram(self, states: Indices) -> Callable[[], sparse.csr_array]:
        """What assembles the L2 norm. Coolant counts as so much of the body as holds its heat."""
        body = self.body
        bare = replace(body.mesh)  # without the tables that assembling has left on it
        nodes = states[states < body.basis.N]
        gram = partial(gram_matrix, bare, body.basis.elem, nodes, axisymmetric=body.axisymmetric)
        if not self.channels:
            return gram
        capacities = sum(each.mass(body.size).diagonal() for each in self.channels.values())
        volumes = capacities * self.interior.volumes.sum() / self.interior.mass.sum()
        return partial(_with_diagonal, gram, volumes[body.basis.N :])

    def _stiff_films(self, parameters: Sequence[Parameter], dt: float) -> StiffFilms:
        """The films whose flow is better read from the balance of their nodes."""
        body = self.body
        sizes = body.by_node(self.interior.diagonals) + self.interior.mass.diagonal() / dt
        lowest = {each.name: each.range[0] for each in parameters}
        for cells, diffusion in self.varying if self.boundaries.robin else ():
            sizes += lowest[str(diffusion.value)] * conduction_in(body, cells).diagonal()
        stiff = stiff_films(body, self.boundaries, lowest, sizes)
        if not self.initial:
            return stiff
        # A film that does not begin at rest has a huge first flow, and that is no round-off.
        at_rest = joined([x.facets for x in self.loads if x.input.is_level])
        return {owner: np.intersect1d(group, at_rest) for owner, group in stiff.items()}

    def _through(self, stiff: StiffFilms, facets: Indices, parameter: str | None) -> Flow:
        """One term of what the stiff films on some facets take away."""
        body = self.body
        boundaries = self.boundaries
        flow = Flow(np.zeros(body.size), np.zeros(body.size), np.zeros(len(self.loads)))
        for owner, group in stiff.items():
            own = np.intersect1d(group, facets)
            if not len(own):
                continue
            others = [x for key, x in stiff.items() if key != owner]
            shared = body.facet_nodes(joined([*others, fixed_facets(boundaries, self.loads)]))
            nodes = np.setdiff1d(body.facet_nodes(group), shared)
            films = boundaries.with_films(group)
            weights, missing = through_stiff_films(body, films, own, nodes, self.loads, owner)
            flow += left_over(weights, self._without(group).balance(parameter))
            if owner == parameter:
                flow += missing
        return flow

    def _without(self, films: Indices) -> _Parts:
        """The same parts without the films on some facets."""
        kept = np.setdiff1d(self.boundaries.cooled, films)
        return replace(self, boundaries=self.boundaries.with_films(kept))

    def _pins(
        self, stiff: StiffFilms, balance: Equations, states: Indices, parameter: str | None
    ) -> sparse.csr_array:
        """One term of each input's pin, as rows that multiply [w; u; w']."""
        if stiff:
            balance = self._without(joined(list(stiff.values()))).balance(parameter)
        rows = []
        for j, (load, column) in enumerate(zip(self.loads, balance.load.T.toarray(), strict=True)):
            on_nodes, on_input = load.pin(column, parameter)
            pin = Flow(0 * on_nodes, on_nodes, on_input * np.eye(1, len(self.loads), j)[0])
            if stiff and load.kind == "ambient" and load.input.is_level:
                pin += self._through(stiff, load.facets, parameter)
            rows.append(np.concatenate([pin.level[states], pin.direct, pin.rate[states]]))
        return sparse.csr_array(np.reshape(rows, (len(rows), 2 * len(states) + len(rows))))

    def _causes(self, states: Indices) -> Iterator[Cause]:
        """The films, contacts and diffusions that are numbers."""
        body = self.body
        for name, (facets, h) in self.boundaries.robin.items():
            if h.share(None):
                areas = unit_film(body, facets).diagonal()
                yield cause_of(f"the film on {name!r}", h.value, areas[states])
        for contact in self.contacts:
            if contact.conductance.share(None):
                name = f"the conductance of {contact.name}"
                areas = contact.conduction(body).diagonal()
                yield cause_of(name, contact.conductance.value, areas[states])
        largest = np.broadcast_to(self.terms.diffusion.max(axis=(0, 1, 3)), body.mesh.nelements)
        diffusion = self.diffusion
        parts = diffusion if isinstance(diffusion, Mapping) else {"domain": diffusion}
        for part, given in parts.items():
            cells = body.cells(part)
            if not isinstance(given, str) and largest[cells].any():
                value = float(largest[cells].max())
                diagonal = body.by_node(self.interior.diagonals, cells) / value
                yield cause_of(f"the diffusion in {part!r}", value, diagonal[states])


def _with_diagonal(matrix: Callable[[], sparse.csr_array], more: Array) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag([matrix(), sparse.diags_array(more)]))
