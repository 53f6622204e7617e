"""Full models: a time grid, named inputs and outputs, and a way to get the black box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rom.core.problems import (
    Array,
    BlackBox,
    Conduction,
    Extreme,
    Field,
    FullProblem,
    Geometry,
    Indices,
    Input,
    Parameter,
    RecordedRuns,
    Refinement,
    choices,
)

from .limits import MAX_STEPS
from .remaking import Origin
from .stepping import (
    OR_LEARN,
    Cause,
    ClosedLoop,
    Matrices,
    MatrixBox,
    SingularMatrixError,
    cause_of,
    cholesky,
    conduction_of,
    lost_digits,
    solve_once,
    warn_of,
)
from .terms import Term, summed, with_rows, within

_ASYMMETRY = 1e-6  # of the largest entry: what a file with few digits may leave


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """The full model `mass w' = stiffness w + load u`, `y = outputs w`, on a time grid.

    `theta` weights the new time level: 1 is backward Euler and 0 is forward Euler. It is None for
    a system that is already discrete, `mass w[k+1] = stiffness w[k] + load u[k]`.
    A problem that an outside program solves, or that is recorded, has no matrices.

    In full, `y[k] = outputs w[k] + lagged w[k-1] + feedthrough g[k]`, where row 0 takes w[0] for
    w[-1] and g[1] for g[0]. An output among `extremes` is not linear: its row of `outputs` is NaN.

    A problem with `parameters` has the matrices of their defaults. `at` gives those of any values.
    """

    dt: float
    steps: int
    theta: float | None
    n_states: int
    inputs: tuple[Input, ...]
    output_names: tuple[str, ...]
    outputs: Array | None
    lagged: Array | None = None
    feedthrough: Array | None = None
    extremes: tuple[Extreme, ...] = ()
    output_units: tuple[str | None, ...] = ()  # one for each output, or none at all
    temperatures: tuple[int, ...] = ()  # the outputs whose differences are known to be in kelvin
    temperature_unit: str | None = None  # "°C" or "K", if it was stated
    parameters: tuple[Parameter, ...] = ()
    initial: float | None = None  # the uniform start, if one was stated
    initial_field: Array | None = None  # (N,): the start, if that is not uniform
    fields: tuple[Field, ...] = ()  # if it has several unknowns
    mass: sparse.csr_array | None = None
    stiffness: sparse.csr_array | None = None
    load: sparse.csr_array | None = None
    geometry: Geometry | None = None
    recorded: RecordedRuns | None = None
    facts: tuple[tuple[str, str], ...] = ()  # labelled lines by which a user recognizes it
    files: tuple[Path, ...] = ()  # that its problem file names
    _held: Indices | None = None  # the states whose equation is `0 = u - w`
    _pins: sparse.csr_array | None = None  # what each input's pin reads, from [w; u; w']
    _solver: BlackBox | None = None
    _affine: tuple[Term, ...] = ()  # the terms, if there are parameters
    _causes: tuple[Cause, ...] = ()  # the coefficients that a message about round-off can name
    _origin: Origin | None = None  # if `parabolic` made it
    _gram: Callable[[], sparse.csr_array] | None = None  # assembles the matrix of the L2 norm
    _is_thermal: bool = True  # whether the refusals of `reduce` may speak of heat

    @property
    def input_names(self) -> tuple[str, ...]:
        """The name of each input."""
        return tuple(each.name for each in self.inputs)

    @property
    def n_inputs(self) -> int:
        """The number p of inputs."""
        return len(self.input_names)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The name of each parameter."""
        return tuple(each.name for each in self.parameters)

    @property
    def means(self) -> Array | None:
        """The rows (f, N) that read the temperatures which powers follow, or None if none does."""
        following = [j for j, each in enumerate(self.inputs) if each.follows]
        if not following or self._pins is None:
            return None
        return self._pins[following].toarray()[:, : self.n_states]

    @property
    def _terms(self) -> tuple[Term, ...]:
        """The part with no parameter, then the factor of each parameter. Empty without matrices."""
        if self._affine or self.stiffness is None or self.load is None:
            return self._affine
        readings = self.outputs, self.feedthrough, self.lagged, self._pins
        return (Term(self.stiffness, self.load, *readings),)

    def mass_norm(self) -> sparse.csr_array:
        """Give the matrix of the L2 norm.

        Returns
        -------
        sparse array (N, N)
            W, for which `wᵀ W w` is the square of a state's norm. It is positive definite. A mesh
            gives it with no material's coefficient, and matrices give their mass matrix.

        Raises
        ------
        ValueError
            If the problem has neither a mesh nor a mass matrix that is a norm.
        """
        if self._gram is not None:
            return self._gram()
        if self.mass is None:
            raise ValueError('norm="mass" needs a mesh or matrices: give the matrix as norm')
        if self.theta is None:
            fault = "a system that is discrete in time has none"
        elif abs(self.mass - self.mass.T).max() > _ASYMMETRY * abs(self.mass).max():
            fault = "E is not symmetric"
        elif cholesky(self.mass) is None:
            fault = "E is not positive definite, as where some states have no time derivative"
        else:
            return sparse.csr_array(self.mass + self.mass.T) / 2
        raise ValueError(
            f'norm="mass" needs a mass matrix that is a norm, but {fault}: give a positive '
            "definite matrix as norm, or its diagonal"
        )

    def at(self, /, **values: float) -> "Problem":
        """Fix the parameters.

        Parameters
        ----------
        **values : float
            A value for any of the parameters, by name. The others take their defaults.

        Returns
        -------
        Problem
            An ordinary problem, which has no parameters.

        Raises
        ------
        ValueError
            If a name is unknown, or a value lies outside its range.

        Examples
        --------
        >>> fom.battery().at(h=500).parameter_names
        ()
        """
        for name in values:
            if name not in self.parameter_names:
                known = choices(name, self.parameter_names)
                raise ValueError(f"unknown parameter {name!r}; {known}")
        if not self.parameters:
            return self
        factors = [within(x, values.get(x.name, x.default)) for x in self.parameters]
        origin = self._origin and self._origin.then(partial(Problem.at, **values))
        matrices = summed(self._affine, factors)
        named = dict(zip(self.parameter_names, factors, strict=True))
        causes = tuple(each.at(named) for each in self._causes)
        return replace(self, parameters=(), _affine=(), _origin=origin, _causes=causes, **matrices)

    def half_step(self) -> Refinement:
        """Offer the problem with half the time step, for `rom.converge`.

        Returns
        -------
        Refinement
            Its `n_states`, roughly, and `make()`, which assembles it.

        Raises
        ------
        ValueError
            If it is discrete in time, a program or a recording.
        """
        self._refuse_without_matrices()
        if self.theta is None:
            raise ValueError("the system is already discrete in time")
        time: dict[str, Any] = {"dt": self.dt / 2, "steps": min(2 * self.steps, MAX_STEPS)}
        if self._origin:
            return Refinement(self.n_states, partial(self._origin.again, **time))
        if self.lagged is not None:
            raise ValueError("its flows are tied to its time step")
        return Refinement(self.n_states, partial(replace, self, **time))

    def finer_mesh(self) -> Refinement:
        """Offer the problem with every edge halved, for `rom.converge`.

        Returns
        -------
        Refinement
            Its `n_states`, roughly, and `make()`, which assembles it.

        Raises
        ------
        ValueError
            If `parabolic` did not make it, or if the finer mesh would be too large.
        """
        self._refuse_without_matrices()
        if self._origin is None:
            raise ValueError("only its matrices are known, and not how to assemble them")
        refine = self._origin.settings["refine"] + 1
        return Refinement(self._origin.nodes(refine), partial(self._origin.again, refine=refine))

    def _refuse_without_matrices(self) -> None:
        if self.mass is None:
            source = "recorded runs have" if self.recorded else "an outside program has"
            raise ValueError(f"{source} a fixed step and mesh. Refine them in the solver itself")

    def black_box(self) -> BlackBox:
        """Return the solver, which works in absolute values.

        Returns
        -------
        rom.BlackBox
            An object with `query`, `n_states` and `n_inputs`, and no more.

        Raises
        ------
        ValueError
            If the problem is recorded, if a time step has no unique solution, or if round-off
            leaves it no digits. A warning tells if it leaves few.
        """
        if self._solver is not None:
            return self._solver
        if self.recorded is not None:
            raise ValueError(
                "this problem has recorded runs, and no solver that could be run again: "
                "to test its model, add a run to checks in [recorded]"
            )
        warn_of(self._lost_digits)
        try:
            box = MatrixBox(*self.step_matrices(), lost_digits=self._lost_digits)
        except SingularMatrixError:
            if self.theta == 0:
                raise ValueError(
                    "the mass matrix E is singular, and an explicit scheme has to invert it: "
                    'use the scheme "backward-euler"'
                ) from None
            matrix = "E" if self.theta is None else "E - theta dt A"
            raise ValueError(
                f"the matrix {matrix} is singular, so a time step has no unique solution"
            ) from None
        means = self.means
        return box if means is None else ClosedLoop(box, self.inputs, means)

    @cached_property
    def _lost_digits(self) -> str | None:
        """The warning that round-off deserves at the parameters' defaults."""
        if self.mass is None or self.stiffness is None or self.theta is None:
            return None
        return lost_digits(self.mass, -self.stiffness, self.dt * self.steps, self.at()._causes)

    def steady_states(self, inputs: Array) -> Array | None:
        """Solve for the states at which constant inputs end.

        Parameters
        ----------
        inputs : array (m, p)
            One set of constant inputs in each row.

        Returns
        -------
        array (m, N) or None
            None if the problem has no matrices, or no steady state, as where nothing drains it.
        """
        if self.mass is None or self.means is not None:
            return None
        left, right, load = self.step_matrices()
        try:
            return solve_once(left - right, load @ inputs.T).T
        except SingularMatrixError:
            return None

    def conduction(self) -> Conduction:
        """Give the equations to `rom.reduce`, as products and solves. Only that needs them so.

        Returns
        -------
        object
            Its members are private. A problem that `reduce` cannot take raises a `ValueError`.
        """
        if self.mass is None:
            route = "recorded runs: use fit" if self.recorded else "a program: use learn"
            raise ValueError(f"reduce needs the equations, and this problem has only {route}")
        if self.theta != 1:
            raise ValueError(f'reduce takes only the scheme "backward-euler". {OR_LEARN}')
        if len(self.fields) > 1:
            raise ValueError(f"reduce takes one field, and this has {len(self.fields)}. {OR_LEARN}")
        if self.initial_field is not None:
            raise ValueError(f"a network cannot start from an initial field. {OR_LEARN}")
        highest = self.at(**{each.name: each.range[1] for each in self.parameters})
        warn_of(highest._lost_digits)
        means = self.means
        q = len(self.output_names)
        matrices = Matrices(
            mass=self.mass,
            terms=self._terms if means is None else with_rows(self._terms, q, means),
            held=self._held,
            is_level=[each.is_level for each in self.inputs],
            parameters=self.parameters,
            n_outputs=q if means is None else q + len(means),
            dt=self.dt,
            start=self.initial or 0.0,
            causes=self._causes,
            is_thermal=self._is_thermal,
            has_lost_digits=bool(highest._lost_digits),
        )
        return conduction_of(matrices)

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """Return the matrices of one time step, `L w[k+1] = R w[k] + G g[k+1]`.

        Returns
        -------
        L, R : sparse array (N, N)
            The factors of the new state and of the old one.
        G : sparse array (N, p)
            The factor of the inputs.

        Raises
        ------
        ValueError
            If the problem has no matrices, since it is a program or a recording.
        """
        if self.mass is None or self.stiffness is None or self.load is None:
            raise ValueError("an outside program solves this problem, so it has no matrices")
        if self.theta is None:
            return self.mass.copy(), self.stiffness.copy(), self.load.copy()
        left = self.mass - self.theta * self.dt * self.stiffness
        right = self.mass + (1 - self.theta) * self.dt * self.stiffness
        if self._held is None:
            return left, right, self.dt * self.load

        # A held state takes its input's value at the end of the step, whatever the scheme. Since
        # that is known, its column moves from L to G, and a symmetric problem keeps a symmetric L.
        is_held = np.isin(np.arange(self.n_states), self._held)
        held, free = (sparse.diags_array(1.0 * x, format="csr") for x in (is_held, ~is_held))
        values = held @ self.load
        forcing = free @ (self.dt * self.load - left @ values)
        return free @ left @ free + held, free @ right, forcing + values

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_states} states, inputs {list(self.input_names)}, "
            f"outputs {list(self.output_names)}, {self.steps} steps of {self.dt:g}>"
        )


if TYPE_CHECKING:  # the type checker holds `Problem` to the contract of `rom`
    _: type[FullProblem] = Problem


def with_terms(fixed: Problem, parameters: Sequence[Parameter], terms: Sequence[Term]) -> Problem:
    """Add a term for each parameter to a problem that has none."""
    if not parameters:
        return fixed
    affine = (*fixed._terms, *terms)
    matrices = summed(affine, [each.default for each in parameters])
    causes = fixed._causes + tuple(
        cause_of(f"the parameter {each.name!r}", each.name, term.stiffness.diagonal())
        for each, term in zip(parameters, terms, strict=True)
    )
    return replace(fixed, parameters=tuple(parameters), _affine=affine, _causes=causes, **matrices)
