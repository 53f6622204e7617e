"""All that `rom` asks of a problem: a solver or its runs, and labels. It sees no system matrix.

`Problem` lists what every problem must have, and `FullProblem` adds what it may have.
`problem_in` is the one place that looks at which members an object has. Behind it, every problem
is a `FullProblem`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

from scipy import sparse

from .box import BlackBox
from .checks import Array, count
from .conduction import Conduction
from .labels import Extreme, Field, Geometry, Input, Parameter
from .recorded import RecordedRuns


class Problem(Protocol):
    """A solver with its time grid and its names: the least that a user's own problem must have."""

    @property
    def dt(self) -> float:
        """The time step, in seconds."""

    @property
    def theta(self) -> float | None:
        """The weight of the new time level, or None for a discrete system."""

    @property
    def steps(self) -> int:
        """The number K of time steps."""

    @property
    def n_states(self) -> int:
        """The length N of a state."""

    @property
    def input_names(self) -> Sequence[str]:
        """The name of each of the p inputs."""

    @property
    def output_names(self) -> Sequence[str]:
        """The name of each of the q outputs."""

    @property
    def outputs(self) -> Array | None:
        """C (q, N) of `y[k] = C w[k] + C₋ w[k-1] + D g[k]`, or None without outputs."""

    def black_box(self) -> BlackBox:
        """Return the solver. A recorded problem raises `ValueError`."""


@dataclass(frozen=True)
class Refinement:
    """A finer version of a problem, which is not yet assembled."""

    n_states: int  # roughly
    make: Callable[[], Problem]


class FullProblem(Problem, Protocol):
    """A problem with every member that `rom` reads, such as a `fom.Problem`."""

    @property
    def inputs(self) -> Sequence[Input]:
        """What is known of each input."""

    @property
    def initial(self) -> float | None:
        """The uniform start, if one is stated."""

    @property
    def initial_field(self) -> Array | None:
        """The state (N,) from which it starts, if that is not uniform."""

    @property
    def fields(self) -> Sequence[Field]:
        """Its unknowns, if it has several."""

    @property
    def lagged(self) -> Array | None:
        """C₋ (q, N), or None for zero."""

    @property
    def feedthrough(self) -> Array | None:
        """D (q, p), or None for zero."""

    @property
    def means(self) -> Array | None:
        """The rows (f, N) that read the temperatures which inputs follow, or None if none does."""

    @property
    def extremes(self) -> Sequence[Extreme]:
        """The outputs that are a maximum or a minimum. Their rows of C are not read."""

    @property
    def output_units(self) -> Sequence[str | None]:
        """A unit for each output, or none at all."""

    @property
    def temperatures(self) -> Sequence[int]:
        """The outputs whose differences are in kelvin."""

    @property
    def temperature_unit(self) -> str | None:
        """The unit of its temperatures, "°C" or "K", if it is stated."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The coefficients that may vary. The solver and the outputs are those of the defaults."""

    @property
    def geometry(self) -> Geometry | None:
        """The mesh, if there is one."""

    @property
    def recorded(self) -> RecordedRuns | None:
        """The runs that stand in for the solver, if there is no solver."""

    def steady_states(self, inputs: Array) -> Array | None:
        """Return the states (m, N) at which constant `inputs` (m, p) end, or None if unknown."""

    def mass_norm(self) -> sparse.sparray:
        """Return W, for which `wᵀ W w` is the square of the L2 norm; or raise a `ValueError`."""

    def half_step(self) -> Refinement:
        """Offer the problem with half the time step, or raise a `ValueError` that says why not."""

    def finer_mesh(self) -> Refinement:
        """Offer the problem with every edge halved, or raise a `ValueError` that says why not."""

    def at(self, /, **values: float) -> "FullProblem":
        """Return the problem with its parameters fixed. Only one that has some needs this."""

    def conduction(self) -> Conduction:
        """Return its equations for `reduce`, or raise a `ValueError` that says why it has none."""


def _no_refinement() -> Refinement:
    raise ValueError("its solver has a time step and a mesh of its own")


def _no_mass_norm() -> sparse.sparray:
    raise ValueError(
        'norm="mass" needs a mesh or matrices, and this is only a solver: give the matrix as norm'
    )


def _no_conduction() -> Conduction:
    raise ValueError(
        "reduce needs the equations, from a mesh or from matrices, and this is only a solver: use "
        "learn, or fit"
    )


_UNSTATED: dict[str, Any] = {
    **dict.fromkeys(
        ["initial", "initial_field", "lagged", "means", "feedthrough", "geometry", "recorded"]
    ),
    **dict.fromkeys(["extremes", "output_units", "temperatures", "parameters", "fields"], ()),
    "temperature_unit": None,
    **dict.fromkeys(["half_step", "finer_mesh"], _no_refinement),
    "conduction": _no_conduction,
    "mass_norm": _no_mass_norm,
    "steady_states": lambda inputs: None,
}


class _Completed:
    """A `Problem`, with defaults for the members of `FullProblem` that it leaves out."""

    def __init__(self, own: Problem) -> None:
        self._own = own
        self._defaults = _UNSTATED | {
            "inputs": tuple(map(Input, own.input_names)),
            "at": lambda: self,
        }

    def __getattr__(self, name: str) -> Any:
        if name in self._defaults:
            return getattr(self._own, name, self._defaults[name])
        return getattr(self._own, name)


def problem_in(source: object) -> FullProblem | None:
    """Return `source` as a problem with all members, or None if it is a bare black box."""
    if hasattr(source, "black_box") and not hasattr(source, "query"):
        return cast(FullProblem, _Completed(cast(Problem, source)))
    return None


def is_problem(source: object) -> bool:
    """Whether `source` is a problem, rather than a bare black box."""
    return problem_in(source) is not None


def recorded_runs(source: object) -> RecordedRuns | None:
    """The runs of a recorded problem, or None for anything else."""
    problem = problem_in(source)
    return problem.recorded if problem else None


def steady_states(source: Problem | BlackBox, inputs: Array) -> Array | None:
    """The states (m, N) under constant `inputs` (m, p), if `source` can solve for them."""
    problem = problem_in(source)
    return problem.steady_states(inputs) if problem else None


def conduction_of(source: Problem | BlackBox) -> tuple[FullProblem, Conduction]:
    """A problem with all members, and its equations."""
    problem = problem_in(source)
    return cast(FullProblem, problem), problem.conduction() if problem else _no_conduction()


def mass_norm_of(source: Problem | BlackBox | None) -> sparse.sparray:
    """The matrix of a problem's L2 norm."""
    problem = problem_in(source)
    return problem.mass_norm() if problem else _no_mass_norm()


def solver_of(source: Problem | BlackBox) -> BlackBox:
    """The black box of a problem, or the black box itself."""
    problem = problem_in(source)
    return problem.black_box() if problem else cast(BlackBox, source)


def horizon_of(source: Problem | BlackBox, horizon: int | None) -> int:
    """The horizon that was given, or else the problem's."""
    if horizon is not None:
        return count(horizon, "horizon")
    problem = problem_in(source)
    if problem:
        return count(problem.steps, "horizon")
    raise ValueError("a bare black box needs a horizon: the number of steps to run it for")


def sizes(box: BlackBox) -> tuple[int, int]:
    """Return N and p, after checking that `box` is a black box."""
    if not all(hasattr(box, name) for name in ("n_states", "n_inputs", "query")):
        hint = ": pass problem.black_box()" if hasattr(box, "black_box") else ""
        raise ValueError(
            f"a black box needs n_states, n_inputs and query, which a {type(box).__name__} "
            f"does not have{hint}"
        )
    return count(box.n_states, "n_states"), count(box.n_inputs, "n_inputs", least=0)
