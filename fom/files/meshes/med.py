"""Salome's MED files. Each cell and node is in one family, and each family in any groups."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rom.core.encodings import decode
from rom.core.problems import Indices

from ...limits import RefusalError
from ...meshes import Block, Listing

_TYPES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_SHAPES = {name: shape for shape, names in _TYPES.items() for name in names.split()}


def read_med(path: Path) -> Listing:
    """Read the one mesh in the file at `path`, with its groups, or raise a `ValueError`."""
    with h5py.File(path, "r") as file:
        try:
            return _listing(file)
        except (KeyError, ValueError, TypeError) as error:
            version = file["INFOS_GENERALES"].attrs if "INFOS_GENERALES" in file else {}
            if isinstance(error, RefusalError) or version.get("MAJ", 3) >= 3:
                raise
            raise RefusalError(
                f"it is in the format MED {version['MAJ']}.{version.get('MIN', 0)}, which is not "
                "read: convert it with medimport, or export it from Salome as MED 3 or later"
            ) from None


def _listing(file: Any) -> Listing:
    name = _only(file["ENS_MAA"], "meshes")
    whole = file["ENS_MAA"][name]
    if whole.attrs.get("REP", 0) in (1, 2):
        raise RefusalError("its coordinates are cylindrical or spherical: export Cartesian ones")
    mesh = whole if "NOE" in whole else whole[_only(whole, "time steps")]
    families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
    points = mesh["NOE/COO"][()].reshape(whole.attrs["ESP"], -1).T
    of_cells = _with_numbers(_group_names(families.get("ELEME", {})))
    blocks = []
    for kind, cells in mesh["MAI"].items():
        if kind not in _SHAPES:
            raise RefusalError(
                f"it has cells of MED's type {kind}: mesh it without polygons and polyhedra"
            )
        nodes = cells["NOD"][()].reshape(-1, cells["NOD"].attrs["NBR"]).T.astype(np.int64) - 1
        blocks.append(Block(_SHAPES[kind], nodes, _groups(cells, of_cells, numbered=True)))
    of_nodes = _group_names(families.get("NOEUD", {}))
    return Listing(points, blocks, _groups(mesh["NOE"], of_nodes, numbered=False))


def _only(group: Any, what: str) -> str:
    if len(group) != 1:
        raise RefusalError(f"it holds {len(group)} {what}: export one")
    return next(iter(group))


def _group_names(families: Any) -> dict[int, list[str]]:
    return {
        int(family.attrs["NUM"]): [
            decode(row.tobytes().partition(b"\0")[0]).strip() for row in family["GRO/NOM"][()]
        ]
        for family in families.values()
        if "GRO" in family
    }


def _with_numbers(names: dict[int, list[str]]) -> dict[int, list[str]]:
    """A family also goes by its number, unless a group has that name."""
    taken = {name for groups in names.values() for name in groups}
    return {x: groups + ([] if str(x) in taken else [str(x)]) for x, groups in names.items()}


def _groups(members: Any, names: dict[int, list[str]], *, numbered: bool) -> dict[str, Indices]:
    """The rows in each group. If `numbered`, a family that is in no group goes by its number."""
    families = members["FAM"][()] if "FAM" in members else np.empty(0, int)
    groups = defaultdict(list)
    for family in np.unique(families[families != 0]).tolist():
        for name in names.get(family) or ([str(family)] if numbered else []):
            groups[name].append(np.flatnonzero(families == family))
    return {name: np.concatenate(parts) for name, parts in groups.items()}
