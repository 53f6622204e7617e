"""`outputs` holds what CalculiX 2.20 wrote for bar.inp, and OpenFOAM 1912 for six cells."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from fom.files.recorded import match, read_series, read_state, series

OUTPUTS = Path(__file__).parent / "outputs"
NUMBERS = [4, 6, 7, 8, 9, 12, 21, 22, 23, 24, 31, 50]
LAST = [302.665, 300.279, 300.03, 303.657, 300.453, 300.056]


def read(path, field=None):
    return read_series(path, field, 0.5, 3)


@pytest.fixture
def edited(tmp_path):
    def edit(name, change):
        copy = tmp_path / Path(name).name
        copy.write_bytes(change((OUTPUTS / name).read_bytes()))
        return copy

    return edit


@pytest.fixture
def case(tmp_path):
    return Path(shutil.copytree(OUTPUTS / "text", tmp_path / "case"))


def rewrite(path, pattern, text):
    new, count = re.subn(pattern, text, path.read_text())
    assert count
    path.write_text(new)


def test_an_frd_file_with_signs_that_touch_the_numbers():
    run = read(OUTPUTS / "bar.frd")
    assert run.times.tolist() == [0.5, 1, 1.5]
    assert run.nodes.labels.tolist() == NUMBERS
    assert run.values[[0, 3, 10], 0].tolist() == [-2.9368, -0.381761, 6.06931]
    assert run.nodes.points[1].tolist() == [1, 0, -1]
    kind, cells = run.nodes.cells
    assert (kind, run.nodes.labels[cells[0]].tolist()) == (
        "hexahedron",
        [50, 6, 9, 8, 31, 7, 12, 4],
    )
    assert run.nodes.labels[run.nodes.regions["FAST"]].tolist() == [6, 7, 9, 12, 21, 22, 23, 24]


def test_text_binary_and_dat_agree_node_by_node():
    nodes, (dat, text, binary) = match(
        [read(OUTPUTS / x) for x in ("bar.dat", "bar.frd", "binary.frd")]
    )
    assert (nodes.labels.tolist(), nodes.cells[0]) == (NUMBERS, "hexahedron")
    assert binary.values.dtype == np.float32
    assert dat.values[-1, 0] == -2.936797
    assert np.allclose(text.values, dat.values, rtol=5e-6, atol=0)
    assert np.allclose(binary.values, dat.values, rtol=6e-7, atol=0)
    assert np.array_equal(read(OUTPUTS / "binary.frd").nodes.cells[1], nodes.cells[1])


def test_the_sets_of_a_dat_file_are_regions():
    nodes = read(OUTPUTS / "bar.dat").nodes
    assert sorted(nodes.labels[nodes.regions["INNER"]]) == [6, 7, 9, 12, 31]


@pytest.mark.parametrize(
    ("name", "field"), [("bar.frd", "RFL"), ("binary.frd", "RFL"), ("bar.dat", "heat generation")]
)
def test_another_field(name, field):
    run = read(OUTPUTS / name, field)
    assert run.values[run.nodes.labels == 31, 0] == pytest.approx(2.418124, rel=5e-6)
    with pytest.raises(ValueError, match=f"no scalar field 'FLUX'.*{field}"):
        read(OUTPUTS / name, "FLUX")


@pytest.mark.parametrize("name", ["bar.frd", "bar.dat"])
@pytest.mark.parametrize(
    "change",
    [
        gzip.compress,
        lambda x: x.replace(b"\n", b"\r\n"),
        lambda x: x.replace(b".", b","),
        lambda x: b"\xef\xbb\xbf" + x,
        lambda x: re.sub(rb"(?m)^( -1.{10})(.*E.*)", _long_exponents, x),
        lambda x: re.sub(rb"(?m)^( -[12])(.*)|^(    [23]C.*|  100C.*)1$", _short_numbers, x),
    ],
)
def test_other_ways_to_write_the_same(edited, name, change):
    run, plain = read(edited(name, change)), read(OUTPUTS / name)
    assert np.array_equal(run.values, plain.values)
    assert np.array_equal(run.nodes.points, plain.nodes.points)


def _long_exponents(found):
    return found[1] + re.sub(rb" ?(-?\d\.\d+E[-+])", rb"\g<1>0", found[2])


def _short_numbers(found):
    if found[3]:
        return found[3] + b"0"
    return found[1] + (
        found[2][5:] if found[1] == b" -1" else re.sub(b" {5}(.{5})", rb"\1", found[2])
    )


@pytest.mark.parametrize("name", ["bar.frd", "binary.frd"])
def test_an_frd_file_that_is_cut_anywhere_is_refused(edited, name):
    for size in range(0, (OUTPUTS / name).stat().st_size - 2, 53):
        with pytest.raises(ValueError, match=f"{name}: .*incomplete"):
            read(edited(name, lambda x, size=size: x[:size]))


def test_a_dat_file_that_is_cut_gives_no_wrong_value(edited):
    whole, refused = read(OUTPUTS / "bar.dat"), 0
    data = (OUTPUTS / "bar.dat").read_bytes()
    for size in range(data.rindex(b"temperatures"), data.rindex(b"heat flux")):
        try:
            assert np.array_equal(
                read(edited("bar.dat", lambda x, n=size: x[:n])).values, whole.values
            )
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("bar.frd", b" 6.06931E+00", b"         NaN", "node 31 is not a finite number at t = 0.5"),
        ("bar.dat", b"-3.817605E-01", b"          NaN", "diverged"),
        ("bar.frd", b"1.500000000", b"0.750000000", "t = 0.75 follows t = 1"),
        ("bar.frd", b"1.500000000", b"1.000000000", "t = 1 follows t = 1"),
        ("bar.frd", b"1    1           1\n -4", b"0    1           1\n -4", "TIME RESET"),
        ("bar.frd", b"24 2.00000E+00", b"25 2.00000E+00", "node 24, but not its coordinates"),
        ("bar.frd", b"24 2.00000E+00", b"24", "node 24 does not have three coordinates"),
        ("bar.frd", b"24 2.00000E+00", b"23 2.00000E+00", "two different positions"),
        ("bar.frd", b"31 6.06931E+00", b"24 6.06931E+00", "two different results for t = 0.5"),
        ("bar.dat", b"0.1500000E+01", b"0.1000000E+01", "two different results for t = 1"),
    ],
)
def test_results_that_cannot_be_used(edited, name, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(edited(name, lambda x: x.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("bar.frd", lambda x: x.replace(b"        50", b"        51"), "lacks the node 50"),
        ("bar.frd", lambda x: x.replace(b"24 2.00000", b"24 2.00100"), r"has node 24 at \[2.001"),
        ("bar.dat", lambda x: re.sub(rb" +50 .*\n", b"", x), "has 11 nodes, but .* has 12"),
    ],
)
def test_runs_on_other_nodes(edited, name, change, cause):
    copy = edited(name, change)
    with pytest.raises(ValueError, match=f"{re.escape(str(copy))} {cause}"):
        match([read(OUTPUTS / "binary.frd"), read(copy)])


def test_a_case_as_text_and_binary():
    text, binary = read(OUTPUTS / "text"), read(OUTPUTS / "binary")
    assert text.times.tolist() == binary.times.tolist() == [0, 0.5, 1]
    assert text.values[:, ::2].T.tolist() == [[300] * 6, LAST]
    assert 0 < np.abs(binary.values - text.values).max() <= 5e-4
    centres = [(x / 300, y / 400, 0.0005) for y in (1, 3) for x in (1, 3, 5)]
    for run in (text, binary):
        assert np.allclose(run.nodes.points, centres, rtol=1e-5)


def test_time_folders_in_numeric_order_and_compressed(case):
    (case / "1").rename(case / "10")
    (case / "0.5").rename(case / "9")
    shutil.copytree(case / "0", case / "0.orig")
    shutil.copytree(case / "0", case / "1e-05")
    for file in [case / "10" / "T", *(case / "constant" / "polyMesh").iterdir()]:
        file.with_suffix(".gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    (case / "case.foam").touch()
    run = read(case / "case.foam")
    assert (run.times.tolist(), run.values[:, -1].tolist()) == ([0, 1e-5, 9, 10], LAST)


def test_a_field_of_a_region(case):
    for folder, name in [("0", "T"), ("0.5", "T"), ("1", "T"), ("constant", "polyMesh")]:
        (case / folder / "solid").mkdir()
        (case / folder / name).rename(case / folder / "solid" / name)
    with pytest.raises(ValueError, match="several fields: choose one of gradTx, solid/T"):
        read(case)
    run = read(case, "solid/T")
    assert (run.values[:, -1].tolist(), run.nodes.points.shape) == (LAST, (6, 3))


def copy_mirrored(mesh, target):
    """Copy a mesh, with its x and y swapped."""
    shutil.copytree(mesh, target)
    rewrite(target / "points", r"\((\S+) (\S+) (\S+)\)", r"(\2 \1 \3)")


@pytest.mark.parametrize("only_points", [False, True])
@pytest.mark.parametrize("region", ["", "solid"])
def test_the_mesh_of_a_time_folder_comes_before_constant(case, region, only_points):
    centres = read(case).nodes.points
    copy_mirrored(case / "constant" / "polyMesh", moved := case / "0" / region / "polyMesh")
    for file in moved.iterdir():
        if only_points and file.name != "points":
            file.unlink()
    for folder, name in [("0", "T"), ("0.5", "T"), ("1", "T"), ("constant", "polyMesh")]:
        (case / folder / region).mkdir(exist_ok=True)
        (case / folder / name).rename(case / folder / region / name)
    field = Path(region, "T").as_posix()
    for run in read(case, field), read_state(case, field):
        assert np.array_equal(run.nodes.points, centres[:, [1, 0, 2]])


def test_a_mesh_that_changes(case):
    shutil.copytree(case / "constant" / "polyMesh", case / "0.5" / "polyMesh")
    assert read(case).values[:, -1].tolist() == LAST
    copy_mirrored(case / "constant" / "polyMesh", case / "1" / "polyMesh")
    with pytest.raises(ValueError, match="mesh changes in 1/polyMesh"):
        read(case)
    (case / "system").mkdir(exist_ok=True)
    (case / "system" / "controlDict").write_text("startFrom startTime; startTime 0;")
    with pytest.raises(ValueError, match="mesh changes in 1/polyMesh"):
        read_state(case, None)


def test_a_last_state_that_was_not_reconstructed(case):
    (case / "processor0" / "900").mkdir(parents=True)
    with pytest.raises(ValueError, match="reconstructPar"):
        read_state(case, None)


@pytest.mark.parametrize(
    "start",
    [
        "internalField nonuniform List<scalar> 6{290};",
        "internalField nonuniform List<scalar> (290 290 290\n290 290 290);",
        "// internalField uniform 1;\n/* internalField uniform 2; */ internalField uniform 290;",
        "// referenceLevel 5;\ninternalField uniform 20; referenceLevel 270;",
        "cold 290; internalField uniform $cold;",
    ],
)
def test_a_start_as_people_type_it(case, start):
    rewrite(case / "0" / "T", "internalField uniform 300;", start)
    assert read(case).values[:, 0].tolist() == [290] * 6


def test_a_start_that_only_openfoam_can_evaluate(case):
    rewrite(case / "0" / "T", "uniform 300;", 'uniform #calc "290 + 10";')
    with pytest.warns(UserWarning, match="give it as initial"):
        assert read(case).times.tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("pattern", "text", "cause"),
    [
        (r"(?s) 300.453 300.056\).*", " 300.4", "1/T breaks off"),
        (r"6\(302.665 ", "5(", "6 cells, but 5 values at t = 1"),
    ],
)
def test_a_faulty_time_folder(case, pattern, text, cause):
    rewrite(case / "1" / "T", pattern, text)
    with pytest.raises(ValueError, match=cause):
        read(case)


def test_a_case_without_its_results(case):
    (case / "0.5" / "T").unlink()
    with pytest.raises(ValueError, match="time folder 0.5 has no T"):
        read(case)
    shutil.rmtree(case / "0.5")
    shutil.rmtree(case / "1")
    with pytest.raises(ValueError, match="run the solver first"):
        read(case)
    (case / "processor0").mkdir()
    with pytest.raises(ValueError, match="reconstructPar"):
        read(case)


def test_a_case_whose_early_folders_were_purged(case):
    (case / "0.5").rename(case / "49.5")
    (case / "1").rename(case / "50")
    with pytest.raises(ValueError, match="no frame between t = 0 and t = 49.5.*purgeWrite"):
        read(case)


def test_probes_agree_with_their_cells(case):
    with pytest.warns(UserWarning, match="outside the mesh: probe2"):
        probes = read(case / "postProcessing" / "probes" / "0" / "T")
    assert (probes.nodes.labels.tolist(), probes.times.tolist()) == (["probe0", "probe1"], [0.5, 1])
    assert np.array_equal(probes.values, read(case).values[[0, 4], 1:])


def test_probes_of_a_restarted_run_with_the_older_header(tmp_path):
    header = "#  x  0.1  0.2\n#  y  0  0\n#  z  -1  1\n# Time\n"
    for start, rows in {"0": "1 5 6\n2 7 8\n3 0 0\n", "2": "3 9 10\n4 11 12\n"}.items():
        (tmp_path / start).mkdir()
        (tmp_path / start / "T").write_text(header + rows)
    run = read(tmp_path)
    assert run.values.tolist() == [[5, 7, 9, 11], [6, 8, 10, 12]]
    assert run.nodes.points.tolist() == [[0.1, 0, -1], [0.2, 0, 1]]
    (tmp_path / "2" / "T").write_text(header + "3  9 10\n4 11 12")
    assert read(tmp_path).values[1, -1] == 12
    (tmp_path / "2" / "T").write_text(header + "3  9 10\n4 11 1")
    with pytest.raises(ValueError, match="breaks off"):
        read(tmp_path)


def test_a_mesh_that_is_left_over(case):
    centres = read(case).nodes.points
    copy_mirrored(case / "constant" / "polyMesh", case / "1" / "polyMesh")
    for name, text in [
        ("system/controlDict", "startFrom startTime; startTime 0;"),
        ("1/uniform/time", "value 1;"),
    ]:
        (case / name).parent.mkdir(exist_ok=True)
        (case / name).write_text(text)
    with pytest.warns(UserWarning, match="leftover"):
        assert np.array_equal(read(case).nodes.points, centres)
    (case / "constant" / "dynamicMeshDict").touch()
    with pytest.raises(ValueError, match="mesh changes in 1/polyMesh"):
        read(case)


@pytest.mark.parametrize(("frames", "is_on_disk"), [(3, False), (70, True)])
def test_a_run_of_many_megabytes_stays_on_disk(frames, is_on_disk):
    nodes = np.arange(2.0**17)  # a megabyte
    values = series.stack(nodes + k / 100 for k in range(frames))
    assert isinstance(values, np.memmap) == is_on_disk
    assert values.shape == (len(nodes), frames)
    assert np.array_equal(values[::999], nodes[::999, None] + np.arange(frames) / 100)
