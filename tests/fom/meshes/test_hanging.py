"""A node that lies within a side of the next cell would leave a slit in the body."""

import meshio
import numpy as np
import pytest
import skfem
from skfem.models.poisson import laplace, mass, unit_load

import fom
from fom.meshes import cell_kind, vtk_cells

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

KINDS = [skfem.MeshTri1, skfem.MeshQuad1, skfem.MeshTet1, skfem.MeshHex1]
TIME = {"dt": 1e-6, "steps": 1}


def side_by_side(kind, left, right, gap=0.0):
    """Two unit boxes, with `left` and `right` cells along each edge of their common side."""
    across = kind.elem.refdom.dim() - 1
    boxes = [
        kind.init_tensor(np.array([start, start + 1]), *[np.linspace(0, 1, cells + 1)] * across)
        for start, cells in ((0.0, left), (1 + gap, right))
    ]
    points = np.hstack([box.p for box in boxes]).round(12)
    points, numbers = np.unique(points, axis=1, return_inverse=True)
    cells = np.hstack([boxes[0].t, boxes[1].t + boxes[0].nvertices])
    return kind(np.ascontiguousarray(points), numbers.ravel()[cells])


def turned(mesh):
    """The mesh askew, in millimetres, and rounded to six digits."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(mesh.dim(),) * 2))[0]
    return type(mesh)(1e-3 * (rotation @ mesh.p).round(5), mesh.t)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ratio", [2, 3, 8])
def test_hanging_nodes_are_counted_and_refused(tmp_path, kind, ratio):
    mesh = turned(side_by_side(kind, 2, 2 * ratio))
    across = mesh.dim() - 1
    message = f"has {(2 * ratio + 1) ** across - 3**across} hanging nodes"
    with pytest.raises(ValueError, match=message):
        fom.parabolic(mesh, **TIME)

    basis = skfem.Basis(mesh, mesh.elem())
    cells = [(cell_kind(mesh).names[0], vtk_cells(basis))]
    meshio.Mesh(mesh.p.T, cells).write(tmp_path / "a.xdmf")
    with pytest.raises(ValueError, match=f"a.xdmf: the mesh {message}"):
        fom.parabolic(tmp_path / "a.xdmf", **TIME)
    with pytest.warns(UserWarning, match=message):
        fom.from_forms(basis, mass, laplace, {"q": unit_load}, **TIME)


@pytest.mark.parametrize("kind", KINDS)
def test_sides_that_do_not_match_may_be_a_crack(kind):
    with pytest.warns(UserWarning, match="hanging nodes"):
        fom.parabolic(side_by_side(kind, 2, 3), **TIME)


def test_a_hanging_node_that_was_moved_onto_an_arc():
    mesh = side_by_side(skfem.MeshQuad1, 1, 2)
    mesh.p[0, (mesh.p[0] == 1) & (mesh.p[1] == 0.5)] += 0.04
    with pytest.warns(UserWarning, match=r"a hanging node at \(1.04, 0.5\)"):
        fom.parabolic(mesh, **TIME)


@pytest.mark.parametrize("kind", KINDS)
def test_matching_sides_a_narrow_gap_and_a_foil_are_sound(kind):
    whole = side_by_side(kind, 3, 3)
    foil = kind(whole.p * np.array([1e-6, 1, 1][: whole.dim()])[:, None], whole.t)
    foil.p[1] += 0.1 * (foil.p[0] > 0)  # so that its two faces do not match
    for mesh in (turned(whole), side_by_side(kind, 2, 4, gap=0.01), foil):
        assert fom.parabolic(mesh, **TIME).n_states == mesh.nvertices
