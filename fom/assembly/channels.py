"""Channels: coolant that warms on its way along the faces that it wets.

A channel is a row of n volumes of equal length. Each has one unknown, the temperature c_i at which
the coolant leaves it, and c_0 is that of the inlet. With the rate r and the capacity C,

    (C / n) c_i' = r (c_{i-1} - c_i) + ∫ h (w - c) over the faces of volume i.

The wall loses that same integral, so heat balances exactly. Each point of a face belongs to its
nearest place on the path. Where a share g of the volume is still ahead, the wall meets coolant at

    c = c_i + β g (c_{i-1} - c_i).

With β = 1 the steady state has an error of second order, so few volumes will do. Storage has one of
first order: the coolant holds heat as if it were warmer by 1 / (2 n) of its rise along the path.

β is below 1 only if that is needed for `β ∫ h g ≤ r` in each volume, at the lowest rate and the
highest film. Then warmer coolant upstream never cools a volume. Also, β takes at most
`r (c_i - c_{i-1})² / 4` from the quadratic form of K, to which the flow gives twice as much. So
that form stays positive definite.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Array, Indices, Parameter, choices, labelled, positive, real_array

from ..inputs import Recipes, recipes
from ..parameters import Setting, extremes_of, setting_of
from .body import Body
from .boundaries import Boundaries

_KEYS = {
    "wets": "the boundary that the coolant touches",
    "path": "the points from its inlet to its outlet",
    "rate": "the mass flow times the specific heat, in W/K",
    "film": "the film coefficient, in W/(m² K)",
    "capacity": "the heat capacity of all the coolant within, in J/K",
}
_FEWEST = 20  # volumes along the wetted part of a path
_MOST = 100  # with β = 0, a wall is then too warm by 0.5% of the coolant's rise
_PIECES = 4  # along a volume, each with its own rule of quadrature
_MANY_PIECES = 5000  # from so many in all, faces are not split further
_STRAY = 0.25  # the share by which a path and its faces may disagree: see `_check_path`


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel. Its matrices have a row for each quadrature point of its faces."""

    name: str
    facets: Indices
    rate: Setting
    film: Setting
    capacity: float
    length: float  # in metres
    volumes: Indices  # their places among the unknowns, from the inlet to the outlet
    _point_facets: Indices
    _areas: Array
    _wall: sparse.csr_array  # w at each point, from the nodes
    _volume: Indices  # of each point, counted from 0
    _upstream: Array  # β g at each point

    @property
    def outlet(self) -> int:
        """The unknown that is the temperature at the outlet."""
        return int(self.volumes[-1])

    def mass(self, size: int) -> sparse.csr_array:
        """What it adds to M, among `size` unknowns."""
        each = np.full(len(self.volumes), self.capacity / len(self.volumes))
        return sparse.csr_array((each, (self.volumes, self.volumes)), shape=(size, size))

    def gains(self, size: int, parameter: str | None) -> sparse.csr_array:
        """The heat that each unknown gains in one term, as rows that multiply [w; c_0]."""
        volumes = _picking(self.volumes, size + 1)
        before = _picking(self._before(size), size + 1)
        carried = self.rate.share(parameter) * volumes.T @ (before - volumes)
        receivers = volumes[self._volume] - self._wall_among(size + 1)
        return sparse.csr_array(carried + receivers.T @ self._exchange(size, parameter))[:size]

    def taken(self, facets: Indices, size: int, parameter: str | None) -> Array:
        """What it takes from some facets in one term, as a row that multiplies [w; c_0]."""
        return np.isin(self._point_facets, facets) @ self._exchange(size, parameter)

    def fact(self) -> tuple[str, str]:
        """Its length and its area, so that a wrong path or boundary is seen."""
        sizes = f"{self.length:.4g} m long, wets {self._areas.sum():.4g} m²"
        return f"channel {self.name}", f"{sizes}, in {len(self.volumes)} volumes"

    def _exchange(self, size: int, parameter: str | None) -> sparse.csr_array:
        """`h (w - c)` times the area of each point."""
        here = _picking(self.volumes[self._volume], size + 1)
        before = _picking(self._before(size)[self._volume], size + 1)
        c = here + sparse.diags_array(self._upstream) @ (before - here)
        conductances = sparse.diags_array(self.film.share(parameter) * self._areas)
        return sparse.csr_array(conductances @ (self._wall_among(size + 1) - c))

    def _before(self, inlet: int) -> Indices:
        return np.append(inlet, self.volumes[:-1])

    def _wall_among(self, size: int) -> sparse.csr_array:
        wall = self._wall
        return sparse.csr_array((wall.data, wall.indices, wall.indptr), (wall.shape[0], size))


def _picking(places: Indices, size: int) -> sparse.csr_array:
    """The rows of the identity that pick some of `size` values."""
    return sparse.eye_array(size, format="csr")[places]


def channels_of(
    body: Body, boundaries: Boundaries, table: Recipes | None, parameters: Sequence[Parameter]
) -> dict[str, Channel]:
    """Read `[channels]`. The volumes follow the nodes among the unknowns, a channel at a time."""
    found: dict[str, Channel] = {}
    first = body.basis.N
    for name, recipe in recipes(table, "channel").items():
        with labelled(f"channel {name!r}"):
            found[name] = _channel(body, name, recipe, parameters, first)
            _check_free(body, boundaries, found[name])
        first += len(found[name].volumes)
    for a, b in combinations(found.values(), 2):
        if np.intersect1d(a.facets, b.facets).size:
            raise ValueError(
                f"the channels {a.name!r} and {b.name!r} wet the same faces: split the boundary, "
                "and give each channel its own part"
            )
    return found


def _check_free(body: Body, boundaries: Boundaries, channel: Channel) -> None:
    for condition, facets in ("robin", boundaries.cooled), ("dirichlet", boundaries.dirichlet):
        if np.intersect1d(channel.facets, facets).size:
            raise ValueError(
                f"all or part of what it wets is also in {condition}: take it out of there, since "
                "the channel has its own film"
            )
    if np.isin((body.mesh.boundaries or {}).get(channel.name, ()), boundaries.cooled).any():
        raise ValueError("a boundary in robin has the same name, so ambient could mean either")


def _channel(
    body: Body, name: str, recipe: Mapping[str, Any], parameters: Sequence[Parameter], first: int
) -> Channel:
    for key in recipe:
        if key not in _KEYS:
            raise ValueError(f"unknown key {key!r}; {choices(str(key), _KEYS)}")
    for key, meaning in _KEYS.items():
        if key not in recipe:
            raise ValueError(f"it needs {key}, {meaning}")
    if body.mesh.dim() == 1:
        raise ValueError("a 1D mesh has no faces to flow along: use robin")
    rate = setting_of(recipe["rate"], "rate", parameters)
    film = setting_of(recipe["film"], "film", parameters)
    capacity = positive(recipe["capacity"], "capacity")
    facets = body.facets(recipe["wets"])
    path = _path(body, recipe["path"])

    _, areas, along = _quadrature(body, facets, path, _FEWEST)
    if not areas.any():
        raise ValueError(f"{recipe['wets']!r} lies on the axis, so it has no area to wet")
    wetted = len(np.unique(_volume_at(along, _FEWEST))) / _FEWEST
    _check_path(body, path, facets, areas[(along < 0) | (along > 1)].sum() / areas.sum(), wetted)

    lowest_rate = extremes_of(rate, parameters)[0]
    highest_film = extremes_of(film, parameters)[1]
    transfer_units = highest_film * areas.sum() / lowest_rate if lowest_rate else math.inf
    n = math.ceil(min(max(_FEWEST, 2 * transfer_units) / wetted, _MOST)) * 2**body.refine
    trace, areas, along = _quadrature(body, facets, path, _PIECES * n)
    volume = _volume_at(along, n)
    g = volume + 1 - n * np.clip(along, 0, 1)
    largest = np.bincount(volume, highest_film * areas * g).max()
    beta = 1.0 if largest <= lowest_rate else lowest_rate / largest
    return Channel(
        name,
        facets,
        rate,
        film,
        capacity,
        float(_legs(path).sum()),
        first + np.arange(n),
        np.repeat(facets, trace.dx.shape[1]),
        areas,
        _values_at(trace),
        volume,
        beta * g,
    )


def _path(body: Body, given: Any) -> Array:
    """The corners (m, dimension) in metres, with no point twice in a row."""
    dimension = body.mesh.dim()
    path = real_array(given, "path")
    if path.ndim != 2 or path.shape[1] != dimension or len(path) < 2:
        raise ValueError(
            f"path must list two or more points of {dimension} coordinates, from the inlet to the "
            f"outlet, not {given!r:.80}"
        )
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if len(path) < 2:
        raise ValueError("path has no length: all its points are the same")
    return path * body.metres


def _legs(path: Array) -> Array:
    """The length of each straight part."""
    return np.linalg.norm(np.diff(path, axis=0), axis=1)


def _quadrature(
    body: Body, facets: Indices, path: Array, parts: int
) -> tuple[skfem.FacetBasis, Array, Array]:
    """Split the faces into pieces that each span at most one of so many `parts` of the path.

    Return the basis at the pieces' quadrature points, and each point's area and share of the path.
    """
    dimension = body.mesh.dim()
    length = _legs(path).sum()
    corners = body.mesh.p[:, body.mesh.facets[:, facets]]
    places = _along(path, corners.reshape(dimension, -1).T).reshape(corners.shape[1:])
    # A face between two legs of a bent path spans much of it, however small it is.
    span = np.minimum(np.ptp(places, axis=0), np.ptp(corners, axis=1).max(axis=0)).max()
    shapes = {2: skfem.MeshLine, 3: skfem.MeshTri, 4: skfem.MeshQuad}
    pieces = shapes[corners.shape[1]]().init_refdom()
    while span > length / parts and pieces.nelements * len(facets) < _MANY_PIECES:
        pieces = pieces.refined()
        span /= 2
    rule = skfem.Basis(pieces, pieces.elem(), intorder=4 + body.axisymmetric)
    local = np.asarray(rule.global_coordinates()).reshape(pieces.dim(), -1)
    trace = body.on_facets(facets, quadrature=(local, rule.dx.ravel()))
    points = np.asarray(trace.global_coordinates()).reshape(dimension, -1).T
    return trace, trace.dx.ravel(), _along(path, points) / length


def _values_at(trace: skfem.FacetBasis) -> sparse.csr_array:
    """From the nodes to the values at the quadrature points."""
    values = np.array([phi for (phi,) in trace.basis])
    values[np.abs(values).max(axis=2) < 1e-6] = 0  # these nodes lie off the face
    is_used = values != 0
    points = np.arange(trace.dx.size).reshape(trace.dx.shape)
    rows = np.broadcast_to(points, values.shape)[is_used]
    nodes = np.broadcast_to(trace.element_dofs[..., None], values.shape)[is_used]
    return sparse.csr_array((values[is_used], (rows, nodes)), shape=(points.size, trace.N))


def _along(path: Array, points: Array) -> Array:
    """How far from the inlet each point's nearest place is. Beyond an end, the path goes on."""
    nearest = np.full(len(points), np.inf)
    along = np.zeros(len(points))
    passed = 0.0
    for i, (start, end) in enumerate(pairwise(path)):
        length = float(np.linalg.norm(end - start))
        direction = (end - start) / length
        ahead = (points - start) @ direction
        place = np.clip(ahead, 0, length)
        distance = np.linalg.norm(points - start - place[:, None] * direction, axis=1)
        if i == 0:
            place = np.where(ahead < 0, ahead, place)
        if i == len(path) - 2:
            place = np.where(ahead > length, ahead, place)
        is_nearer = distance < nearest
        along[is_nearer] = passed + place[is_nearer]
        nearest[is_nearer] = distance[is_nearer]
        passed += length
    return along


def _volume_at(along: Array, n: int) -> Indices:
    """Which of n volumes holds each share of the path's length."""
    return np.clip(np.floor(n * along), 0, n - 1).astype(int)


def _check_path(body: Body, path: Array, facets: Indices, beyond: float, wetted: float) -> None:
    """Refuse a path that lies elsewhere, or is far too short or too long, as in a wrong unit.

    A share `beyond` of the area lies past its ends, and a share `wetted` of its length has faces.
    """
    corners = body.mesh.p[:, np.unique(body.mesh.facets[:, facets])]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    room = _STRAY * np.linalg.norm(high - low)
    lowest = low - room
    if body.axisymmetric:  # coolant in a bore flows along the axis
        lowest[0] = -room
    places = np.linspace(path[:-1], path[1:], 50)
    is_near = ((lowest <= places) & (places <= high + room)).all(axis=2)
    near = np.average(is_near.mean(axis=0), weights=_legs(path))
    if near < _STRAY:
        fault = "it runs far from them"
    elif beyond > _STRAY:
        fault = f"{beyond:.0%} of their area lies beyond its ends"
    elif wetted < _STRAY:
        fault = "they all lie beside one short part of it"
    else:
        return
    first, last = (", ".join(f"{x:g}" for x in end / body.metres) for end in (low, high))
    raise ValueError(
        f"the path misses the faces that it wets: {fault}. In the mesh's unit, they lie between "
        f"[{first}] and [{last}]"
    )
