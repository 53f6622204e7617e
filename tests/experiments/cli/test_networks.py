import re
from pathlib import Path

import meshio
import numpy as np
import pytest

import fom
from networks import stepped

ROD = """
[time]
step = 0.5
steps = 60
[mesh]
size = [0.02]
cells = [20]
[parameters]
h = { range = [200, 5000], default = 1000 }
[pde]
capacity = 3.6e6
diffusion = 20.0
initial = 25.0
[boundary]
robin = { right = "h" }
[inputs]
heater = { flux = "left", range = [0, 5e4] }
coolant = { ambient = "right", default = 25.0 }
[outputs]
hottest = { max = "domain" }
coldest = { min = "domain" }
"""
TABLE = "t,heater,h [W/(m² K)]\n0,3e4,200\n20,3e4,200\n20,0,5000\n50,0,5000\n"


@pytest.fixture
def files(certirom):
    Path("rod.toml").write_text(ROD)
    Path("u.csv").write_text(TABLE, encoding="utf-8")


def test_a_network_from_the_problem_to_its_check(certirom, files):
    status, printed = certirom("reduce", "rod.toml", "--max-error", "hottest=0.01", "--seed", 2)
    assert (status, "guarantee" in printed) == (0, True)
    assert "h [W/(m² K)], from 200 to 5000" in certirom("info", "model.npz")[1]

    status, printed = certirom(
        "predict", "model.npz", "u.csv", "--plot", "a.png", "--fields", "w.pvd"
    )
    assert (status, "warning" in printed) == (0, False)
    heater, h = np.repeat([[3e4, 0], [200, 5000]], [40, 60], axis=1)
    states, outputs = stepped(fom.load("rod.toml"), np.array([heater, 0 * h + 25]), {"h": h})
    result = np.genfromtxt("result.csv", delimiter=",", names=True)
    assert (abs(result["hottest"] - outputs[0]) <= result["hottest_error"]).all()
    assert result["hottest_error"].max() < 0.01
    assert abs(meshio.read("w_frames/00100.vtu").point_data["w"] - states[:, -1]).max() < 0.01

    for more in (["u.csv"], ["--worst"], ["--plot", "b.png"]):
        assert certirom("verify", "rod.toml", "model.npz", *more)[0] == 0
    assert Path("b.png").exists()

    Path("u.csv").write_text("t,heater,h [kW/(m² K)]\n0,0,300\n9,0,300\n", encoding="utf-8")
    status, printed = certirom("predict", "model.npz", "u.csv")
    assert (status, "the column h is in kW/(m² K)" in printed) == (2, True)
    assert "not both" in certirom("reduce", "rod.toml", "--tol", 0.1, "--order", 3)[1]


@pytest.mark.parametrize("route", [[], ["--record"]])
def test_a_parameter_that_is_held_at_its_default_cannot_vary_in_a_table(certirom, files, route):
    status, printed = certirom("learn", "rod.toml", "--order", 4, *route)
    assert (status, "held at their defaults: h = 1000" in printed) == (0, True)
    for command in ("predict model.npz", "verify rod.toml model.npz"):
        status, printed = certirom(*command.split(), "u.csv")
        assert (status, "'h' is 200, but it is held at 1000" in printed) == (2, True)
    Path("u.csv").write_text("t,heater,h\n0,0,1000\n9,1e4,1000\n")
    status, printed = certirom("predict", "model.npz", "u.csv")
    assert (status, "warning" in printed) == (0, False)


def test_every_thins_the_table_and_the_printed_peak_covers_all_steps(certirom, files):
    certirom("reduce", "rod.toml", "--order", 6)
    dated = TABLE.replace("\n0,", "\n2024-05-01 06:00:00,").replace("t,", "date,")
    for second in (20, 50):
        dated = dated.replace(f"\n{second},", f"\n2024-05-01 06:00:{second},")
    Path("u.csv").write_text(dated, encoding="utf-8")
    status, printed = certirom("predict", "model.npz", "u.csv", "--every", 33, "--plot", "a.svg")
    assert status == 0
    assert np.loadtxt("result.csv", usecols=0, delimiter=",", skiprows=1).tolist() == [
        *(0, 16.5, 33, 49.5, 50)
    ]
    heater, h = np.repeat([[3e4, 0], [200, 5000]], [40, 60], axis=1)
    _, outputs = stepped(fom.load("rod.toml"), np.array([heater, 0 * h + 25]), {"h": h})
    found = re.search(r"hottest peaks at (\S+) ± (\S+) K at t = 20 s \(.* 06:00:20\)", printed)
    assert abs(float(found[1]) - outputs[0].max()) <= float(found[2]) < 0.1
    assert "coldest is lowest at 2" in printed
    for text in (f"hottest: peak {outputs[0].max():.3g}"[:-1], "[K]", "[W/(m² K)]", "heater"):
        assert text in Path("a.svg").read_text(encoding="utf-8")

    certirom("predict", "model.npz", "u.csv", "--every", 33, "--fields", "w.pvd")
    assert len(list(Path("w_frames").iterdir())) == 5
    assert len(Path("result.csv").read_text().splitlines()) == 102


def test_predict_fixes_a_parameter_and_quotes_its_peak(certirom, files):
    certirom("reduce", "rod.toml", "--order", 8)
    status, printed = certirom("predict", "model.npz", "u.csv", "--at", "h=300")
    assert (status, "give it once" in printed) == (2, True)
    Path("v.csv").write_text("t,heater,h\n0,3e4,1000\n50,3e4,1000\n")  # the default
    assert certirom("predict", "model.npz", "v.csv", "--at", "h=300")[0] == 2
    Path("v.csv").write_text("t,heater\n0,3e4\n50,3e4\n")
    assert "outside its range" in certirom("predict", "model.npz", "v.csv", "--at", "h=1e9")[1]
    assert "no parameter 'k'" in certirom("predict", "model.npz", "v.csv", "--at", "k=1")[1]

    status, printed = certirom("predict", "model.npz", "v.csv", "--at", "h=300")
    inputs = np.repeat([[3e4], [25.0]], 100, axis=1)
    truth = stepped(fom.load("rod.toml"), inputs, {"h": np.full(100, 300.0)})[1][0].max()
    value, error = re.search(r"hottest peaks at (\S+) ± (\S+) K", printed).groups()
    assert abs(float(value) - truth) <= float(error) < 0.06
    assert len(value.replace(".", "")) == 4
    assert "against the full model" in printed
    assert certirom("converge", "rod.toml", "u.csv")[0] == 0
