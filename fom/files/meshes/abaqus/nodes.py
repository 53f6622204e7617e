"""Where nodes lie: *NODE, the local axes of *SYSTEM, and the position of an *INSTANCE."""

import numpy as np
from scipy.spatial.transform import Rotation

from rom.core.problems import Array, Indices

from .cards import Card


def read_nodes(card: Card, system: Card | None) -> tuple[Indices, Array]:
    """Return the labels and the coordinates. `system` is the *SYSTEM card in force."""
    card.allow("NSET", "INPUT", "SYSTEM")
    rows = list(card.rows())
    labels = np.array(card.integers([row[0] or "?" for row in rows]), np.int64)
    points = np.array([_padded(card, row[1:4], 3) for row in rows]).reshape(-1, 3)
    match card.options.get("SYSTEM", "R").upper():
        case "R":
            pass
        case "C":
            radius = points[:, 0]
            angle = np.radians(points[:, 1])
            height = points[:, 2]
            points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
        case other:
            raise card.refusal(f"SYSTEM={other} is not supported: export rectangular coordinates")
    return labels, _in_global_axes(points, system) if system else points


def positioned(points: Array, instance: Card) -> Array:
    """An instance is first moved, and then turned about an axis through two points."""
    rows = list(instance.rows())
    if rows and len(rows[0]) <= 3:
        points = points + _padded(instance, rows.pop(0), 3)
    if not rows:
        return points
    if len(rows) > 1 or not 3 < len(rows[0]) <= 7:
        raise instance.refusal("expected 3 numbers for a translation, then 7 for a rotation")
    turn = np.array(_padded(instance, rows[0], 7))
    start = turn[:3]
    end = turn[3:6]
    angle = np.radians(turn[6])
    if angle == 0:
        return points
    rotation = Rotation.from_rotvec(angle * _unit(instance, end - start))
    return start + (points - start) @ rotation.as_matrix().T


def _in_global_axes(points: Array, system: Card) -> Array:
    """The card gives the origin, a point on the x axis, and one in the x-y plane, or fewer."""
    first, second = (*system.rows(), [], [])[:2]
    if len(first) > 6 or len(second) > 3:
        raise system.refusal("expected up to 6 numbers on its first line, and 3 on its second")
    numbers = _padded(system, first, 6) + _padded(system, second, 3)
    origin, on_axis, in_plane = np.reshape(numbers, (3, 3))
    if len(first) <= 3 and not second:
        return origin + points
    if second:
        x = _unit(system, on_axis - origin)
        z = _unit(system, np.cross(x, in_plane - origin))
    else:
        x = _unit(system, (on_axis - origin) * [1, 1, 0])
        z = np.array([0.0, 0.0, 1.0])
    return origin + points @ np.array([x, np.cross(z, x), z])


def _padded(card: Card, fields: list[str], amount: int) -> list[float]:
    return card.reals(fields) + [0.0] * (amount - len(fields))


def _unit(card: Card, direction: Array) -> Array:
    length = np.linalg.norm(direction)
    if not length:
        raise card.refusal("its points do not define an axis")
    return direction / length
