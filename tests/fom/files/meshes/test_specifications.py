"""What formats allow, and meshio never writes. Solids are two tetrahedra, of 1/6 and 1/3."""

import struct

import meshio
import numpy as np
import pytest

import fom

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]], float)
CELLS = np.array([[0, 1, 2, 3], [0, 2, 1, 4]])
NODES = "1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 0 0 -2\n"
KRATOS = f"Begin Nodes\n{NODES}End Nodes\nBegin Conditions Condition3D\nEnd Conditions\n"
GRID = """# vtk DataFile Version 4.2
three cells, of 1, 2 and 4
ASCII
DATASET RECTILINEAR_GRID
DIMENSIONS 4 1 1
X_COORDINATES 4 double
0 1 3 7
Y_COORDINATES 1 double
0
Z_COORDINATES 1 double
0
"""
FLAGS = "{0}_DATA {1}\nFIELD FieldData 1\nvtkGhostType 1 {1} unsigned_char\n{2}\n"
TEXTS = {
    "two_on_a_line.mdpa": (
        KRATOS + "Begin Elements Element3D4N\n1 1 1 2 3 4  2 1 1 3 2 5\nEnd Elements\n",
        [0.5],
    ),
    "spaced.mdpa": (
        KRATOS + "Begin Nodes\nEnd Nodes\nBegin Elements Element3D4N\n1 1 1 2 3 4\nEnd Elements\n"
        "Begin\tElements Element3D4N\n2 1 1 3 2 5\nEnd  Elements\n",
        [0.5],
    ),
    "comment.dato": (
        f"$COOR\n{NODES}$ELEMENT TYPE=TET4\n1 1 2 3 4\n!2 1 3 2 5\n$END STRUCTURE\n",
        [1 / 6],
    ),
    "commas.f3grid": (
        "".join(f"G {line.replace(' ', ', ')}\n" for line in NODES.splitlines())
        + "Z T4 1, 1, 2, 3, 4\nZ,T4,2,1,3,2,5\n",
        [0.5],
    ),
    "relative.obj": (
        "v 0 0 0 1\nv 2 0 0\nv 0 1 0\nvt 0 0\nf -3/1 -2/1 -1/1 # first\nv 2 2 0\nfo 2 \\\n-1 3\n",
        [3],
    ),
    "hidden_cell.vtk": (GRID + FLAGS.format("CELL", 3, "32 0 0"), [6]),
    "hidden_node.vtk": (GRID + FLAGS.format("POINT", 4, "0 0 0 2"), [3]),
    "indented.vtk": (
        "# vtk DataFile Version 3.0\na pixel and a triangle\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        "POINTS 5 float\n0 0 0 1 0 0 0 1 0 1 1 0 2 0 0\n  CELLS\t2 9\n4 0 1 2 3\n3 1 4 3\n"
        "  CELL_TYPES\t2\n8 5\n",
        [1.5],
    ),
    "materials.avs": (f"5 2 0 0 0\n{NODES}1 7 tet 1 2 3 4\n2 8 tet 1 3 2 5\n", [0.5, 1 / 6]),
    "surface.ugrid": (
        "5 1 0 2 0 0 0\n0 0 0 1 0 0 0 1 0 0 0 1 0 0 -2\n1 2 5\n7\n1 2 3 4\n1 3 2 5\n",
        [0.5, 1],
    ),
}


def sizes(path, *names):
    outputs = {name: {"integral": name} for name in ("domain", *names)}
    return fom.parabolic(path, dt=1, steps=1, outputs=outputs).outputs.sum(axis=1)


@pytest.mark.parametrize("name", TEXTS)
def test_files_written_by_hand(tmp_path, name):
    text, expected = TEXTS[name]
    (tmp_path / name).write_text(text)
    assert sizes(tmp_path / name, *["7"][: len(expected) - 1]) == pytest.approx(expected)


def test_binary_ply_with_further_properties_and_tables(tmp_path):
    header = (
        "ply\nformat binary_big_endian 1.0\nelement face 2\nproperty uchar red\n"
        "property list uchar int vertex_index\nproperty short flags\nelement vertex 4\n"
        "property float y\nproperty double x\nelement edge 1\nproperty int vertex1\nend_header\n"
    )
    faces = [struct.pack(">BB3ih", 200, 3, *face, 9) for face in ([0, 1, 2], [1, 3, 2])]
    vertices = [struct.pack(">fd", y, x) for x, y in ([0, 0], [2, 0], [0, 1], [2, 2])]
    (tmp_path / "a.ply").write_bytes(b"".join([header.encode(), *faces, *vertices, bytes(4)]))
    assert sizes(tmp_path / "a.ply") == pytest.approx([3])


def test_ply_with_tags_on_its_faces(tmp_path):
    (tmp_path / "a.ply").write_text(
        "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
        "element face 2\nproperty list uchar int vertex_indices\nproperty int CellEntityIds\n"
        "end_header\n0 0\n2 0\n0 1\n2 2\n3 0 1 2 6 255\n3 1 3 2 7 255\n"
    )
    assert sizes(tmp_path / "a.ply", "7") == pytest.approx([3, 2])


def test_a_tilted_ply_is_not_flattened(tmp_path):
    columns = "".join(f"property float {name}\n" for name in ("x", "y", "quality", "z"))
    (tmp_path / "a.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex 3\n{columns}element face 1\n"
        "property list uchar int vertex_indices\nend_header\n0 0 1 0\n1 0 1 0\n0 1 1 5\n3 0 1 2\n"
    )
    with pytest.raises(ValueError, match="do not lie in the x-y plane"):
        sizes(tmp_path / "a.ply")


def test_xdmf_finds_its_binary_data_beside_it(tmp_path, monkeypatch):
    for folder, scale in (("small", 1), ("large", 2)):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        meshio.Mesh(scale * POINTS, [("tetra", CELLS)]).write("a.xdmf", data_format="Binary")
    assert sizes(tmp_path / "small" / "a.xdmf") == pytest.approx([0.5])


def test_xdmf_with_an_offset_and_an_origin(tmp_path):
    path = tmp_path / "a.xdmf"
    meshio.Mesh(POINTS[[4, *range(5)]], [("tetra", CELLS)]).write(path, data_format="XML")
    text = path.read_text().replace("<Topology", '<Topology Offset="1"')
    path.write_text(text.replace("<Geometry", '<Geometry Origin=""'))
    assert sizes(path) == pytest.approx([0.5])
    path.write_text(text.replace("<Geometry", '<Geometry Origin="0 3 0"'))
    shifted = fom.parabolic(path, dt=1, steps=1).geometry.points
    assert sorted(shifted.tolist()) == sorted((np.add(POINTS, [0, 3, 0])).tolist())


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_exodus_with_the_full_name_of_a_tetrahedron(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    meshio.Mesh(POINTS, [("tetra", CELLS)]).write(tmp_path / "a.e")
    with netcdf.Dataset(tmp_path / "a.e", "r+") as file:
        file["connect1"].elem_type = "TETRA4"
    assert sizes(tmp_path / "a.e") == pytest.approx([0.5])
