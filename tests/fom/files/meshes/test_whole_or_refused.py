"""Files of which meshio alone reads only a part. The body is two tetrahedra, of 1/6 and 1/3."""

import h5py
import meshio
import numpy as np
import pytest

import fom

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]], float)
CELLS = np.array([[0, 1, 2, 3], [0, 2, 1, 4]])


def written(path, cells=CELLS, points=POINTS, **options):
    meshio.Mesh(points, [("tetra", cells)]).write(path, **options)
    return path


def sizes(path, *names):
    outputs = {name: {"integral": name} for name in ("domain", *names)}
    return fom.parabolic(path, dt=1, steps=1, outputs=outputs).outputs.sum(axis=1)


@pytest.mark.parametrize(
    "ending",
    [
        "avs",
        "cgns",
        "dat",
        "dato",
        "f3grid",
        "h5m",
        "hmf",
        "mdpa",
        "med",
        "mesh",
        "meshb",
        "msh",
        "node",
        "su2",
        "lb8.ugrid",
        "vol",
        "vol.gz",
        "vtk",
        "vtu",
        "xdmf",
        "xml",
    ],
)
def test_every_format_as_meshio_writes_it(tmp_path, ending):
    assert sizes(written(tmp_path / f"a.{ending}")) == pytest.approx([0.5])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["4.0", "4.1"])
def test_gmsh_formats_as_meshio_writes_them(tmp_path, version, binary):
    meshio.gmsh.write(tmp_path / "a.msh", meshio.Mesh(POINTS, [("tetra", CELLS)]), version, binary)
    assert sizes(tmp_path / "a.msh") == pytest.approx([0.5])


def test_xdmf_that_counts_from_one(tmp_path):
    path = written(tmp_path / "a.xdmf", CELLS + 1, POINTS[[*range(5), 0]], data_format="XML")
    path.write_text(path.read_text().replace("<Topology", '<Topology BaseOffset="1"'))
    assert sizes(path) == pytest.approx([0.5])


def test_moab_that_counts_from_ten(tmp_path):
    with h5py.File(written(tmp_path / "a.h5m", CELLS + 9), "r+") as file:
        file["tstt/nodes/coordinates"].attrs["start_id"] = 10
    assert sizes(tmp_path / "a.h5m") == pytest.approx([0.5])


def test_kratos_with_nodes_in_any_order(tmp_path):
    (tmp_path / "a.mdpa").write_text(
        "Begin Nodes\n5 0 0 -2 // below\n1 0 0 0\nEnd Nodes\n"
        "Begin Nodes\n2 1 0 0\n3 0 1 0\n40 0 0 1\nEnd Nodes\n"
        "Begin Elements Element3D4N\n1 0 1 2 3 40\n2 0 1 3 2 5\nEnd Elements\n"
    )
    assert sizes(tmp_path / "a.mdpa") == pytest.approx([0.5])


def test_netgen_regions_that_share_a_name(tmp_path):
    meshio.Mesh(POINTS, [("tetra", CELLS)], cell_data={"netgen:index": [[1, 2]]}).write(
        path := tmp_path / "a.vol"
    )
    path.write_text(path.read_text().replace("endmesh", "materials\n2\n1 steel\n2 steel\nendmesh"))
    assert sizes(path, "steel", "1") == pytest.approx([0.5, 0.5, 1 / 6])


def test_flac3d_groups_after_faces(tmp_path):
    nodes = "".join(f"G {i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(POINTS, 1))
    (tmp_path / "a.f3grid").write_text(
        f'{nodes}Z T4 1 1 2 3 4\nZ T4 2 1 3 2 5\nF T3 1 1 2 4\nZGROUP "top" SLOT 1\n1\n'
    )
    assert sizes(tmp_path / "a.f3grid", "zone:top:1") == pytest.approx([0.5, 1 / 6])


def test_a_tecplot_zone_for_each_time(tmp_path):
    text = (path := written(tmp_path / "a.dat")).read_text()
    path.write_text(text + text[text.index("ZONE") :])
    assert sizes(path) == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("name", "start", "options", "message"),
    [
        ("a.dat", "ZONE", {}, "several Tecplot zones"),
        ("a.su2", "NDIME", {}, "several zones"),
        ("a.mesh", "Vertices", {}, "several lists of vertices"),
        ("a.dato", "$COOR", {}, r"several blocks \$COOR"),
        ("a.msh", "$Elements", {"file_format": "gmsh", "binary": False}, r"sections \$Elements"),
    ],
)
def test_a_second_part_is_refused(tmp_path, name, start, options, message):
    first, second = (written(tmp_path / name, x, **options).read_text() for x in CELLS[:, None])
    (tmp_path / name).write_text(first + second[second.index(start) :])
    with pytest.raises(ValueError, match=message):
        sizes(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mphtxt", "# Created by COMSOL Multiphysics.", "COMSOL.*export the mesh as Nastran"),
        ("a.cas.h5", "HDF", "Fluent"),
        ("a.STEP", "ISO-10303-21;", "geometry with no mesh"),
        ("a.msh", "(2 3)\n(12 (0 1 2 0))\n(12 (2 1 2 1 2))\n", "Fluent's format"),
        ("a.wkt", "TIN (((0 0 0, 1 0 0, 0 1 0, 0 0 0)))\n" * 2, "several geometries"),
    ],
)
def test_formats_that_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        sizes(tmp_path / name)


@pytest.mark.parametrize("ending", ["obj", "off", "ply", "stl"])
def test_formats_of_surfaces(tmp_path, ending):
    points = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [2, 2, 0]], float)
    cells = np.array([[0, 1, 2], [1, 3, 2]], np.int32)
    meshio.Mesh(points, [("triangle", cells)]).write(tmp_path / f"a.{ending}")
    assert sizes(tmp_path / f"a.{ending}") == pytest.approx([3])


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_exodus_with_an_empty_node_set(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(written(tmp_path / "a.e"), "r+") as file:
        file.createDimension("three", 3)
        file.createVariable("ns_names", "S1", ("three", "three"))[:] = np.array(
            [list("nil"), list("hot"), list("far")], "S1"
        )
        file.createVariable("node_ns2", "i4", ("three",))[:] = [1, 2, 4]
        file.createVariable("node_ns3", "i4", ("three",))[:] = [1, 2, 5]
    assert sizes(tmp_path / "a.e", "hot", "far") == pytest.approx([0.5, 0.5, 1])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.xdmf", "</Grid>", "</Grid><Grid/>", "several grids"),
        ("a.xml", '<cells size="2"', '<cells size="3"', "fewer vertices or cells"),
    ],
)
def test_markup_that_meshio_would_misread(tmp_path, name, old, new, message):
    path = written(tmp_path / name)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        sizes(path)


def test_hmf_with_two_blocks_of_one_type(tmp_path):
    with h5py.File(written(tmp_path / "a.hmf"), "r+") as file:
        file.copy("domain/grid/Topology0", "domain/grid/Topology1")
    with pytest.raises(ValueError, match="several blocks"):
        sizes(tmp_path / "a.hmf")


def test_xdmf_with_its_own_order_of_nodes_and_big_endian_data(tmp_path):
    corners = np.array([[0, 0], [3, 0], [0, 2], [3, 2]], ">f8")
    (tmp_path / "a.bin").write_bytes(b"skip me " + corners.tobytes())
    (tmp_path / "a.xdmf").write_text(
        '<Xdmf Version="2"><Domain><Grid><Topology Type="Quadrilateral" Order="0 1 3 2">'
        '<DataItem Dimensions="1 4">0 1 2 3</DataItem></Topology><Geometry Type="XY"><DataItem '
        'Dimensions="4 2" Format="Binary" Precision="8" Endian="Big" Seek="8">a.bin</DataItem>'
        "</Geometry></Grid></Domain></Xdmf>"
    )
    assert sizes(tmp_path / "a.xdmf") == pytest.approx([6])


@pytest.mark.parametrize("data_format", ["XML", "HDF", "Binary"])
def test_xdmf_with_tags_on_cells_of_several_types(tmp_path, data_format):
    cells = [("vertex", [[0]]), ("line", [[0, 1]]), ("triangle", [[1, 2, 3]]), ("tetra", CELLS)]
    tags = {"cell_tags": [[9], [8], [7], [1, 2]]}
    meshio.Mesh(POINTS, cells, cell_data=tags).write(tmp_path / "a.xdmf", data_format=data_format)
    expected = [0.5, 1 / 6, 1 / 3, 3**0.5 / 2]
    assert sizes(tmp_path / "a.xdmf", "1", "2", "7") == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize(
    ("ending", "names"),
    [("e", "Exodus's element blocks and side sets"), ("mdpa", "Kratos's sub model parts")],
)
def test_names_that_are_not_read_are_not_said_to_be_missing(tmp_path, ending, names, refine):
    if ending == "e":
        pytest.importorskip("netCDF4")
    path = written(tmp_path / f"a.{ending}")
    for use in ({"dirichlet": ["x"]}, {"diffusion": {"x": 1}}, {"outputs": {"T": {"max": "x"}}}):
        with pytest.raises(ValueError, match=f"we do not read {names}"):
            fom.parabolic(path, dt=1, steps=1, refine=refine, **use)
    assert fom.parabolic(path, dt=1, steps=1).facts == (("extent", "1 x 1 x 3 m"),)


def test_med_of_version_2_is_named(tmp_path):
    with h5py.File(tmp_path / "a.med", "w") as file:
        file.create_group("INFOS_GENERALES").attrs.update(MAJ=2, MIN=3, REL=6)
        file["ENS_MAA/body/NOE/COO"] = POINTS.T.ravel()
        file["ENS_MAA/body"].attrs["DIM"] = 3
    with pytest.raises(ValueError, match="a.med: it is in the format MED 2.3.*medimport"):
        sizes(tmp_path / "a.med")


@pytest.mark.parametrize("name", ["a.cgns", "a.adf"])
def test_cgns_in_adf_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\xc0\xa8\xa3\xa9ADF Database Version A02011>AdF0" + bytes(99))
    with pytest.raises(ValueError, match="it is a CGNS file in the format ADF"):
        sizes(tmp_path / name)
