"""`certirom zth`, against dense algebra."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from circuits import board, exact_impedance

BOARD = board(dt=0.01, outputs={"T$a": {"mean": "a"}, "_b": {"max": "b"}})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    rom.reduce(BOARD, order=4).save(path := tmp_path_factory.mktemp("zth") / "board.npz")
    return path


def columns(name):
    with open(name, encoding="utf-8") as file:
        return {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}


def test_curves_gains_tables_and_plots(certirom, model):
    options = [
        "--at",
        "h=3000",
        "--terms",
        "4",
        "--foster",
        "f.csv",
        "--cauer",
        "c.csv",
        "--plot",
        "z.svg",
    ]
    status, printed = certirom("zth", model, *options)
    assert (status, printed.splitlines()[0]) == (0, "At h = 3000.")
    curves = {name: np.array(x, float) for name, x in columns("zth.csv").items()}
    truth = exact_impedance(BOARD.at(h=3000), curves["t"])
    assert (np.abs(curves["_b/pa"] - truth[1, 0]) <= curves["_b/pa_error"]).all()
    gain, bound, unit = re.search(r"pa +T\$a +(\S+) +(\S+) +(\S+)", printed).groups()
    assert abs(float(gain) - truth[0, 0, -1]) <= float(bound) < 5e-3 * float(gain)
    assert curves["T$a/pa_error"][-1] < 1e-6
    assert unit == "K/(W/m)"
    for name, second in ("f.csv", "tau"), ("c.csv", "c"):
        table = columns(name)
        assert list(table) == ["input", "term", "r", second, "misfit"]
        assert table["input"] == ("pa",) * 4 + ("pb",) * 4
        assert_allclose(sum(map(float, table["r"][:4])), truth[0, 0, -1])
    assert "T$a from pa" in Path("z.svg").read_text("utf-8")
    assert "_b -->" in Path("z-mutual.svg").read_text("utf-8")


def test_it_says_when_it_takes_a_default(certirom, model):
    assert certirom("zth", model, "--terms", 1)[1].startswith("At h = 5000 (its default).")


def test_a_wall_has_a_u_value_and_no_foster_table(certirom):
    wall = fom.parabolic(
        fom.grid([0.2], [10]),
        dt=60.0,
        steps=10,
        capacity=2e6,
        diffusion=0.5,
        robin={"left": 8.0, "right": 25.0},
        inputs={"room": {"ambient": "left"}, "outside": {"ambient": "right"}},
        outputs={"loss": {"flow": "right"}},
    )
    rom.reduce(wall).save("wall.npz")
    status, printed = certirom("zth", "wall.npz", "--plot", "wall.svg")
    assert status == 0
    assert re.search(rf"room +loss +{1 / (1 / 8 + 0.4 + 1 / 25):.3g} ", printed)
    status, printed = certirom("zth", "wall.npz", "--foster", "f.csv")
    assert (status, "is a power" in printed) == (2, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at h=1", "outside its range"),
        ("--at k=1", "no parameter 'k'"),
        ("--at 3000", "NAME=number"),
        ("--at h=3000 --at h=4000", "twice"),
        ("--terms 99", "limit"),
        ("--foster zth.csv", "already reads or writes"),
    ],
)
def test_mistakes_write_nothing(certirom, model, options, cause):
    status, printed = certirom("zth", model, *options.split())
    assert (status, cause in printed, list(Path().iterdir())) == (2, True, [])


def test_a_learned_model_is_refused(certirom):
    rom.learn(fom.heat(cells=8), order=2).save("model.npz")
    for arguments in ("zth", "model.npz"), ("export", "model.npz", "model.cir"):
        status, printed = certirom(*arguments)
        assert (status, "reduce" in printed) == (2, True)
