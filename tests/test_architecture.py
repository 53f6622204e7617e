"""Imports run one way through the layers, and the manual names what is public."""

import ast
import importlib
import re
import subprocess
import sys

import pytest

import fom
import rom
from rom.core.problems import FullProblem
from support import ROOT

LAYERS = ["core", "tables", "paper", "bounds", "export", "model", "routes", "verification"]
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


def own_imports():
    """Each import within the project: the importing file's parts, the module's, and the names."""
    for path in FILES:
        for module, names in imports(path):
            if module[0] in PACKAGES:
                yield path.with_suffix("").parts, module, names


def test_rom_has_eight_folders_and_no_loose_module():
    entries = {path.parts[1] for path in FILES if path.parts[0] == "rom"}
    assert entries == {*LAYERS, "__init__.py"}


def test_a_folder_imports_only_from_those_below_it():
    crossings = {
        (here[1], module[1])
        for here, module, _ in own_imports()
        if here[0] == module[0] == "rom" and here[1] in LAYERS
    }
    assert ("routes", "model") in crossings
    for upper, lower in crossings:
        assert LAYERS.index(lower) <= LAYERS.index(upper), f"{upper} imports {lower}"


@pytest.mark.parametrize(
    ("layer", "siblings"),
    [("routes", {"learning", "fitting", "reducing"}), ("bounds", {"observed", "energy"})],
)
def test_no_route_imports_another_and_nor_does_a_theory(layer, siblings):
    assert all((ROOT / "rom" / layer / name).is_dir() for name in siblings)
    for here, module, _ in own_imports():
        if here[:2] == module[:2] == ("rom", layer):
            assert len({*here[2:3], *module[2:3]} & siblings) < 2, f"{here} imports {module}"


def test_private_names_stay_in_their_module():
    for here, module, names in own_imports():
        assert not [name for name in names if name.startswith("_")], f"{here} imports {module}"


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


def test_fom_takes_from_rom_only_the_core_and_the_tables():
    for here, module, _ in own_imports():
        if here[0] == "fom" and module[0] == "rom":
            assert module[1:2] in [("core",), ("tables",)], f"{here} imports {module}"


def test_experiments_need_nothing_that_a_script_could_not_call():
    """The command line is part of the product, and may use more."""
    scripts = [x for x in FILES if x.parts[0] == "experiments" and x.parts[1] != "cli"]
    public = {"fom": fom.__all__, "rom": [*rom.__all__, "paper"], "paper": rom.paper.__all__}
    for path in scripts:
        for module, names in imports(path):
            if module[0] in ("fom", "rom"):
                assert module in [("fom",), ("rom",), ("rom", "paper")], f"{path}: {module}"
                assert set(names) <= set(public[module[-1]]), path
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
    assert askers == {"rom/core/problems/contract.py"}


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
