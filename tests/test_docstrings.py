"""Public docstrings describe each argument, and the examples in all docstrings run."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import experiments
import fom
import rom
from rom import paper

# Users get these from functions, so their constructors are not public.
RESULTS = {"Problem", "Model", "Prediction", "NetworkPrediction", "Report", "BlackBox"}
RESULTS |= {"Network", "LearnedModel", "Estimate", "Reprojection", "ResidualOperators"}


def public_callables():
    for module in (fom, rom, paper):
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing):
                if issubclass(thing, Exception):
                    continue
                for method, function in inspect.getmembers(thing, inspect.isfunction):
                    if not method.startswith("_"):
                        yield pytest.param(function, id=f"{label}.{method}")
            if name not in RESULTS:
                yield pytest.param(thing, id=label)


def described(docstring):
    """The names in the section Parameters that have a description below them."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", docstring, re.M | re.S)
    entries = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", section[1] if section else "", re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("thing", list(public_callables()))
def test_each_argument_and_result_is_described(thing):
    docstring, signature = inspect.getdoc(thing), inspect.signature(thing)
    assert described(docstring) == {x for x in signature.parameters if x != "self" and x[0] != "_"}
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert re.search(r"^(Returns|Yields)\n-+$", docstring, re.M)


@pytest.mark.parametrize("package", [fom, rom, experiments], ids=lambda x: x.__name__)
def test_the_examples_run(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "Path": Path, "fom": fom, "rom": rom, "paper": paper}
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    with_examples = [
        x.name
        for x in found
        if ">>>" in Path(x.module_finder.find_spec(x.name).origin).read_text(encoding="utf-8")
    ]
    assert with_examples or package is experiments
    for module in map(importlib.import_module, [package.__name__, *with_examples]):
        assert not doctest.testmod(module, extraglobs=names, verbose=False).failed, module


@pytest.mark.parametrize("package", [fom, rom, rom.paper], ids=lambda x: x.__name__)
def test_help_shows_short_signatures(package):
    """Without `from __future__ import annotations`, NumPy's aliases fill a screen."""
    for thing in (getattr(package, name) for name in package.__all__):
        members = [x for name, x in inspect.getmembers(thing) if name[0] != "_"]
        for each in filter(inspect.isfunction, [thing, *members]):
            assert "numpy._typing" not in str(inspect.signature(each)), each
