"""The terms of the PDE, evaluated at the quadrature points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, Indices, Parameter, labelled, real_array

from ..parameters import Setting, setting_of
from .body import Body

Value = ArrayLike | Callable[[Array], ArrayLike]
Coefficient = Value | Mapping[str, Value]


@dataclass(frozen=True, eq=False)
class Terms:
    """Each ends in the axes (cells, points), which have length 1 where it does not vary."""

    capacity: Array
    diffusion: Array
    velocity: Array
    reaction: Array
    source: Array

    def on(self, cells: slice | Indices, shape: tuple[int, int]) -> "Terms":
        """The terms on a batch of cells, with both axes at their full `shape`."""
        parts = (x if x.shape[-2] == 1 else x[..., cells, :] for x in vars(self).values())
        return Terms(*(np.broadcast_to(x, x.shape[:-2] + shape) for x in parts))


def named_diffusions(
    body: Body, diffusion: Coefficient, parameters: Sequence[Parameter]
) -> tuple[Coefficient, list[tuple[Indices, Setting]]]:
    """Return the diffusion at the parameters' defaults, and the cells of each parameter in it."""
    defaults = {each.name: each.default for each in parameters}
    if isinstance(diffusion, str):
        setting = setting_of(diffusion, "diffusion", parameters)
        return defaults[diffusion], [(np.arange(body.mesh.nelements), setting)]
    if not isinstance(diffusion, Mapping):
        return diffusion, []
    values = dict(diffusion)
    named = []
    for part, value in diffusion.items():
        if isinstance(value, str):
            setting = setting_of(value, f"diffusion in {part!r}", parameters)
            with labelled("diffusion"):
                named.append((body.cells(part), setting))
            values[part] = defaults[value]
    return values, named


def terms_of(
    body: Body,
    capacity: Coefficient,
    diffusion: Coefficient,
    velocity: Coefficient | None,
    reaction: Coefficient,
    source: Coefficient | None,
) -> Terms:
    """Evaluate the terms, and refuse those that make no parabolic problem."""
    c = _evaluate(capacity, "capacity", body, 0, everywhere=True)
    if c.min() <= 0:
        raise ValueError(f"capacity must be positive, but is as low as {c.min():g}")
    b = _evaluate(diffusion, "diffusion", body, 2, everywhere=True)
    tensors = np.moveaxis(b, (0, 1), (-2, -1))
    principal = np.linalg.eigvalsh(tensors + tensors.mT) / 2
    if (principal[..., 0] < -1e-14 * principal[..., -1]).any():
        raise ValueError(
            f"diffusion must not be negative in any direction, but is as low as {principal.min():g}"
        )
    still = np.zeros(body.mesh.dim())
    return Terms(
        c,
        b,
        _evaluate(still if velocity is None else velocity, "velocity", body, 1),
        _evaluate(reaction, "reaction", body, 0),
        _evaluate(0.0 if source is None else source, "source", body, 0),
    )


def _evaluate(
    coefficient: Coefficient, name: str, body: Body, rank: int, *, everywhere: bool = False
) -> Array:
    """Return a scalar, vector or tensor (`rank` 0, 1, 2).

    A table by subdomain must cover the mesh if `everywhere` is set, and is zero elsewhere if not.
    """
    mesh = body.mesh
    parts = coefficient.values() if isinstance(coefficient, Mapping) else [coefficient]
    varies = any(map(callable, parts))
    x = body.quadrature_points() if varies else mesh.p[:, mesh.t[0], None]
    if not isinstance(coefficient, Mapping):
        return _at_points(coefficient, name, x if varies else x[:, :1], rank)

    values = np.zeros((len(x),) * rank + x.shape[1:])
    owner = np.full(x.shape[1], -1)
    for i, (part, value) in enumerate(coefficient.items()):
        with labelled(name):
            cells = body.cells(part)
        earlier = owner[cells].max()
        if earlier >= 0:
            other = list(coefficient)[earlier]
            raise ValueError(f"{name}: the subdomains {other!r} and {part!r} overlap")
        owner[cells] = i
        values[..., cells, :] = _at_points(value, f"{name} in {part!r}", x[:, cells], rank)

    if everywhere and (owner < 0).any():
        named = mesh.subdomains or {}
        missing = [repr(part) for part, cells in named.items() if (owner[cells] < 0).any()]
        where = ", ".join(missing) or f"the {(owner < 0).sum()} cells that are in no subdomain"
        raise ValueError(f"{name} has no value for {where}")
    return values


def _at_points(value: Value, name: str, x: Array, rank: int) -> Array:
    dimension = len(x)
    points = x.shape[1:]
    shape = (dimension,) * rank
    array = real_array(_stacked(value(x), points) if callable(value) else value, name)
    if callable(value) and array.shape == shape + points:
        return array
    if array.shape == shape:
        return np.broadcast_to(array[..., None, None], shape + points)

    is_scalar = array.shape == () or (callable(value) and array.shape == points)
    if is_scalar and (rank != 1 or dimension == 1):
        unit = np.eye(dimension) if rank == 2 else np.ones(shape)
        return np.broadcast_to(unit[..., None, None] * array, shape + points)
    if rank == 2 and array.shape in ((dimension,), (dimension, *points) * callable(value)):
        diagonal = array if array.ndim > 1 else array[:, None, None]
        return np.broadcast_to(np.eye(dimension)[..., None, None] * diagonal, shape + points)
    expected = (
        "a number",
        f"a vector of {dimension} numbers",
        f"a diagonal of {dimension} numbers, or a number or a {dimension} x {dimension} matrix",
    )[rank]
    each = " for each point, with the axes of x[0] last" if callable(value) else ""
    raise ValueError(f"{name} must be {expected}{each}, but has shape {array.shape}")


def _stacked(result: Any, points: tuple[int, ...]) -> Any:
    """Let a function return a list such as `[x[1], 0]`, in which only some entries vary."""
    if not isinstance(result, list | tuple):
        return result
    parts = [_stacked(part, points) for part in result]
    return [np.full(points, part) if np.isscalar(part) else part for part in parts]
