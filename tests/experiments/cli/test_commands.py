import json
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from support import DenseBox, operators, public_data, random_system, trajectory

PLATE = """
[time]
step = 0.05
steps = 40
scheme = "crank-nicolson"
[mesh]
size = [1.0, 0.5]
cells = [5, 3]
degree = 2
[pde]
diffusion = 0.3
source = 0.5
[boundary]
dirichlet = ["left"]
flux = ["top"]
[outputs]
mean = { mean = "domain" }
"=1+$x^{$" = { point = [0.7, 0.2] }
"""


@pytest.fixture
def plate(certirom):
    """A learned model, a ramp as its input, and the true states."""
    Path("p.toml").write_text(PLATE)
    Path("u.csv").write_text("t,top\n0,0\n2,4\n")
    status, printed = certirom("learn", "p.toml")
    assert status == 0
    for fact in ("order", "certified error", "failure probability", "solver steps", "runs", "time"):
        assert fact in printed
    problem = fom.load("p.toml")
    inputs = np.array([0.1 * (np.arange(40) + 0.5), np.ones(40)])
    return problem, trajectory(DenseBox(*operators(problem)), inputs)


def test_predict_needs_only_the_model(certirom, plate):
    problem, states = plate
    Path("p.toml").unlink()
    assert certirom("predict", "model.npz", "u.csv", "--plot", "r.svg")[0] == 0
    assert Path("result.csv").read_text().splitlines()[0] == (
        "t,mean,mean_error,'=1+$x^{$,'=1+$x^{$_error,state_error_lower,state_error_upper"
    )
    table = np.loadtxt("result.csv", delimiter=",", skiprows=1).T
    assert_allclose(table[0], 0.05 * np.arange(41))
    assert (np.abs(table[[1, 3]] - problem.outputs @ states) <= table[[2, 4]]).all()
    assert 0 < table[2].max() < 1e-3
    assert "=1+$x^{$" in Path("r.svg").read_text()


@pytest.mark.parametrize("amount", [0, 12])
def test_predict_lists_every_output(certirom, amount):
    box = random_system(np.random.default_rng(0), 4, 1)
    rom.learn(box, 5, order=4, outputs=np.ones((amount, 4)) if amount else None).save("m.npz")
    Path("u.csv").write_text("u1\n1\n2\n")
    status, printed = certirom("predict", "m.npz", "u.csv")
    assert (status, printed.count(" is right to ")) == (0, amount)


def frames_of(path):
    if path.suffix == ".pvd":
        sets = list(ET.parse(path).iter("DataSet"))
        meshes = [meshio.read(path.parent / each.get("file")) for each in sets]
        times = [float(each.get("timestep")) for each in sets]
        return meshes[0].points, meshes[0].cells, times, [x.point_data["w"] for x in meshes]
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        points, cells = reader.read_points_cells()
        data = [reader.read_data(k) for k in range(reader.num_steps)]
    return points, cells, [x[0] for x in data], [x[1]["w"] for x in data]


@pytest.mark.parametrize("ending", ["xdmf", "pvd"])
def test_fields(certirom, plate, ending):
    problem, states = plate
    Path("out").mkdir()
    assert certirom("predict", "model.npz", "u.csv", "--fields", f"out/w.{ending}")[0] == 0
    assert (
        certirom("predict", "model.npz", "u.csv", "--fields", f"out/w.{ending}", "--every", 15)[0]
        == 0
    )
    points, (cells,), times, fields = frames_of(Path(f"out/w.{ending}"))
    assert_allclose(times, [0, 0.75, 1.5, 2])
    assert_allclose(fields[-1][points[:, 0] > 0], states[:, -1], atol=1e-3)
    assert not fields[-1][points[:, 0] == 0].any()
    nodes = points[cells.data]
    assert_allclose(nodes[:, 4], (nodes[:, 0] + nodes[:, 1]) / 2)
    assert len(list(Path("out").rglob("*"))) == (6 if ending == "pvd" else 2)
    assert len(points) == problem.n_states + 7


def test_verify(certirom, plate):
    for table in ([], ["u.csv"]):
        status, printed = certirom("verify", "p.toml", "model.npz", *table, "--plot", "v.png")
        assert (status, "hold at all 40 steps" in printed) == (0, True)
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_verify_finds_broken_bounds(certirom, plate):
    with np.load("model.npz") as file:
        arrays = dict(file)
    # The small model becomes its own reference, with no residual. So its bounds are wrong.
    order = int(arrays["order"])
    arrays["basis"][:, order:] = 0
    arrays["a"][order:] = 0
    arrays["b"][order:] = 0
    arrays["residual"][:] = 0
    np.savez("model.npz", **arrays)
    status, printed = certirom("verify", "p.toml", "model.npz")
    assert (status, "bounds are broken" in printed, "another" in printed) == (1, True, False)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [("0.3", "0.300001", 1), ("0.7", "0.8", 1), ("0.05", "0.04", 1), ("[5, 3]", "[5, 4]", 2)],
)
def test_verify_knows_another_problem(certirom, plate, old, new, status):
    Path("p.toml").write_text(PLATE.replace(old, new))
    found, printed = certirom("verify", "p.toml", "model.npz")
    assert (found, "belongs to another problem" in printed) == (status, True)


def test_training_tables_give_a_smaller_model(certirom, plate):
    assert certirom("learn", "p.toml", "--inputs", "u.csv", "--out", "ramp.npz")[0] == 0
    assert rom.load("ramp.npz").order < rom.load("model.npz").order


def test_a_model_from_python(certirom):
    rom.learn(fom.heat().black_box(), 50, order=3).save("m.npz")
    Path("u.csv").write_text("u1\n1\n2\n")
    assert certirom("predict", "m.npz", "u.csv", "--plot", "p.png")[0] == 0
    assert np.loadtxt("result.csv", delimiter=",", skiprows=1)[:, 0].tolist() == [0, 1, 2]
    assert certirom("verify", "heat", "m.npz")[0] == 0
    assert "from a mesh" in certirom("predict", "m.npz", "u.csv", "--fields", "w.pvd")[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("learn haet", "did you mean 'heat'"),
        ("learn p.toml --tol 1e-3 --order 2", "not both"),
        ("learn p.toml --tol 1e-17", "smallest that can"),
        ("learn p.toml --tol nan", "positive"),
        ("learn p.toml --out nowhere/m.npz", "folder does not exist"),
        ("learn p.toml --out p.toml", "already reads or writes"),
        ("learn p.toml --jobs 2 --scheduler x", "not both"),
        ("learn p.toml --jobs 0", "--jobs"),
        ("learn u.csv", "not valid TOML"),
        ("predict u.csv u.csv", "not a certirom model"),
        ("predict model.npz none.csv", "none.csv: No such file"),
        ("predict model.npz u.csv --out u.csv", "already reads or writes"),
        ("predict model.npz u.csv --plot p.doc", "must end in .png"),
        ("predict model.npz u.csv --fields w.txt", "must end in .xdmf or .pvd"),
        ("figures 13", "no figure 13"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_no_file(certirom, plate, command, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, printed = certirom(*command.split())
    assert (status, message in printed) == (2, True), printed
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_problems_own_files_are_not_overwritten(certirom, plate):
    np.savez("rod.npz", A=[[-1.0]], B=[[1.0]])
    Path("rod.toml").write_text("[time]\nstep = 1\nsteps = 5\n[matrices]\nfile = 'rod.npz'")
    assert "already reads" in certirom("learn", "rod.toml", "--out", "rod.npz")[1]
    for name in ("a.xdmf", "b.h5"):
        Path(name).write_text("a mesh")
        assert certirom("predict", "model.npz", "u.csv", "--fields", f"{name[0]}.xdmf")[0] == 2
        assert Path(name).read_text() == "a mesh"


def test_a_run_far_beyond_the_horizon(certirom, plate):
    Path("long.csv").write_text("t,top\n0,1\n5000,1")
    assert "warning" not in certirom("predict", "model.npz", "long.csv")[1]
    Path("p.toml").write_text(PLATE.replace('dirichlet = ["left"]', ""))  # nothing decays now
    assert certirom("learn", "p.toml")[0] == 0
    assert "raise steps" in certirom("predict", "model.npz", "long.csv")[1]


def test_a_missing_extra_is_named(certirom, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[dask]"' in certirom("learn", "heat", "--scheduler", "unused")[1]


def test_outputs_whose_columns_would_collide(certirom):
    Path("p.toml").write_text(PLATE + 'mean_error = { mean = "top" }')
    assert "rename that output" in certirom("learn", "p.toml")[1]


def test_bench(certirom):
    Path("_p$.toml").write_text(PLATE)
    status, printed = certirom("bench", "heat", "_p$.toml", "--json", "b.json", "--plot", "b.svg")
    assert (status, "pays off" in printed) == (0, True)
    record = json.loads(Path("b.json").read_text())
    assert record["machine"]["cores"] >= 1
    assert record["versions"]["numpy"] == np.__version__
    assert [result["n_states"] for result in record["results"]] == [133, 70]
    for result in record["results"]:
        assert 1 <= result["bound_ratio"] <= 1.05 < result["paper_bound_ratio"]
        assert min(result["paper_offline_seconds"], result["paper_online_seconds"]) > 0
        assert all(x["error"] <= x["bound"] < x["paper_bound"] for x in result["orders"])
        assert result["record_steps"] in (3 * 500, 4 * 40)
    assert "in plain runs" in printed
    assert "_p$.toml" in Path("b.svg").read_text()


PUBLIC = {
    "Rail371.mat": "step = 5\nsteps = 100",
    "heat-cont.mat": "step = 0.01\nsteps = 1000",
    "heat-disc.mat": "step = 0.1\nsteps = 300\nscheme = 'discrete'",
    "pde.mat": "step = 1e-4\nsteps = 1000",
    "build.mat": "step = 0.01\nsteps = 1000",
    "MNA_1.mat": "step = 1e-9\nsteps = 100",
    "insulated-2.2.msh": "[pde]\nsource = {wire = 1}\n[boundary]\nrobin = {convection = 5}",
    "insulated-4.1.msh": "[pde]\nsource = {wire = 1}\n[boundary]\nrobin = {convection = 5}",
    "square_bin_physnames.msh": "[boundary]\nflux = ['top']\ndirichlet = ['leftside']",
    "square_quad.msh": "[pde]\ndiffusion = {Interior = 0.1}\n[boundary]\nflux = ['top']",
    "annulus.msh": "[boundary]\nflux = ['inter']\ndirichlet = ['exter']",
    "box.msh": "[boundary]\nflux = ['front']\nrobin = {top = 1}",
    "ex28.msh": "[pde]\nvelocity = {fluid = [1, 0]}\n[boundary]\nflux = ['heated']",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files(certirom, name):
    if name.endswith(".mat"):
        text = f"[time]\n{PUBLIC[name]}\n[matrices]\nfile = '{public_data('systems/' + name)}'"
    else:
        mesh = f"[mesh]\nfile = '{public_data('meshes/' + name)}'"
        text = f"[time]\nstep = 0.02\nsteps = 50\n{mesh}\n{PUBLIC[name]}"
    Path("p.toml").write_text(text)
    assert certirom("learn", "p.toml")[0] == 0
    np.savetxt("u.txt", np.ones((20, rom.load("model.npz").n_inputs)), header="a comment")
    if "source" in text:
        Path("u.txt").write_text("t\n0\n1\n")
    assert certirom("predict", "model.npz", "u.txt")[0] == 0
    assert certirom("verify", "p.toml", "model.npz")[0] == 0
