"""Problems from the matrices of another code."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy import sparse

from rom.core.problems import Array, Input, choices, count, labelled, number, numbered, switch

from ..inputs import Recipes, recipes, temperature_unit, with_inputs, with_unit
from ..limits import MAX_CHANNELS, check_declared_size
from ..parameters import check_names, parameters_of
from ..problem import Problem, with_terms
from ..schemes import time_grid
from ..terms import Term
from .conventions import (
    capacity_doubt,
    lagging_doubt,
    mirrored,
    ringing_doubt,
    sign_doubt,
    triangle_doubt,
)
from .matrix_files import Matrix, matrices_from, matrix_from

_ROLES = ("A", "B", "E", "C", "D")
_TERM_KEYS = ("A", "B", "names", "negate")


def from_matrices(
    A: "Matrix | None" = None,
    B: "Matrix | None" = None,
    *,
    E: "Matrix | None" = None,
    C: "Matrix | None" = None,
    D: "Matrix | None" = None,
    dt: float,
    steps: int,
    scheme: str | float = "backward-euler",
    file: str | os.PathLike[str] | None = None,
    names: Mapping[str, str] | None = None,
    mirror: bool | None = None,
    negate: bool | None = None,
    inputs: Recipes | None = None,
    parameters: Recipes | None = None,
    units: Mapping[str, str] | None = None,
) -> Problem:
    """Make the problem `E w' = A w + B u`, `y = C w + D u` from another code's matrices.

    Each matrix is an array, a sparse matrix, or the path of a file, in any consistent units. Where
    `mirror` or `negate` seems needed but is None, a warning says so.

    Parameters
    ----------
    A : matrix (N, N)
        The negative of the stiffness matrix.
    B : matrix (N, p)
        The load of each input.
    E : matrix (N, N), optional
        The mass matrix. The default is the identity.
    C : matrix (q, N), optional
        The outputs.
    D : matrix (q, p), optional
        What the inputs add to the outputs directly.
    dt : float
        The time step, in seconds.
    steps : int
        The number K of time steps.
    scheme : str or float
        "backward-euler", "crank-nicolson", "forward-euler", or the weight θ of the new time level,
        from 0 to 1. With "discrete", the problem is `E w[k+1] = A w[k] + B u[k]`.
    file : path, optional
        A file with the matrices that are not given. D is taken only if it is in `names`.
    names : mapping, optional
        The variable in `file` that holds a matrix, as in `{"E": "M"}`.
    mirror : bool, optional
        Whether to complete an A or E that is one triangle of a symmetric matrix.
    negate : bool, optional
        Whether what is given as A is the stiffness K = -A.
    inputs : mapping, optional
        The names of the inputs in order, each with its "default", "range" and "factor", if any.
    parameters : mapping, optional
        From up to 8 names to a "range", with an optional "default" and "constant", and the matrices
        "A" (N, N) and "B" (N, p) that the parameter multiplies. Each may have its own "names" and
        "negate".
    units : mapping, optional
        `{"temperature": "°C"}` or `"K"` labels all outputs as temperatures.

    Returns
    -------
    Problem
        It has no mesh.

    Raises
    ------
    ValueError
        If a matrix is missing, cannot be read, or does not fit the others.

    Examples
    --------
    >>> fom.from_matrices([[-2.0, 1.0], [1.0, -2.0]], [[1.0], [0.0]], dt=0.1, steps=50)
    <Problem: 2 states, inputs ['u1'], outputs [], 50 steps of 0.1>
    """
    dt, steps, theta = time_grid(dt, steps, scheme)
    for key, value in {"mirror": mirror, "negate": negate}.items():
        if value is not None:
            switch(value, key)
    names = dict(names or {})
    unit = temperature_unit(units)
    declared = parameters_of(parameters, _TERM_KEYS)
    found = _collect(dict(zip(_ROLES, (A, B, E, C, D), strict=True)), file, names)
    a, b, e = _dynamics(found)
    n, p = b.shape
    if mirror:
        a = mirrored(a)
        e = mirrored(e)
    if negate:
        a = -a

    terms = []
    for name, recipe in recipes(parameters, "parameter").items():
        with labelled(f"parameter {name!r}"):
            terms.append(_term(recipe, file, b.shape, bool(mirror), bool(negate)))
    whole = sum((x.default * y.stiffness for x, y in zip(declared, terms, strict=True)), a)

    doubts = [
        mirror is None and triangle_doubt(whole, e, theta),
        negate is None and sign_doubt(whole, e, theta),
        "C" in found and "E" not in found and "C" not in names and capacity_doubt(found["C"], n),
        ringing_doubt(e, theta),
        lagging_doubt(-whole, e, [abs(b).sum(axis=1)], theta),
    ]
    for doubt in doubts:
        if doubt:
            warnings.warn(doubt, stacklevel=2)

    c = output_matrix(found["C"], n) if "C" in found else None
    problem = Problem(
        dt=dt,
        steps=steps,
        theta=theta,
        n_states=n,
        inputs=tuple(map(Input, numbered("u", p))),
        output_names=numbered("y", 0 if c is None else len(c)),
        outputs=c,
        feedthrough=_feedthrough(found["D"], c, p) if "D" in found else None,
        mass=e,
        stiffness=a,
        load=b,
        _is_thermal=unit is not None,
    )
    problem = with_inputs(problem, inputs, ["factor"])
    check_names(declared, problem.inputs)
    factors = [number(x.get("factor", 1), f"factor of {k!r}") for k, x in (inputs or {}).items()]
    fixed, *terms = (_scaled(term, factors) for term in (*problem._terms, *terms))
    problem = with_terms(replace(problem, **vars(fixed)), declared, terms)
    problem.black_box()  # refuses a singular matrix now; the factors are kept for the next call
    return with_unit(problem, unit)


def _term(
    recipe: Mapping[str, Any],
    file: str | os.PathLike[str] | None,
    shape: tuple[int, int],
    mirror: bool,
    negate: bool,
) -> Term:
    """What a parameter adds to A and to B. `shape` is that of B."""
    names = recipe.get("names", {})
    is_table = isinstance(names, Mapping) and all(isinstance(x, str) for x in names.values())
    if not is_table or set(names) - {"A", "B"}:
        raise ValueError(f'names gives the variables for A and B, as in {{ A = "A1" }}: {names!r}')
    if not names and recipe.get("A") is None and recipe.get("B") is None:
        raise ValueError("it is not used: give it a term A, a term B, or both")
    found = {}
    for role, size in {"A": (shape[0], shape[0]), "B": shape}.items():
        given = recipe.get(role)
        if given is None and role in names:
            given = file
        if given is None and role in names:
            raise ValueError(f"its matrix {role} is missing: give the file that holds it")
        found[role] = (
            sparse.csr_array(size) if given is None else matrix_from(given, role, names.get(role))
        )
        if found[role].shape != size:
            raise ValueError(
                f"the sizes disagree: its {role} is {_size(found[role])}, but that of the problem "
                f"is {size[0]} x {size[1]}"
            )
    a = mirrored(found["A"]) if mirror else found["A"]
    return Term(-a if switch(recipe.get("negate", negate), "negate") else a, found["B"])


def _scaled(term: Term, factors: list[float]) -> Term:
    """Multiply the columns of each input by its factor."""
    if set(factors) <= {1.0}:
        return term
    direct = None if term.feedthrough is None else term.feedthrough * factors
    load = term.load @ sparse.diags_array(factors, format="csr")
    return replace(term, load=load, feedthrough=direct)


def _collect(
    given: Mapping[str, "Matrix | None"],
    file: str | os.PathLike[str] | None,
    names: Mapping[str, str],
) -> dict[str, sparse.csr_array]:
    for role in names:
        if role not in _ROLES:
            raise ValueError(f"names: unknown matrix {role!r}; {choices(role, _ROLES)}")
    found = {
        role: matrix_from(matrix, role, names.get(role))
        for role, matrix in given.items()
        if matrix is not None
    }
    if file is not None:
        found |= matrices_from(Path(file), [role for role in _ROLES if role not in found], names)
    for role in ("A", "B", *names):
        if role not in found:
            raise ValueError(f"the matrix {role} is missing: give it, or a file that holds it")
    return found


def _dynamics(found: Mapping[str, sparse.csr_array]) -> tuple[sparse.csr_array, ...]:
    """A, B and E, if their sizes agree."""
    a = found["A"]
    b = found["B"]
    n = a.shape[0]
    if a.shape != (n, n) or n == 0:
        raise ValueError(f"A must be square and not empty, but is {_size(a)}")
    if b.shape[0] != n:
        raise ValueError(f"the sizes disagree: A is {_size(a)} but B is {_size(b)}, not {n} x p")
    count(b.shape[1], "B's width", least=0, most=MAX_CHANNELS)
    e = found.get("E", sparse.eye_array(n, format="csr"))
    if e.shape != a.shape:
        raise ValueError(f"the sizes disagree: A is {_size(a)} but E is {_size(e)}")
    return a, b, e


def output_matrix(c: sparse.csr_array, n_states: int) -> Array:
    """Check the size of C, and make it dense."""
    if c.shape[1] != n_states:
        raise ValueError(
            f"the sizes disagree: there are {n_states} states, but C is {_size(c)}, "
            f"not q x {n_states}"
        )
    count(c.shape[0], "C's height", least=0, most=MAX_CHANNELS)
    check_declared_size(c.shape, c.shape[0] * n_states)
    return c.toarray()


def _feedthrough(d: sparse.csr_array, c: Array | None, n_inputs: int) -> Array | None:
    if d.shape in ((0, 0), (1, 1)) and not d.nnz:  # MATLAB's D = [] and D = 0 suit any size
        return None
    if c is None:
        raise ValueError("D adds to the outputs, but there are none: give C too")
    if d.shape == (1, len(c)) and n_inputs == 1:
        d = d.T
    if d.shape != (len(c), n_inputs):
        raise ValueError(
            f"the sizes disagree: D is {_size(d)}, not outputs x inputs = {len(c)} x {n_inputs}"
        )
    return d.toarray()


def _size(matrix: sparse.csr_array) -> str:
    return "{} x {}".format(*matrix.shape)
