"""An XDMF file's markup, with its includes and references resolved, and its arrays."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from rom.core.encodings import decode

from ...limits import RefusalError, check_declared_size
from .series import STOPPED, read_bytes

_STEP = re.compile(r"""(//?)([\w*]+)((?:\[(?:[^\]'"]|'[^']*'|"[^"]*")*\])*)""")
_TEST = re.compile(r"""\[\s*((?:[^\]'"]|'[^']*'|"[^"]*")*?)\s*\]""")
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_SAVE_AGAIN = "open it in ParaView, and save it as a .pvd series"


def kind_of(element: Element, default: str = "") -> str:
    """An element's type in lower case. `Type` may stand for `GridType`, `ItemType` and so on."""
    name = "ItemType" if element.tag == "DataItem" else f"{element.tag}Type"
    return element.get(name, element.get("Type", default)).lower()


class Document:
    """The tree of a file, as `root`, and all the other `files` that it has read so far."""

    def __init__(self, path: Path) -> None:
        self.files: dict[Path, None] = {}
        self._folders: dict[Element, Path] = {}  # where each item's heavy data are looked for
        self._trees: dict[Path, Element] = {}
        self._found: dict[tuple[Path, str], list[Element]] = {}
        self.root = self._resolved(self._tree(path), path)[0]

    def array(self, item: Element | None) -> NDArray[Any]:
        """The numbers of a DataItem."""
        if item is None:
            raise RefusalError("one of its elements lacks its DataItem")
        kind = kind_of(item, "uniform")
        parts = item.findall("DataItem")
        if kind == "uniform":
            return self._stored(item, ())
        if kind == "hyperslab":
            corners = self.array(parts[0]).astype(int).reshape(3, -1).T.tolist()
            slab = tuple(slice(start, start + step * n, step) for start, step, n in corners)
            is_stored = kind_of(parts[1], "uniform") == "uniform"
            values = self._stored(parts[1], slab) if is_stored else self.array(parts[1])[slab]
            if values.shape != tuple(n for _, _, n in corners):
                raise RefusalError(f"a HyperSlab reaches beyond its array: {STOPPED}")
            return values
        join = ",".join(f"${i}" for i in range(len(parts)))
        if kind == "function" and "".join(item.get("Function", "").split()) == f"JOIN({join})":
            return np.column_stack([self.array(part).ravel() for part in parts])
        raise RefusalError(f"it has a DataItem of the type {kind}: {_SAVE_AGAIN}")

    def _tree(self, path: Path) -> Element:
        if path not in self._trees:
            self._trees[path] = fromstring(read_bytes(path))
        return self._trees[path]

    def _existing(self, path: Path) -> Path:
        if not path.is_file():
            raise RefusalError(f"{path} is missing: {STOPPED}")
        self.files[path] = None
        return path

    def _resolved(self, element: Element, path: Path, depth: int = 0) -> list[Element]:
        """A copy of an element of the file `path`, or of the elements that it stands for."""
        if depth > 40:
            raise RefusalError("its includes or references go round in a circle")
        pointer = element.get("Reference")
        if element.tag.endswith("}include"):
            path = self._included(element, path)
            pointer = element.get("xpointer", "/*")
        elif pointer is not None and pointer.upper() == "XML":
            pointer = element.text or ""
        if pointer is not None:
            if (path, pointer) not in self._found:
                targets = _select(self._tree(path), pointer)
                found = [x for each in targets for x in self._resolved(each, path, depth + 1)]
                self._found[path, pointer] = found
            return self._found[path, pointer]
        copy = Element(element.tag, element.attrib)
        copy.text = element.text
        self._folders[copy] = path.parent
        for child in element:
            if child.tag.endswith("}include") and child.get("parse") == "text":
                text = decode(read_bytes(self._included(child, path)))
                copy.text = f"{copy.text or ''} {text} {child.tail or ''}"
            else:
                copy.extend(self._resolved(child, path, depth + 1))
        return [copy]

    def _included(self, include: Element, path: Path) -> Path:
        return self._existing(path.parent / name) if (name := include.get("href")) else path

    def _stored(self, item: Element, slab: tuple[slice, ...]) -> NDArray[Any]:
        form = item.get("Format", "XML").lower()
        text = (item.text or "").strip()
        if form == "hdf":
            import h5py

            if "|" in text:
                raise RefusalError(f"it selects a part of an HDF5 array with |: {_SAVE_AGAIN}")
            name, _, inside = text.rpartition(":")
            with h5py.File(self._existing(self._folders[item] / name.strip()), "r") as store:
                if inside.strip() not in store:
                    raise RefusalError(f"{name} has no array {inside}: {STOPPED}")
                check_declared_size((), store[inside.strip()].size)
                return store[inside.strip()][slab]
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        if form == "xml":
            values = np.array(text.split(), dtype=float)
        elif form == "binary" and item.get("Compression", "Raw").lower() == "raw":
            file = self._existing(self._folders[item] / text)
            start = int(item.get("Seek", 0))
            values = np.fromfile(file, _binary_type(item), offset=start)[: math.prod(shape)]
        else:
            named = f"{item.get('Format')} {item.get('Compression', '')}".strip()
            raise RefusalError(f"it has data in the format {named}: {_SAVE_AGAIN}")
        if values.size != math.prod(shape):
            raise RefusalError(f"an array of the shape {shape} has {values.size:,} numbers")
        return values.reshape(shape)[slab]


def _binary_type(item: Element) -> str:
    kind = item.get("NumberType", item.get("DataType", item.get("Type", "Float"))).lower()
    size = "1" if kind.endswith("char") else item.get("Precision", "4")
    return f"{'>' if item.get('Endian', '').lower() == 'big' else '<'}{_NUMBERS[kind]}{size}"


def _select(root: Element, pointer: str) -> list[Element]:
    """Follow the XPath that XDMF writers use: steps down, with tests of place, name or tag."""
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip(), flags=re.DOTALL).strip()
    places = re.fullmatch(r"element\(((?:/\d+)+)\)", path)
    if places:
        path = re.sub(r"\d+", r"*[\g<0>]", places[1])
    unknown = RefusalError(f"its reference {path!r} leads nowhere, or cannot be followed")
    if not path or _STEP.sub("", path):
        raise unknown
    top = Element("")
    top.append(root)
    found = [top]
    for slashes, tag, tests in _STEP.findall(path):
        parents = found if slashes == "/" else dict.fromkeys(x for y in found for x in y.iter())
        found = []
        for parent in parents:
            children = [x for x in parent if tag in ("*", x.tag)]
            for test in _TEST.findall(tests):
                if test.isdigit():
                    children = children[int(test) - 1 : int(test)]
                elif named := re.fullmatch(r"""@(\w+)\s*=\s*(['"])(.*)\2""", test):
                    children = [x for x in children if x.get(named[1]) == named[3]]
                elif re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
                    children = [x for x in children if x.tag in re.findall(r"::(\w+)", test)]
                else:
                    raise unknown
            found += children
    if not found:
        raise unknown
    return found
