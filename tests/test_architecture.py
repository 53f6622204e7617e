"""Imports run one way, only `experiments` plots or prints, and the manual names what is public."""

import ast
import importlib
import subprocess
import sys

import pytest

from support import ROOT


def nodes(package):
    paths = list((ROOT / package).rglob("*.py"))
    assert paths
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("rom", {"fom", "experiments", "skfem", "matplotlib"}),
        ("fom", {"rom", "experiments", "matplotlib"}),
    ],
)
def test_imports_run_one_way(package, forbidden):
    named = set()
    for node in nodes(package):
        if isinstance(node, ast.Import):
            named |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            named.add(node.module)
    assert "numpy" in named
    assert not {name.partition(".")[0] for name in named} & forbidden

    script = f"import sys, {package}; print(*sys.modules)"
    assert (
        not set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
        & forbidden
    )


@pytest.mark.parametrize("package", ["fom", "rom"])
def test_the_libraries_do_not_print(package):
    assert not [x for x in nodes(package) if isinstance(x, ast.Name) and x.id == "print"]


@pytest.mark.parametrize("package", ["fom", "rom", "rom.paper"])
def test_every_public_name_is_in_the_reference(package):
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    module = importlib.import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert f"`{package.split('.')[-1]}.{name}" in reference
