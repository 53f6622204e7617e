"""What `figures`, `study` and `bench` share: settings, manifests, and users' text."""

import hashlib
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

import fom
from experiments.manifest import check_folder, file_hashes, is_unchanged, manifest
from experiments.markup import as_latex
from experiments.settings import PAPER_KEYS, check_keys, read_settings, set_problem
from experiments.views import as_text, picture

ROD = """
import fom
def problem(cells=6, film=2.0):
    return fom.parabolic(
        fom.grid([1], [cells]), dt=0.1, steps=5, robin={"left": film, "right": "h"},
        parameters={"h": {"range": [1, 9], "default": 3}},
    )
"""


def test_settings_reach_a_built_in_problem():
    made = set_problem("heat", read_settings(["cells = 2e1", "mu=.5", "samples=3"]))
    assert made.settings == {"cells": 20, "mu": 0.5, "dt": 0.01, "scheme": "backward-euler"}
    assert (made.problem.stiffness != fom.heat(cells=20, mu=0.5).stiffness).nnz == 0


def test_settings_reach_the_keywords_and_the_parameters_of_a_file(tmp_path):
    (tmp_path / "rod.py").write_text(ROD)
    made = set_problem(str(tmp_path / "rod.py"), {"cells": 4, "h": 7})
    assert made.settings == {"cells": 4, "film": 2.0, "h": 7}
    assert np.allclose(made.problem.stiffness.sum(axis=1), [-2, 0, 0, 0, -7])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mu"], "takes KEY=VALUE"),
        (["mu=1", "mu=2"], "twice"),
        (["mu=0,5"], "mu must be a number, not '0,5'"),
        (["mu=nan"], "finite"),
        (["samples=2.5"], "whole number"),
        (["gamma=0"], "positive"),
        (["cels=3"], "Did you mean cells. There are: cells, mu, dt, scheme, samples, gamma"),
    ],
)
def test_a_wrong_setting_is_named(words, message):
    def read():
        settings = read_settings(words)
        check_keys(settings, PAPER_KEYS, set_problem("heat", settings).settings)

    with pytest.raises(ValueError, match=message):
        read()


def test_a_manifest_tells_when_a_file_has_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.py").write_bytes(b"one")
    hashes = file_hashes([tmp_path / "a.py", Path(fom.__file__)])
    assert list(hashes) == ["a.py", "fom/__init__.py"]
    assert hashes["a.py"] == hashlib.sha256(b"one").hexdigest()
    assert is_unchanged(hashes)
    Path("a.py").write_bytes(b"two")
    assert not is_unchanged(hashes)
    assert manifest(3, {}, ["pytest", "no-such"])["versions"]["pytest"] == pytest.__version__


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(ValueError, match="did not write"):
        check_folder(tmp_path, "# Ours")
    (tmp_path / "README.md").write_text("# Ours, indeed")
    check_folder(tmp_path, "# Ours")


def test_text_stays_text(tmp_path):
    assert as_latex("a_b\\é 5%\nμ中") == (r"a\_b\textbackslash{}\'{e} 5\% \ensuremath{\mu}(U+4E2D)")
    for name in ("a.svg", "a.pdf"):
        with picture(tmp_path / name, 2, 1) as figure:
            figure.suptitle(as_text("$\\oops$ \x01<&"))
    assert ET.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in (tmp_path / "a.pdf").read_bytes()
