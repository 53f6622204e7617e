"""From a name to the cells or facets that it stands for.

A boundary and a subdomain may share a name. "boundary:NAME" and "subdomain:NAME" tell them apart.
Where either would do, the bare name is the boundary, unless a reader has left it to the subdomain
by filing the boundary under "boundary:NAME".
"""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import skfem

from rom.core.problems import Indices, choices

_NO_NAMES = (
    ". Name the regions in the mesher: in Gmsh, as physical groups. Mesh.SaveAll drops those in "
    "format 2.2, so turn it off or save in format 4.1"
)


class AnyCase(str):
    """A region's name from a format in which the case of letters does not matter."""


class Unread(str):
    """What a mesh's file may name, though we do not read it.

    It is filed as the name of an empty subdomain, so that it stays with the mesh.
    """


@dataclass(frozen=True)
class Region:
    """Some facets of a mesh, or some of its cells."""

    is_boundary: bool
    indices: Indices


def region(mesh: skfem.Mesh, name: str) -> Region:
    """Look up a name where either kind will do. "domain" is the whole mesh."""
    if name == "domain":
        _warn_of_groups_called_domain(mesh)
        return Region(False, np.arange(mesh.nelements))
    kind = _kind_named(mesh, name)
    if kind is None:
        known = dict.fromkeys(["domain", *_groups(mesh, "subdomain"), *_groups(mesh, "boundary")])
        raise ValueError(f"unknown region {name!r}; {_choices(mesh, str(name), known)}")
    if _key(mesh, "boundary", name) and _key(mesh, "subdomain", name):
        warnings.warn(
            f"{name!r} names both a boundary and a subdomain, and is taken as the {kind}. "
            f"Write 'boundary:{name}' or 'subdomain:{name}' to say which is meant",
            stacklevel=2,
        )
    if kind == "boundary":
        return Region(True, boundary(mesh, name))
    return Region(False, subdomain(mesh, name))


def boundary(mesh: skfem.Mesh, name: str) -> Indices:
    """Return the facets of a named boundary."""
    bare = _unqualified(mesh, "boundary", name)
    if _key(mesh, "boundary", bare) is None and _kind_named(mesh, bare) == "subdomain":
        raise ValueError(
            f"{bare!r} is a subdomain of this {mesh.dim()}D mesh, not a boundary. If the mesh "
            "should have more dimensions, add its body to a physical group and save it again"
        )
    return _members(mesh, "boundary", bare)


def subdomain(mesh: skfem.Mesh, name: str) -> Indices:
    """Return the cells of a named subdomain. Unless one has that name, "domain" is all cells."""
    bare = _unqualified(mesh, "subdomain", name)
    if bare == "domain" and _key(mesh, "subdomain", bare) is None:
        return np.arange(mesh.nelements)
    return _members(mesh, "subdomain", bare)


def _groups(mesh: skfem.Mesh, kind: str) -> Mapping[str, Indices]:
    groups = (mesh.boundaries if kind == "boundary" else mesh.subdomains) or {}
    return {name: members for name, members in groups.items() if not isinstance(name, Unread)}


def _spelled(name: str, groups: Mapping[str, Indices]) -> str | None:
    if name in groups:
        return name
    alike = (key for key in groups if isinstance(key, AnyCase) and key.upper() == name.upper())
    return next(alike, None)


def _key(mesh: skfem.Mesh, kind: str, name: str) -> str | None:
    """What the group of this kind and bare name is filed under, if there is one."""
    groups = _groups(mesh, kind)
    key = _spelled(name, groups)
    return _spelled(f"{kind}:{name}", groups) if key is None else key


def _kind_named(mesh: skfem.Mesh, name: object) -> str | None:
    """A literal name comes before a qualified one, and a boundary before a subdomain."""
    if not isinstance(name, str):
        return None
    for kind in ("boundary", "subdomain"):
        if _spelled(name, _groups(mesh, kind)) is not None:
            return kind
    return name.partition(":")[0] if name.startswith(("boundary:", "subdomain:")) else None


def _unqualified(mesh: skfem.Mesh, kind: str, name: str) -> str:
    if not isinstance(name, str):
        raise ValueError(f"the name of a {kind} must be text in quotes, not {name!r}")
    return name if name in _groups(mesh, kind) else name.removeprefix(f"{kind}:")


def _members(mesh: skfem.Mesh, kind: str, name: str) -> Indices:
    groups = _groups(mesh, kind)
    key = _key(mesh, kind, name)
    if key is None:
        raise ValueError(f"unknown {kind} {name!r}; {_choices(mesh, name, groups)}")
    if len(groups[key]) == 0:
        raise ValueError(f"the {kind} {name!r} is empty")
    return np.unique(np.asarray(groups[key]))


def _choices(mesh: skfem.Mesh, name: str, known: Collection[str]) -> str:
    for unread in mesh.subdomains or {}:
        if isinstance(unread, Unread):
            read = f"Among the other names, {choices(name, known)}. " if known else ""
            return f"we do not read {unread}. {read}Save the mesh in Gmsh's format 4.1, or as .inp"
    return choices(name, known) + ("" if mesh.boundaries or mesh.subdomains else _NO_NAMES)


def _warn_of_groups_called_domain(mesh: skfem.Mesh) -> None:
    is_part = len(subdomain(mesh, "domain")) < mesh.nelements
    if is_part or "domain" in _groups(mesh, "boundary"):
        kind = "subdomain" if is_part else "boundary"
        warnings.warn(
            f"'domain' is taken as the whole mesh. For the {kind} of that name, write "
            f"'{kind}:domain'",
            stacklevel=3,
        )
