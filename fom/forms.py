"""A problem from scikit-fem's forms, with any scalar element."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.assembly import DofsView

from rom.core.problems import Array, Geometry, Indices, Input, checked_range, choices, real_array

from .loading.conventions import lagging_doubt, ringing_doubt
from .meshes import CELL_KINDS, check_hanging_nodes, vtk_cells
from .problem import Problem
from .schemes import time_grid
from .stepping import LostDigitsError


def from_forms(
    basis: skfem.CellBasis,
    mass: Any,
    stiffness: Any,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, Any] | None = None,
    *,
    dirichlet: Any = None,
    dt: float,
    steps: int,
    scheme: str | float = "backward-euler",
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Problem:
    """Make the problem `mass w' + stiffness w = Σ inputs[name] u`, which starts from w = 0.

    Each form is assembled on `basis`. Assemble a term on a boundary yourself, and pass the matrix
    or the vector. Any consistent units will do.

    Parameters
    ----------
    basis : skfem.Basis
        A mesh with a scalar element. It has n degrees of freedom.
    mass, stiffness : skfem.BilinearForm, or matrix (n, n)
        The two sides' operators. For diffusion, `stiffness` is `dot(grad(u), grad(v))`.
    inputs : mapping
        From each input's name to its load: a `skfem.LinearForm`, or a vector (n,).
    outputs : mapping, optional
        From each output's name to a `skfem.LinearForm` or a vector c (n,). The output is `c · w`.
    dirichlet : DofsView, array of int, or a mapping or list of those, optional
        The degrees of freedom that are held at zero, as `basis.get_dofs` gives them.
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
        If the element is not scalar, a form is of the wrong kind, or a size does not fit `basis`.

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
    k = _matrix(stiffness, "stiffness", basis)[free][:, free]
    loads = _vectors(inputs, "input", basis, free)
    rows = _vectors(outputs, "output", basis, free)
    if (k.diagonal() < 0).all():
        warnings.warn(
            "the diagonal of stiffness is negative, so the solution will grow. Check its sign: "
            "the equation is mass w' + stiffness w = loads",
            stacklevel=2,
        )
    for doubt in filter(
        None, [ringing_doubt(m, theta), lagging_doubt(k, m, loads.values(), theta)]
    ):
        warnings.warn(doubt, stacklevel=2)
    extent = " x ".join(f"{size:.4g}" for size in np.ptp(basis.mesh.p, axis=1))
    problem = Problem(
        dt=dt,
        steps=steps,
        theta=theta,
        n_states=len(free),
        inputs=_with_ranges(list(loads), ranges),
        output_names=tuple(rows),
        outputs=np.array(list(rows.values())) if rows else None,
        mass=m,
        stiffness=-k,
        load=sparse.csr_array(np.reshape(list(loads.values()), (len(loads), len(free))).T),
        geometry=_geometry(basis, free),
        facts=(("extent", extent), ("element", type(basis.elem).__name__)),
    )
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
    first = basis.basis[0]
    if len(first) != 1 or np.ndim(first[0]) != 2:
        raise ValueError(f"the element must be scalar, and {type(basis.elem).__name__} is not")
    if type(basis.mesh) in [kind.mesh for kind in CELL_KINDS]:
        for note in check_hanging_nodes(basis.mesh, may_refuse=False):  # the forms may join them
            warnings.warn(note, stacklevel=3)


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
        if not vectors[name].any():
            warnings.warn(f"{label} is zero wherever w is not held at zero", stacklevel=3)
    return vectors


def _wrong_size(name: str, shape: tuple[int, ...], basis: skfem.CellBasis) -> str:
    return (
        f"{name} has the shape {shape}, but basis has {basis.N} degrees of freedom. Assemble it "
        "with the same mesh and element, and do not condense it"
    )


def _kind(thing: object) -> str:
    return f"an object of type {type(thing).__name__}"


def _geometry(basis: skfem.CellBasis, free: Indices) -> Geometry:
    """What it takes to draw the field.

    With the usual elements of degree 1 and 2, each degree of freedom is the value at a node. Any
    other element is evaluated at points of each cell. Cells do not share these, so a jump shows.
    """
    kind = next((x for x in CELL_KINDS if x.mesh.elem.refdom is basis.mesh.refdom), None)
    if kind and type(basis.mesh) is kind.mesh and type(basis.elem) in kind.elements:
        cell_type = kind.names[kind.elements.index(type(basis.elem))]
        return Geometry(basis.doflocs.T, cell_type, vtk_cells(basis), free)

    corners = basis.mesh.refdom.p
    pieces = np.arange(basis.mesh.refdom.nnodes)[:, None]
    if kind:  # only wedges are of no kind, and they are linear
        splits = min(max(basis.elem.maxdeg - 1, 0), 2 if basis.mesh.dim() < 3 else 1)
        cell = kind.mesh.init_refdom().refined(splits)
        corners = cell.p
        pieces = cell.t
    element = deepcopy(basis.elem)
    for at in (corners[:, :1], corners):  # ElementLinePp keeps old values for as many new points
        quadrature = at, np.ones(at.shape[1])
        sampled = skfem.CellBasis(basis.mesh, element, basis.mapping, quadrature=quadrature)
    values = np.array([function[0] for function in sampled.basis])  # (functions, cells, corners)
    nodes = np.arange(values[0].size).reshape(values[0].shape)
    places = np.broadcast_arrays(nodes, sampled.element_dofs[:, :, None])
    entries = values.ravel(), tuple(x.ravel() for x in places)
    weights = sparse.csr_array(entries, shape=(nodes.size, basis.N))[:, free]
    weights.eliminate_zeros()

    points = basis.mapping.F(corners).reshape(basis.mesh.dim(), -1)
    cells = nodes[:, pieces.T].reshape(-1, len(pieces))
    if kind:
        linear = kind.mesh(np.ascontiguousarray(points), np.ascontiguousarray(cells.T))
        cells = vtk_cells(skfem.Basis(linear, kind.elements[0](), intorder=1))
    return Geometry(points.T, kind.names[0] if kind else "wedge", cells, np.empty(0, int), weights)
