"""Imports go through doors and run one way, and the manual names what is public."""

import ast
import importlib
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import fom
import rom
from rom.problems import FullProblem
from support import ROOT

PACKAGES = ("fom", "rom", "experiments")
FILES = [path.relative_to(ROOT) for name in PACKAGES for path in (ROOT / name).rglob("*.py")]


def nodes(path):
    return ast.walk(ast.parse((ROOT / path).read_bytes()))


def imports(path):
    """Each module that a file imports, as the parts of its path, with the names taken."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from ((tuple(alias.name.split(".")), []) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = path.parts[: -node.level] if node.level else ()
            module += tuple(node.module.split(".")) if node.module else ()
            names = [alias.name for alias in node.names]
            files = [x for x in names if ROOT.joinpath(*module, f"{x}.py").exists()]
            if node.module or not files:
                yield module, names
            else:
                yield from (((*module, name), []) for name in files)


def room(parts):
    """The folder of a module. A file at the top of a package is a room of its own."""
    return parts if len(parts) <= 2 or ROOT.joinpath(*parts).is_dir() else parts[:-1]


def own_imports():
    for path in FILES:
        here = room(path.parent.parts if path.stem == "__init__" else path.with_suffix("").parts)
        for module, names in imports(path):
            if module[0] in PACKAGES and room(module) != here:
                yield here, module, names


def test_nobody_reaches_past_a_door():
    crossings = list(own_imports())
    assert len(crossings) > 100
    for here, module, names in crossings:
        assert room(module) == module, f"{here} reaches into {module}"
        assert not [name for name in names if name.startswith("_")]
        if ROOT.joinpath(*module).is_dir():
            offered = importlib.import_module(".".join(module)).__all__
            hidden = [
                x for x in names if x not in offered and not ROOT.joinpath(*module, x).is_dir()
            ]
            assert not hidden, f"{here} takes {hidden} from {module}"


def test_folders_form_no_cycle():
    graph = TopologicalSorter()
    for here, module, _ in own_imports():
        graph.add(here, room(module))
    order = list(graph.static_order())
    assert order.index(("rom", "numerics")) < order.index(("rom", "model"))


def test_each_folder_says_what_it_is_for():
    for folder in {path.parent for path in FILES}:
        assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_bytes()))


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("rom", {"fom", "experiments", "skfem", "matplotlib"}),
        ("fom", {"experiments", "matplotlib"}),
    ],
)
def test_imports_run_one_way(package, forbidden):
    named = {module[0] for path in FILES if path.parts[0] == package for module, _ in imports(path)}
    assert "numpy" in named
    assert not named & forbidden

    script = f"import sys, {package}; print(*sys.modules)"
    assert (
        not set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
        & forbidden
    )


def test_fom_takes_from_rom_only_what_a_problem_is():
    for here, module, _ in own_imports():
        if here[0] == "fom" and module[0] == "rom":
            assert module == ("rom", "problems"), f"{here} imports {module}"


def test_what_a_problem_is_needs_nothing_else_and_the_routes_are_siblings():
    for here, module, _ in own_imports():
        assert here[:2] != ("rom", "problems") or module[:2] == ("rom", "problems"), module
        assert {here[:2], module[:2]} != {("rom", "learning"), ("rom", "fitting")}


def test_experiments_needs_nothing_that_a_script_could_not_call():
    for here, module, _ in own_imports():
        if here[0] == "experiments" != module[0]:
            assert module in [("fom",), ("rom",), ("rom", "paper")], f"{here} imports {module}"
    public = {"fom": fom.__all__, "rom": [*rom.__all__, "paper"], "paper": rom.paper.__all__}
    for path in (path for path in FILES if path.parts[0] == "experiments"):
        for module, names in imports(path):
            assert module[0] not in public or set(names) <= set(public[module[-1]]), path
        for node in (node for node in nodes(path) if isinstance(node, ast.Attribute)):
            owner = ast.unparse(node.value)
            assert owner == "self" or not re.match("_[^_]", node.attr), f"{path}: {node.attr}"
            assert node.attr in public.get(owner, [node.attr]), f"{path}: {owner}.{node.attr}"


def test_only_the_contract_asks_which_members_a_problem_has():
    members = {x for kind in (FullProblem, rom.BlackBox) for x in dir(kind) if x[0] != "_"}
    askers = set()
    for path in FILES:
        for call in (node for node in nodes(path) if isinstance(node, ast.Call)):
            if ast.unparse(call.func) in ("getattr", "hasattr"):
                owner, name = (ast.unparse(x).strip("'") for x in call.args[:2])
                if name in members or re.search("problem|box|source|recording", owner):
                    askers.add(path.as_posix())
    assert askers == {"rom/problems/contract.py"}


def test_the_libraries_do_not_print():
    for path in FILES:
        if path.parts[0] != "experiments":
            assert not [x for x in nodes(path) if isinstance(x, ast.Name) and x.id == "print"]


@pytest.mark.parametrize("package", ["fom", "rom", "rom.paper"])
def test_every_public_name_is_in_the_reference(package):
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    module = importlib.import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert f"`{package.split('.')[-1]}.{name}" in reference
