"""Gmsh's files, with every physical group.

meshio keeps one group for each name and only the first unnamed group of an entity, misses an
entity that joins a group with a minus sign, and fails on one that is in no group. So the names and
the entities are read here, and meshio gets a copy without them.
"""

import io
import re
import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio

from rom.core.encodings import decode

from ...limits import RefusalError
from ...meshes import Listing
from .groups import Names, listing_of

_Groups = dict[tuple[int, int], set[int]]  # from an entity's dimension and tag to its groups

_OPENING = re.compile(rb"(?m)^\$(\w+)[ \t\r]*\n")
_PARTITIONED = (
    "it is partitioned. Save the mesh whole: in Gmsh, leave out -part and PartitionMesh, or "
    "choose Unpartition"
)
_PARAMETRIC = "it has parametric coordinates. Save it again with Mesh.SaveParametric = 0"
_VERSION = "it is in Gmsh's format {}. Save it in format 4.1 or 2.2: gmsh -format msh41"


def is_gmsh(path: Path) -> bool:
    """Other programs use the ending .msh too."""
    with path.open("rb") as file:
        return file.read(64).startswith((b"$MeshFormat", b"$Comments", b"$NOD"))


def read_gmsh(path: Path, scratch: Path) -> Listing:
    """Read a file in format 2.2 or 4.1, or say which option to save it with.

    `scratch` is a folder for the copy that meshio reads.
    """
    sections = _sections(path.read_bytes())
    if "PartitionedEntities" in sections:
        raise RefusalError(_PARTITIONED)
    if "ParametricNodes" in sections:
        raise RefusalError(_PARAMETRIC)
    header = sections.get("MeshFormat", [b"1"])[0].split()
    version = header[0].decode("latin-1")
    try:
        names = _names(sections.get("PhysicalNames", []))
        groups = _groups(sections["Entities"][0], header) if "Entities" in sections else {}
        raw = meshio.gmsh.read(_bare_copy(sections, header, scratch / "bare.msh"))
    except RefusalError:
        raise
    except Exception as error:
        if version in ("1", "3", "4", "4.0"):
            raise RefusalError(_VERSION.format(f"{float(version):.1f}")) from None
        if version.startswith("2") and "concatenation" in str(error):  # tags of several lengths
            raise RefusalError(_PARTITIONED) from None
        if "parametric" in str(error):
            raise RefusalError(_PARAMETRIC) from None
        raise

    listing = listing_of(
        raw, _with_numbers(names), _groups_of_blocks(raw, groups) if groups else None
    )
    notes = list(listing.notes)
    if raw.gmsh_periodic:
        notes.append("its periodic boundaries are read as plain ones")
    if names and not groups and not any(block.groups for block in listing.blocks):
        notes.append(
            "its physical groups are empty, since Mesh.SaveAll drops the groups in format 2.2. "
            "Turn that option off, or save in format 4.1"
        )
    return replace(listing, notes=notes)


def _sections(data: bytes) -> dict[str, list[bytes]]:
    """What stands between $Name and $EndName. A section may come more than once."""
    sections: dict[str, list[bytes]] = {}
    position = 0
    while opening := _OPENING.search(data, position):
        end = data.find(b"$End" + opening[1], opening.end())
        position = len(data) if end < 0 else end + 1
        content = data[opening.end() : end if end >= 0 else None]
        sections.setdefault(opening[1].decode(), []).append(content)
    return sections


def _bare_copy(sections: dict[str, list[bytes]], header: list[bytes], copy: Path) -> Path:
    for name in ("Entities", "Nodes", "Elements"):
        if len(set(sections.get(name, ()))) > 1:  # meshio would keep only the last
            raise RefusalError(
                f"it has several sections ${name}: open it in Gmsh, and save it again"
            )
    if header[1] == b"0" and _starts_at_zero(sections["Nodes"][0], header[0]):
        raise RefusalError("it has a node 0, but Gmsh counts from 1: renumber the nodes")
    with copy.open("wb") as file:
        for name in ("MeshFormat", "Nodes", "Elements", "Periodic", "ElementData"):
            for content in dict.fromkeys(sections.get(name, [])):
                file.write(b"$%b\n%b$End%b\n" % (name.encode(), content, name.encode()))
    return copy


def _starts_at_zero(nodes: bytes, version: bytes) -> bool:
    """meshio would take node 0 for the last node."""
    if version.startswith(b"2"):
        return bool(re.search(rb"\n[ \t]*0[ \t]", nodes))
    return version == b"4.1" and nodes.split(maxsplit=3)[2] == b"0"


def _names(sections: list[bytes]) -> Names:
    names: Names = {}
    for section in sections:
        amount, *lines = section.splitlines()
        for line in lines[: int(amount)]:
            dimension, tag, quoted = decode(line).split(maxsplit=2)
            name = quoted.strip().removeprefix('"').removesuffix('"')
            if name:
                names[int(dimension), int(tag)] = [name]
    return names


def _groups(entities: bytes, header: list[bytes]) -> _Groups:
    """Each entity has a tag, a position or a box, its groups, and the entities that bound it."""
    version, is_binary, size_bytes = header[:3]
    take = _binary_numbers(entities) if is_binary == b"1" else _text_numbers(entities)
    size = "I" if size_bytes == b"4" else "Q"
    groups: _Groups = {}
    for dimension, amount in enumerate(take(size, 4)):
        for _ in range(amount):
            (tag,) = take("i", 1)
            take("d", 3 if dimension == 0 and version != b"4.0" else 6)
            groups[dimension, tag] = set(map(abs, take("i", *take(size, 1))))
            if dimension:
                take("i", *take(size, 1))
    return groups


def _text_numbers(data: bytes) -> Callable[..., list[Any]]:
    words = data.split()[::-1]
    return lambda code, amount: [
        (float if code == "d" else int)(words.pop()) for _ in range(amount)
    ]


def _binary_numbers(data: bytes) -> Callable[..., list[Any]]:
    file = io.BytesIO(data)

    def take(code: str, amount: int) -> list[Any]:
        layout = struct.Struct(f"={amount}{code}")
        return list(layout.unpack(file.read(layout.size)))

    return take


def _with_numbers(names: Names) -> Names:
    """Groups that share a name also go by their numbers, unless those are names themselves."""
    uses = Counter(name for (name,) in names.values())
    return {
        (dimension, tag): [name, str(tag)] if uses[name] > 1 and not uses[str(tag)] else [name]
        for (dimension, tag), (name,) in names.items()
    }


def _groups_of_blocks(raw: meshio.Mesh, groups: _Groups) -> list[set[int]]:
    return [
        groups[block.dim, int(entity[0])] if len(block) else set()
        for block, entity in zip(raw.cells, raw.cell_data["gmsh:geometrical"], strict=True)
    ]
