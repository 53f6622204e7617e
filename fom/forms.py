"""A problem from scikit-fem's forms, with any element: a scalar, a vector or a composite."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse
from skfem.assembly import DofsView

from rom.core.problems import (
    Array,
    Indices,
    Input,
    checked_range,
    choices,
    labelled,
    real_array,
)

from .elements import fields_of, geometry_of, gram_matrix
from .inputs import Recipes
from .loading.conventions import lagging_doubt, ringing_doubt
from .meshes import CELL_KINDS, check_hanging_nodes
from .parameters import check_names, parameters_of
from .problem import Problem, with_terms
from .schemes import time_grid
from .stepping import LostDigitsError
from .terms import Term

_NEGLIGIBLE = 1e-2  # of the initial field: what a projection may leave on a boundary


def from_forms(
    basis: skfem.CellBasis,
    mass: Any,
    stiffness: Any,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, Any] | None = None,
    *,
    dirichlet: Any = None,
    initial: ArrayLike | None = None,
    fields: Sequence[str] | None = None,
    parameters: Recipes | None = None,
    dt: float,
    steps: int,
    scheme: str | float = "backward-euler",
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Problem:
    """Make the problem `mass w' + stiffness w = Σ inputs[name] u`, from `initial` or from 0.

    Each form is assembled on `basis`. Assemble a term on a boundary yourself, and pass the matrix
    or the vector. Any consistent units will do.

    Parameters
    ----------
    basis : skfem.Basis
        A mesh with a scalar, vector or composite element. It has n degrees of freedom.
    mass, stiffness : skfem.BilinearForm, or matrix (n, n)
        The two sides' operators. For diffusion, `stiffness` is `dot(grad(u), grad(v))`.
        `mass` may be singular. `stiffness` may be None if the parameters bring all of it.
    inputs : mapping
        From each input's name to its load: a `skfem.LinearForm`, or a vector (n,).
    outputs : mapping, optional
        From each output's name to a `skfem.LinearForm` or a vector c (n,). The output is `c · w`.
    dirichlet : DofsView, array of int, or a mapping or list of those, optional
        The degrees of freedom that are held at zero, as `basis.get_dofs` gives them.
    initial : array (n,), optional
        The start, such as `basis.project(f)`. With it, `inputs` may be empty.
    fields : list of str, optional
        A name for each part of a composite element. The default is w1, w2, ...
    parameters : mapping, optional
        From each parameter's name to its `range`, its `default`, whether it is `constant` during a
        run, and what it multiplies: a `stiffness`, and `inputs` that map names to further loads.
        These are added to the problem's own, and need not be symmetric.
    dt : float
        The time step.
    steps : int
        The number K of time steps.
    scheme : str or float
        "backward-euler", "crank-nicolson", "forward-euler", or the weight θ of the new time level,
        from 0 to 1.
    ranges : mapping from an input's name to (low, high), optional
        If each input has one, a model of this problem states a guarantee within them.

    Returns
    -------
    Problem
        Its states are the other degrees of freedom, in their order. It keeps the mesh.

    Raises
    ------
    ValueError
        If a form is of the wrong kind, or a size does not fit `basis`.

    Examples
    --------
    >>> import skfem
    >>> from skfem.models.poisson import laplace, mass, unit_load
    >>> basis = skfem.Basis(skfem.MeshTri().refined(2), skfem.ElementTriP2())
    >>> fom.from_forms(
    ...     basis, mass, laplace, {"heat": unit_load}, {"total": unit_load},
    ...     dirichlet=basis.get_dofs(), dt=0.01, steps=50,
    ... )
    <Problem: 49 states, inputs ['heat'], outputs ['total'], 50 steps of 0.01>
    """
    dt, steps, theta = time_grid(dt, steps, scheme)
    if theta is None:
        raise ValueError('the scheme "discrete" is for matrices; forms need a time scheme')
    _check_basis(basis)
    free = _free(dirichlet, basis)
    m = _matrix(mass, "mass", basis)[free][:, free]
    if stiffness is None and parameters:
        stiffness = sparse.csr_array((basis.N, basis.N))
    k = _matrix(stiffness, "stiffness", basis)[free][:, free]
    loads = _vectors(inputs, "input", basis, free)
    rows = _vectors(outputs, "output", basis, free)
    named = _with_ranges(list(loads), ranges)
    declared = parameters_of(parameters, ("stiffness", "inputs"))
    check_names(declared, named)
    terms = []
    for name, recipe in (parameters or {}).items():
        with labelled(f"parameter {name!r}"):
            terms.append(_term(recipe, list(loads), basis, free))

    extent = " x ".join(f"{size:.4g}" for size in np.ptp(basis.mesh.p, axis=1))
    fixed = Problem(
        dt=dt,
        steps=steps,
        theta=theta,
        n_states=len(free),
        inputs=named,
        output_names=tuple(rows),
        outputs=np.array(list(rows.values())) if rows else None,
        initial_field=_start(initial, basis, free),
        fields=fields_of(basis, fields, free),
        mass=m,
        stiffness=-k,
        load=_columns(list(loads.values()), len(free)),
        geometry=geometry_of(basis, free),
        facts=(("extent", extent), ("element", _element_name(basis.elem))),
        _gram=partial(gram_matrix, replace(basis.mesh), deepcopy(basis.elem), free),
        _is_thermal=False,
    )
    problem = with_terms(fixed, declared, terms)
    for doubt in filter(None, _doubts(problem)):
        warnings.warn(doubt, stacklevel=2)
    try:
        problem.black_box()  # the factors are kept for the next call
    except LostDigitsError:
        raise
    except ValueError:
        matrix = "mass + θ dt stiffness" if theta else "mass"
        raise ValueError(
            f"the matrix {matrix} is singular, so a time step has no unique solution. Do the "
            "forms reach every degree of freedom that is not in dirichlet?"
        ) from None
    return problem


def _check_basis(basis: Any) -> None:
    if not isinstance(basis, skfem.CellBasis):
        raise ValueError(f"basis must be a skfem.Basis(mesh, element), not {_kind(basis)}")
    if type(basis.mesh) in [kind.mesh for kind in CELL_KINDS]:
        for note in check_hanging_nodes(basis.mesh, may_refuse=False):  # the forms may join them
            warnings.warn(note, stacklevel=3)


def _element_name(element: skfem.Element) -> str:
    if isinstance(element, skfem.ElementComposite):
        return " * ".join(map(_element_name, element.elems))
    if isinstance(element, skfem.ElementVector):
        return f"ElementVector({_element_name(element.elem)})"
    return type(element).__name__


def _doubts(problem: Problem) -> Iterator[str | None]:
    """What looks like a slip, with the parameters at their defaults."""
    assert problem.mass is not None
    assert problem.stiffness is not None
    assert problem.load is not None
    loads = np.sum([abs(term.load).sum(axis=0) for term in problem._terms], axis=0)
    for name, size in zip(problem.input_names, loads, strict=True):
        if not size:
            yield f"input {name!r} is zero wherever w is not held at zero"
    for i, row in enumerate(() if problem.outputs is None else problem.outputs):
        if not row.any():
            yield f"output {problem.output_names[i]!r} is zero wherever w is not held at zero"
    k = -problem.stiffness
    if (k.diagonal() < 0).all():
        yield (
            "the diagonal of stiffness is negative, so the solution will grow. Check its sign: "
            "the equation is mass w' + stiffness w = loads"
        )
    yield ringing_doubt(problem.mass, problem.theta)
    yield lagging_doubt(k, problem.mass, problem.load.toarray().T, problem.theta)


def _term(
    recipe: Mapping[str, Any], inputs: list[str], basis: skfem.CellBasis, free: Indices
) -> Term:
    """What one parameter multiplies."""
    loads = _vectors(recipe.get("inputs"), "input", basis, free)
    for name in loads:
        if name not in inputs:
            raise ValueError(
                f"the problem has no input {name!r}; {choices(name, inputs)}. Give it one, with a "
                "vector of zeros if all of its load is the parameter's"
            )
    k = sparse.csr_array((len(free), len(free)))
    if recipe.get("stiffness") is not None:
        k = _matrix(recipe["stiffness"], "stiffness", basis)[free][:, free]
    load = _columns([loads.get(name, np.zeros(len(free))) for name in inputs], len(free))
    if not k.count_nonzero() and not load.count_nonzero():
        raise ValueError("it multiplies nothing: give it a stiffness or inputs that are not zero")
    return Term(-k, load)


def _columns(vectors: list[Array], size: int) -> sparse.csr_array:
    return sparse.csr_array(np.reshape(vectors, (len(vectors), size)).T)


def _start(initial: ArrayLike | None, basis: skfem.CellBasis, free: Indices) -> Array | None:
    """The initial field on the free degrees of freedom, or None for zero."""
    if initial is None:
        return None
    if callable(initial) or np.isscalar(initial):
        raise ValueError(
            f"initial needs a value for each of the {basis.N} degrees of freedom, as "
            f"basis.project(f) gives them, and not {_kind(initial)}"
        )
    values = real_array(initial, "initial")
    if values.shape not in ((basis.N,), (1, basis.N), (basis.N, 1)):
        raise ValueError(_wrong_size("initial", values.shape, basis))
    values = values.ravel()
    held = np.abs(np.delete(values, free)).max(initial=0)
    if held > _NEGLIGIBLE * np.abs(values).max():
        warnings.warn(
            f"initial reaches {held:.3g} where dirichlet holds w at zero, and is taken as zero "
            "there. If that is meant, set those values to zero",
            stacklevel=3,
        )
    return values[free] if values[free].any() else None


def _with_ranges(names: list[str], ranges: Any) -> tuple[Input, ...]:
    if ranges is not None and not isinstance(ranges, Mapping):
        raise ValueError(f"ranges must map names of inputs to (low, high), not be {_kind(ranges)}")
    spans = {name: checked_range(span, name) for name, span in (ranges or {}).items()}
    unknown = [str(name) for name in spans if name not in names]
    if unknown:
        raise ValueError(f"ranges: no input is called {unknown[0]!r}; {choices(unknown[0], names)}")
    return tuple(Input(name, range=spans.get(name)) for name in names)


def _free(dirichlet: Any, basis: skfem.CellBasis) -> Indices:
    """The degrees of freedom that are not in `dirichlet`. A selection that is empty is a slip."""
    parts = list(dirichlet.values()) if isinstance(dirichlet, Mapping) else dirichlet
    selections = parts if isinstance(parts, list | tuple) else [parts]
    for part in selections:
        if isinstance(part, DofsView | np.ndarray) and not len(_held(part, basis.N)):
            if isinstance(part, DofsView) and not len(basis.get_dofs().all()):
                raise ValueError(
                    "dirichlet selects no degree of freedom, since a discontinuous element has "
                    "none on the boundary. Put the condition into the forms, as in Nitsche's "
                    "method, and leave dirichlet out"
                )
            what = "dirichlet" if len(selections) == 1 else "a part of dirichlet"
            warnings.warn(
                f"{what} selects no degree of freedom, so it holds nothing. Check the boundary "
                "that it names. A discontinuous element needs the condition in its forms",
                stacklevel=3,
            )
    free = np.setdiff1d(np.arange(basis.N), _held(dirichlet, basis.N))
    if not len(free):
        raise ValueError("dirichlet holds every degree of freedom: refine the mesh")
    return free


def _held(given: Any, size: int) -> Indices:
    """The numbers of the degrees of freedom in `dirichlet`."""
    if given is None:
        return np.empty(0, int)
    if isinstance(given, DofsView):
        given = given.all()
    parts = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(parts, list | tuple | set) and not all(map(np.isscalar, parts)):
        return np.concatenate([_held(part, size) for part in parts])
    dofs = np.array(list(parts) if isinstance(parts, set) else parts).ravel()
    if dofs.dtype.kind == "b" and len(dofs) == size:
        return np.flatnonzero(dofs)
    if dofs.size and dofs.dtype.kind not in "iu":
        raise ValueError(
            'dirichlet takes degrees of freedom, such as basis.get_dofs("left") or an array of '
            f"their numbers, not {_kind(given)} that holds {str(dofs[0])[:40]}"
        )
    outside = dofs[(dofs < 0) | (dofs >= size)]
    if len(outside):
        raise ValueError(
            f"dirichlet names the degree of freedom {outside[0]}, but basis has 0 to {size - 1}"
        )
    return dofs.astype(int)


def _assembled(given: Any, kind: type, name: str, basis: skfem.CellBasis) -> Any:
    """Assemble a form, and leave a matrix or a vector as it is. Both must be real and finite."""
    if isinstance(given, kind):
        given = given.assemble(basis)  # type: ignore[attr-defined]
    elif callable(given):
        raise ValueError(
            f"{name} must be a skfem.{kind.__name__} or what one assembles to, not {_kind(given)}"
        )
    if not sparse.issparse(given):
        return real_array(given, name)
    given = sparse.csr_array(given)
    real_array(given.data, name)
    return given.astype(float)


def _matrix(given: Any, name: str, basis: skfem.CellBasis) -> sparse.csr_array:
    matrix = _assembled(given, skfem.BilinearForm, name, basis)
    if matrix.shape != (basis.N, basis.N):
        raise ValueError(_wrong_size(name, matrix.shape, basis))
    return sparse.csr_array(matrix)


def _vectors(table: Any, what: str, basis: skfem.CellBasis, free: Indices) -> dict[str, Array]:
    """The vector of each input or output, on the free degrees of freedom."""
    if table is not None and not isinstance(table, Mapping):
        raise ValueError(
            f'{what}s must map names to linear forms or vectors, as in {{"heat": form}}, '
            f"not be {_kind(table)}"
        )
    vectors = {}
    for name, given in (table or {}).items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"an {what} needs a name, not {name!r}")
        label = f"{what} {name!r}"
        vector = _assembled(given, skfem.LinearForm, label, basis)
        if vector.shape not in ((basis.N,), (1, basis.N), (basis.N, 1)):
            raise ValueError(_wrong_size(label, vector.shape, basis))
        vectors[name] = (vector.toarray() if sparse.issparse(vector) else vector).ravel()[free]
    return vectors


def _wrong_size(name: str, shape: tuple[int, ...], basis: skfem.CellBasis) -> str:
    return (
        f"{name} has the shape {shape}, but basis has {basis.N} degrees of freedom. Assemble it "
        "with the same mesh and element, and do not condense it"
    )


def _kind(thing: object) -> str:
    return f"an object of type {type(thing).__name__}"
