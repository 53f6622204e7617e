"""Where grid points lie: GRID, GRDSET, and the coordinate systems of CORD1x and CORD2x."""

from collections.abc import Iterable, Sequence

import numpy as np

from rom.core.problems import Array

from .cards import Card

_BY_GRID_POINTS = ("CORD1R", "CORD1C", "CORD1S")
_BY_COORDINATES = ("CORD2R", "CORD2C", "CORD2S")


def read_grid(cards: Sequence[Card]) -> tuple[dict[int, int], Array]:
    """Return the row of each grid point's number, and all points in the basic system."""
    grid = _Grid(cards)
    points = np.array([local for _, local, _ in grid.points.values()]).reshape(-1, 3)
    systems = np.array([system for system, _, _ in grid.points.values()])
    for system, card in {system: card for system, _, card in grid.points.values()}.items():
        points[systems == system] = grid.in_basic(points[systems == system], system, card)
    return {number: row for row, number in enumerate(grid.points)}, points


class _Grid:
    """A system may rest on other systems and on grid points, so each is worked out on demand."""

    def __init__(self, cards: Sequence[Card]) -> None:
        self.points: dict[int, tuple[int, list[float], Card]] = {}  # system, coordinates, card
        self.systems: dict[int, tuple[Card, int]] = {}  # the card, and where the system starts
        self.frames: dict[int, tuple[Array, Array]] = {}  # origin, axes
        self.pending: set[int] = set()
        default = next((card.integer(1, 0) for card in cards if card.name == "GRDSET"), 0)
        for card in cards:
            if card.name == "GRID":
                point = card.integer(1, default), [card.real(i) for i in (2, 3, 4)], card
                if self.points.setdefault(card.integer(0), point)[:2] != point[:2]:
                    raise card.refusal(f"grid point {card.integer(0)} is defined twice")
            elif card.name in _BY_COORDINATES:
                self._add_system(card, [0])
            elif card.name in _BY_GRID_POINTS:
                self._add_system(card, [0, 4] if card.text(4) else [0])
            elif card.name.startswith(("CORD", "GMCORD")) and card.text(0).isdecimal():
                self.systems.setdefault(card.integer(0), (card, 0))  # refused only if it is used

    def _add_system(self, card: Card, starts: Iterable[int]) -> None:
        for start in starts:
            other, _ = self.systems.setdefault(card.integer(start), (card, start))
            if (other.name, other.fields) != (card.name, card.fields):
                raise card.refusal(f"coordinate system {card.integer(start)} is defined twice")

    def in_basic(self, local: Array, system: int, user: Card) -> Array:
        """Convert rows of coordinates. `user` is the card that names the system."""
        if system == 0:
            return local
        if system not in self.systems:
            raise user.refusal(f"coordinate system {system} is not defined")
        card, start = self.systems[system]
        if system not in self.frames:
            if system in self.pending or len(self.pending) > 100:
                raise card.refusal(f"coordinate system {system} is defined through itself")
            self.pending.add(system)
            self.frames[system] = _frame(card, self._three_points(card, start))
            self.pending.remove(system)
        origin, axes = self.frames[system]
        return origin + _rectangular(local, card.name[-1]) @ axes

    def _three_points(self, card: Card, start: int) -> Array:
        if card.name in _BY_COORDINATES:
            if len(card.fields) <= 8:
                raise card.refusal("its continuation, with the third point, is missing")
            local = np.reshape([card.real(i) for i in range(2, 11)], (3, 3))
            return self.in_basic(local, card.integer(1, 0), card)
        if card.name not in _BY_GRID_POINTS:
            raise card.refusal("this kind of system is not supported: export in the basic system")
        rows = []
        for number in map(card.integer, range(start + 1, start + 4)):
            if number not in self.points:
                raise card.refusal(f"grid point {number} is not defined")
            system, coordinates, user = self.points[number]
            rows.append(self.in_basic(np.array([coordinates]), system, user))
        return np.vstack(rows)


def _frame(card: Card, points: Array) -> tuple[Array, Array]:
    """The points are the origin, one on the z axis, and one in the x-z plane."""
    z, in_plane = points[1:] - points[0]
    y = np.cross(z, in_plane)
    if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(in_plane):
        raise card.refusal("its three points lie on one line")
    axes = np.array([np.cross(y, z), y, z])
    return points[0], axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _rectangular(local: Array, kind: str) -> Array:
    """Cylindrical is (r, θ, z). Spherical is (r, θ, φ), with θ from the z axis. Both in degrees."""
    if kind == "R":
        return local
    radius = local[:, 0]
    angle = np.radians(local[:, 1])
    height = local[:, 2]
    if kind == "S":
        radius, angle, height = radius * np.sin(angle), np.radians(height), radius * np.cos(angle)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
