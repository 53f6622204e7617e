import re

import meshio
import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st

import fom
from fom.files.meshes import read_mesh
from fom.processes.apart import parse_apart
from support import damage

POINTS = np.array(
    [[9, 9, 0], [0, 0, 0], [1, 0, 0], [3, 0, 0], [0, 2, 0], [1, 2, 0], [3, 2, 0]], float
)
TRIANGLES = [[1, 2, 5], [1, 5, 4], [2, 3, 6], [2, 6, 5]]


def plate(cells=None, points=POINTS):
    """A 3 x 2 plate with an unused node. Its walls and its materials share their numbers."""
    cells = cells or [("line", [[1, 4], [3, 6]], [1, 2]), ("triangle", TRIANGLES, [1, 1, 2, 2])]
    tags = [np.array(tag) for _, _, tag in cells]
    return meshio.Mesh(
        points,
        [(kind, np.array(nodes)) for kind, nodes, _ in cells],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"hot": [1, 1], "cold": [2, 1], "steel": [1, 2], "brick": [2, 2]},
    )


def sizes(path, names, **settings):
    outputs = {name: {"integral": name} for name in names}
    return fom.parabolic(path, dt=1, steps=1, outputs=outputs, **settings).outputs.sum(axis=1)


@pytest.mark.parametrize("refine", [0, 2])
@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_names_survive_reading_and_refining(tmp_path, binary, refine):
    plate().write(tmp_path / "a.msh", "gmsh22", binary=binary)
    found = sizes(tmp_path / "a.msh", ["hot", "cold", "steel", "brick", "domain"], refine=refine)
    assert found == pytest.approx([2, 2, 2, 4, 6])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_mesh_that_an_editor_has_saved(tmp_path, encoding):
    plate().write(path := tmp_path / "A.MSH", "gmsh22", binary=False)
    path.write_text(path.read_text().replace("hot", "heiße Wand"), encoding, newline="\r\n")
    assert sizes(path, ["heiße Wand", "brick"]) == pytest.approx([2, 4])


GMSH_41 = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 5 "wall"\n$EndPhysicalNames
$Entities\n0 2 1 0\n1 0 0 0 3 0 0 3 10 20 5 0\n2 0 0 0 0 2 0 2 20 -5 0
1 0 0 0 3 2 0 0 0\n$EndEntities
$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n3 0 0\n0 2 0\n$EndNodes
$Elements\n3 3 1 3\n1 1 1 1\n1 1 2\n1 2 1 1\n2 1 3\n2 1 2 1\n3 1 2 3\n$EndElements
"""


def test_gmsh_41_entities_in_several_groups_in_none_or_with_a_sign(tmp_path):
    (tmp_path / "a.msh").write_text(GMSH_41)
    assert sizes(tmp_path / "a.msh", ["10", "20", "wall", "domain"]) == pytest.approx([3, 5, 5, 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("$Nodes", "$PartitionedEntities\n$EndPartitionedEntities\n$Nodes", "is partitioned"),
        ("2 1 0 3\n", "2 1 1 3\n", "Mesh.SaveParametric = 0"),
        ("4.1 0 8", "4.0 0 8", "format 4.0. Save it in format 4.1"),
        ("2 1 2 1\n", "2 1 777 1\n", "the entry 777 is missing or unknown"),
    ],
)
def test_gmsh_files_that_must_be_saved_again(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text(GMSH_41.replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_mesh(tmp_path / "a.msh")


def test_a_crack_between_nodes_that_coincide(tmp_path):
    cells = [("triangle", [[1, 2, 5], [0, 5, 4]], [1, 1])]
    plate(cells, POINTS[[1, 1, 2, 3, 4, 5, 6]]).write(tmp_path / "a.msh", "gmsh22")
    with pytest.warns(UserWarning, match="nodes coincide"):
        sizes(tmp_path / "a.msh", ["domain"])


@pytest.mark.filterwarnings("ignore:.*hanging nodes")
def test_separate_parts_are_named(tmp_path):
    points = np.vstack([POINTS, [[3, 0.5, 0], [4, 1, 0], [3, 1.5, 0]]])
    cells = [("line", [[1, 4]], [1]), ("triangle", [*TRIANGLES, [7, 8, 9]], [1, 1, 1, 1, 2])]
    plate(cells, points).write(tmp_path / "a.msh", "gmsh22")
    parts = "2 separate parts.*one with 'steel', 'hot'; one with 'brick'.*BooleanFragments"
    with pytest.warns(UserWarning, match=parts):
        assert sizes(tmp_path / "a.msh", ["domain"]) == pytest.approx([6.5])


def edited_plate(folder, old, new):
    plate().write(path := folder / "a.msh", "gmsh22", binary=False)
    path.write_text(re.sub(old, new, path.read_text()))
    return path


@pytest.mark.parametrize(
    ("old", "new", "name"), [("steel", "hot", "hot"), (r"(?s)\$Phys.*PhysicalNames\n", "", "2")]
)
def test_a_name_or_a_number_in_two_dimensions(tmp_path, old, new, name):
    path = edited_plate(tmp_path, old, new)
    found = sizes(path, [f"boundary:{name}", f"subdomain:{name}"], refine=1)
    assert found == pytest.approx([2, 2 if name == "hot" else 4])
    assert read_mesh(path).boundaries[name].size == 1


def test_two_groups_of_one_dimension_with_one_name(tmp_path):
    path = edited_plate(tmp_path, "brick", "steel")
    assert sizes(path, ["steel", "1", "2"]) == pytest.approx([6, 2, 4])


def test_a_name_that_is_the_number_of_another_group(tmp_path):
    mesh = plate([("triangle", TRIANGLES, [1, 1, 7, 7])])
    mesh.field_data = {"7": [1, 2]}
    mesh.write(tmp_path / "a.msh", "gmsh22")
    with pytest.warns(UserWarning, match="the number 7 is '#7'"):
        assert sizes(tmp_path / "a.msh", ["7", "#7"]) == pytest.approx([2, 4])


def test_groups_that_save_all_has_dropped(tmp_path):
    plate([("triangle", TRIANGLES, [0] * 4)]).write(tmp_path / "a.msh", "gmsh22")
    cause = "Mesh.SaveAll drops .* in format 2.2"
    with pytest.warns(UserWarning, match=cause), pytest.raises(ValueError, match=cause):
        sizes(tmp_path / "a.msh", ["steel"])


def test_med_groups_overlap_and_keep_their_numbers(tmp_path):
    cells = [("line", [[1, 4], [3, 6]]), ("triangle", TRIANGLES)]
    tags = {"cell_tags": [np.array([-1, 0]), np.array([-2, -2, -3, -3])]}
    mesh = meshio.Mesh(POINTS, cells, {"point_tags": np.array([0, 1, 1, 1, 0, 0, 0])}, tags)
    mesh.cell_tags = {-1: ["hot"], -2: ["steel", "solid"], -3: ["solid"]}
    mesh.point_tags = {1: ["base"]}
    mesh.write(tmp_path / "a.med")
    found = sizes(tmp_path / "a.med", ["hot", "steel", "solid", "base", "-3"])
    assert found == pytest.approx([2, 2, 6, 3, 4])


def test_su2_markers(tmp_path):
    markers = {"wall": "0 1", "1": "0 2", "far_field": "1 2"}
    (tmp_path / "a.su2").write_text(
        "NDIME= 2\nNELEM= 1\n5 0 1 2 0\nNPOIN= 3\n0 0 0\n3 0 1\n0 4 2\nNMARK= 3\n"
        + "".join(f"MARKER_TAG= {x}\nMARKER_ELEMS= 1\n3 {ends}\n" for x, ends in markers.items())
    )
    assert sizes(tmp_path / "a.su2", [*markers, "2"]) == pytest.approx([3, 4, 5, 5])


@pytest.mark.parametrize("shape", [skfem.MeshTri, skfem.MeshTet])
def test_a_scikit_fem_mesh_that_was_oriented(tmp_path, shape):
    mesh = shape().refined().oriented().with_boundaries({"left": lambda x: x[0] == 0})
    mesh.save(tmp_path / "a.vtu")
    read = read_mesh(tmp_path / "a.vtu")
    assert not read.p[0, read.facets[:, read.boundaries["left"]]].any()
    assert sizes(tmp_path / "a.vtu", ["left"]) == pytest.approx([1])


def test_names_that_scikit_fem_keeps_in_a_gmsh_file(tmp_path):
    mesh = fom.grid([1, 2], [2, 1]).with_subdomains({"half": lambda x: x[0] < 0.5})
    mesh.save(tmp_path / "a.msh", file_format="gmsh")
    assert sizes(tmp_path / "a.msh", ["left", "top", "half"]) == pytest.approx([2, 1, 1])


def test_a_cell_in_two_groups_counts_once(tmp_path):
    cells = [("triangle", [*TRIANGLES, *TRIANGLES[:2]], [2, 2, 2, 2, 1, 1])]
    plate(cells).write(tmp_path / "a.msh", "gmsh22", binary=False)
    assert sizes(tmp_path / "a.msh", ["steel", "brick", "domain"]) == pytest.approx([2, 6, 6])


def test_groups_without_names_go_by_their_numbers(tmp_path):
    plate([("triangle", TRIANGLES, [7, 7, 8, 8])]).write(tmp_path / "a.msh", "gmsh22")
    assert sizes(tmp_path / "a.msh", ["7", "8"]) == pytest.approx([2, 4])


def test_sets_of_cells_and_of_nodes(tmp_path):
    sets = {"cell_sets": {"steel": [np.array([0, 1])]}, "point_sets": {"base": np.array([1, 2, 3])}}
    meshio.Mesh(POINTS, [("triangle", np.array(TRIANGLES))], **sets).write(tmp_path / "a.inp")
    assert sizes(tmp_path / "a.inp", ["steel", "base"]) == pytest.approx([2, 3])


def test_hexahedra_with_names_as_scikit_fem_saves_them(tmp_path):
    fom.grid([1, 2, 3], [2, 1, 2]).with_subdomains({"half": lambda x: x[0] < 0.5}).save(
        tmp_path / "a.vtu"
    )
    assert sizes(tmp_path / "a.vtu", ["left", "top", "back", "half"]) == pytest.approx([6, 3, 2, 3])


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (
            plate([("triangle", TRIANGLES[:2], [1, 1]), ("quad", [[2, 3, 5, 6]], [2])]),
            "flat or twisted",
        ),
        (plate([("triangle", [[1, 2, 3], [1, 2, 5]], [1, 1])]), "flat or twisted"),
        (plate([("quad", [[1, 2, 4, 5]], [1])]), "flat or twisted"),
        (
            plate([("line", [[1, 6]], [1]), ("triangle", TRIANGLES, [1] * 4)]),
            "'hot' is not the side",
        ),
        (plate(points=POINTS + POINTS[:, :1] * [0, 0, 1]), "x-y plane"),
    ],
)
def test_refusals(tmp_path, mesh, message):
    mesh.write(tmp_path / "a.msh", "gmsh22", binary=False)
    with pytest.raises(ValueError, match=f"a.msh: .*{message}"):
        sizes(tmp_path / "a.msh", ["domain"])


@pytest.mark.skipif("sys.platform != 'linux'")
@pytest.mark.parametrize("fault", ["while True: pass", "import os; os.abort()", "bytearray(2**34)"])
def test_a_parser_cannot_hang_crash_or_exhaust_memory(tmp_path, fault):
    (tmp_path / "a").write_text(fault)
    with pytest.raises(ValueError, match="cannot be read as a mesh"):
        parse_apart(lambda path: exec(path.read_text()), tmp_path / "a", "a mesh")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("binary", [False, True])
@settings(max_examples=40)
@given(rng=st.randoms(use_true_random=True))
def test_a_damaged_mesh_is_read_or_refused(tmp_path, binary, rng):
    path = tmp_path / "a.msh"
    plate().write(path, "gmsh22", binary=binary)
    path.write_bytes(damage(path.read_bytes(), rng))
    try:
        outcome = sizes(path, ["domain"])[0] > 0
    except ValueError as error:
        outcome = "a.msh" in str(error) and not re.search(r"[a-z]Error", str(error))
    assert outcome
