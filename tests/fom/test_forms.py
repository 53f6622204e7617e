import pickle
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dd, ddot, dot
from skfem.models.poisson import laplace, mass, unit_load

import fom
import rom

TIME = {"dt": 0.01, "steps": 10}
LINE, TRI, QUAD = (x().refined(2) for x in (skfem.MeshLine, skfem.MeshTri, skfem.MeshQuad))
TET, HEX = skfem.MeshTet().refined(1), skfem.MeshHex().refined(1)
BASIS = skfem.Basis(TRI, skfem.ElementTriP1())

# Each element, with the degree of the polynomials that it holds exactly.
ELEMENTS = [
    (LINE, skfem.ElementLineP2(), 2),
    (LINE, skfem.ElementLineHermite(), 3),
    (LINE, skfem.ElementLinePp(4), 4),
    (TRI, skfem.ElementTriP0(), 0),
    (TRI, skfem.ElementTriP1(), 1),
    (TRI, skfem.ElementTriP2(), 2),
    (TRI, skfem.ElementTriP4(), 4),
    (TRI, skfem.ElementTriMini(), 1),
    (TRI, skfem.ElementTriCR(), 1),
    (TRI, skfem.ElementTriMorley(), 2),
    (TRI, skfem.ElementTriHermite(), 3),
    (TRI, skfem.ElementDG(skfem.ElementTriP2()), 2),
    (skfem.MeshTri2.init_circle(1), skfem.ElementTriP2(), 1),
    (QUAD, skfem.ElementQuad2(), 2),
    (QUAD, skfem.ElementQuadS2(), 2),
    (QUAD, skfem.ElementQuadP(3), 3),
    (QUAD, skfem.ElementQuadBFS(), 3),
    (TET, skfem.ElementTetCR(), 1),
    (HEX, skfem.ElementHexS2(), 2),
    (skfem.MeshTri() * skfem.MeshLine(), skfem.ElementWedge1(), 1),
]


@pytest.mark.parametrize(
    ("mesh", "element", "degree"), ELEMENTS, ids=[type(x[1]).__name__ for x in ELEMENTS]
)
def test_the_written_field_is_the_solution(mesh, element, degree, certirom):
    """One step of w' + w = f, of length 1, gives f / 2."""

    def f(x):
        return (4 + x[0] + 2 * x[-1]) ** degree

    load = skfem.LinearForm(lambda v, w: f(w.x) * v)
    problem = fom.from_forms(skfem.Basis(mesh, element), mass, mass, {"u": load}, dt=1, steps=5)
    rom.learn(problem, order=1).save("m.npz")
    Path("u.csv").write_text("t,u\n0,1\n1,1\n")
    assert certirom("predict", "m.npz", "u.csv", "--fields", "w.pvd")[0] == 0
    written = meshio.read("w_frames/00001.vtu")
    points, cells = written.points.T[: mesh.dim()], written.cells[0].data
    assert_allclose(written.point_data["w"], f(points) / 2, rtol=1e-6)
    assert len(np.unique(cells)) == points.shape[1]
    if written.cells[0].type in ("triangle", "tetra") and type(mesh) is not skfem.MeshTri2:
        volumes = np.linalg.det(points.T[cells[:, 1:]] - points.T[cells[:, :1]])
        assert (abs(volumes).sum() / 2 if mesh.dim() == 2 else volumes.sum() / 6) == pytest.approx(
            1
        )


def test_a_sine_grows_as_the_exact_solution_does():
    basis = skfem.Basis(skfem.MeshLine().refined(3), skfem.ElementLinePp(4))
    sine = skfem.LinearForm(lambda v, w: np.sin(np.pi * w.x[0]) * v)
    settings = {"dirichlet": basis.get_dofs(), "dt": 1e-3, "steps": 100, "scheme": "crank-nicolson"}
    problem = fom.from_forms(basis, mass, laplace, {"u": sine}, {"y": sine}, **settings)
    run = rom.learn(problem).predict(np.ones(100))
    assert_allclose(run.outputs[0], (1 - np.exp(-(np.pi**2) * run.time)) / 2 / np.pi**2, rtol=1e-4)


def test_a_clamped_plate_settles_at_the_published_deflection():
    """Timoshenko and Woinowsky-Krieger give 0.00126 at the centre."""
    mesh = skfem.MeshQuad().refined(3)
    basis = skfem.Basis(mesh, skfem.ElementQuadBFS())
    bending = skfem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v)))
    problem = fom.from_forms(
        basis, mass, bending, {"u": unit_load}, dirichlet=basis.get_dofs(), **TIME
    )
    field = problem.geometry.at_nodes(problem.steady_states(np.ones((1, 1)))[0])
    assert field.max() == pytest.approx(0.00126, abs=1e-5)


def test_each_way_to_state_a_problem_gives_the_same_one():
    mesh = fom.grid([1.0, 1.0], [4, 4])
    basis = skfem.Basis(mesh, mesh.elem())
    sides = {name: basis.get_dofs(name) for name in ("left", "top")}
    numbers = basis.get_dofs(list(sides)).all()
    flux = unit_load.assemble(basis.boundary("right"))
    outputs = {"y": {"integral": "domain"}}
    expected = fom.parabolic(mesh, dirichlet=list(sides), flux=["right"], outputs=outputs, **TIME)
    mask = np.isin(np.arange(basis.N), numbers)
    operators = mass.assemble(basis).toarray(), laplace.assemble(basis)
    for held in (sides, list(sides.values()), numbers, numbers.tolist(), {"a": numbers}, mask):
        found = fom.from_forms(
            basis, *operators, {"u": flux}, {"y": unit_load}, dirichlet=held, **TIME
        )
        for ours, theirs in zip(found.step_matrices(), expected.step_matrices(), strict=True):
            assert_allclose(ours.toarray(), theirs.toarray(), atol=1e-14)
        assert_allclose(found.outputs, expected.outputs)
        assert (found.geometry.state_nodes == expected.geometry.state_nodes).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"basis": TRI}, "must be a skfem.Basis"),
        ({"mass": unit_load}, "mass must be a skfem.BilinearForm"),
        ({"stiffness": np.eye(9)}, "stiffness has the shape .* 25 degrees"),
        ({"stiffness": 1j * laplace.assemble(BASIS)}, "must be real"),
        ({"mass": np.zeros((25, 25)), "scheme": 0}, "mass is singular"),
        ({"inputs": [unit_load]}, "inputs must map names"),
        ({"inputs": {"u": mass}}, "input 'u' must be a skfem.LinearForm"),
        ({"outputs": {"y": np.full(25, np.nan)}}, "output 'y' holds NaN"),
        ({"outputs": {"y": np.ones((2, 25))}}, "output 'y' has the shape"),
        ({"dirichlet": ["left"]}, "get_dofs"),
        ({"dirichlet": [-1]}, "0 to 24"),
        ({"dirichlet": np.arange(25)}, "every degree of freedom"),
        ({"scheme": "discrete"}, "time scheme"),
        ({"initial": 20.0}, "a value for each of the 25 degrees"),
        ({"initial": np.ones(9)}, "initial has the shape"),
        ({"initial": np.full(25, np.nan)}, "initial holds NaN"),
        ({"fields": "u"}, "list of names"),
        ({"fields": ["u", "p"]}, "which has 1, but it has 2"),
        ({"parameters": {"k": {"stiffness": laplace}}}, "parameter 'k': it needs range"),
        ({"parameters": {"k": {"range": (1, 2)}}}, "parameter 'k': it multiplies nothing"),
        ({"parameters": {"k": {"range": (1, 2), "mass": mass}}}, "unknown key 'mass'"),
        ({"parameters": {"k": {"range": (1, 2), "inputs": {"v": unit_load}}}}, "no input 'v'"),
        ({"parameters": {"u": {"range": (1, 2), "stiffness": laplace}}}, "share a column"),
    ],
)
def test_a_mistake_is_named(change, message):
    good = {"basis": BASIS, "mass": mass, "stiffness": laplace, "inputs": {"u": unit_load}}
    with pytest.raises(ValueError, match=message):
        fom.from_forms(**(good | TIME | change))


def test_a_wrong_sign_and_a_load_on_held_nodes_are_pointed_out():
    with pytest.warns(UserWarning, match="Check its sign"):
        fom.from_forms(BASIS, mass, -laplace.assemble(BASIS), {"u": unit_load}, **TIME)
    with pytest.warns(UserWarning, match="input 'u' is zero"):
        fom.from_forms(BASIS, mass, laplace, {"u": np.eye(25)[0]}, dirichlet=[0], **TIME)


def test_ranges_give_a_guarantee():
    def heated(ranges):
        forms = mass, laplace, {"heat": unit_load}, {"total": unit_load}
        return fom.from_forms(BASIS, *forms, dirichlet=BASIS.get_dofs(), ranges=ranges, **TIME)

    problem = heated({"heat": (0, 2)})
    model = rom.learn(problem, order=2)
    assert model.guarantee().ranges == {"heat": (0, 2)}
    assert rom.verify(model, problem, worst=True).passed
    for ranges, cause in [
        ({"haet": (0, 2)}, "did you mean 'heat'"),
        ({"heat": (2, 0)}, r"range of 'heat' must be \(low, high\)"),
        ([(0, 2)], "must map names"),
    ]:
        with pytest.raises(ValueError, match=cause):
            heated(ranges)


def test_a_dirichlet_that_selects_nothing():
    broken = skfem.Basis(LINE, skfem.ElementDG(skfem.ElementLineP1()))
    with pytest.raises(ValueError, match="selects no degree of freedom, since a discontinuous"):
        fom.from_forms(broken, mass, laplace, {"q": unit_load}, dirichlet=broken.get_dofs(), **TIME)
    nowhere = BASIS.get_dofs(lambda x: x[0] == 7)
    for held in (nowhere, nowhere.all(), np.zeros(BASIS.N, bool), [BASIS.get_dofs(), nowhere]):
        with pytest.warns(UserWarning, match="dirichlet selects no degree of freedom"):
            fom.from_forms(BASIS, mass, laplace, {"q": unit_load}, dirichlet=held, **TIME)


def product(*arguments):
    """The L2 product of any element's functions."""
    *functions, w = arguments
    half = len(functions) // 2
    pairs = zip(functions[:half], functions[half:], strict=True)
    return sum((u * v).reshape(-1, *w.x.shape[1:]).sum(axis=0) for u, v in pairs)


@pytest.mark.parametrize("ending", ["pvd", "xdmf"])
@pytest.mark.parametrize(
    "vector", [skfem.ElementVector(skfem.ElementTriP2()), skfem.ElementTriRT0()]
)
@pytest.mark.filterwarnings("ignore:the mass and the stiffness matrix have the same diagonal")
def test_each_field_is_written_under_its_name(vector, ending, certirom):
    """One step of w' + w = f, of length 1, gives f / 2."""
    basis = skfem.Basis(TRI, vector * skfem.ElementTriP1())
    load = skfem.LinearForm(lambda v, q, w: dot(1 + w.x, v) + (3 - w.x[0]) * q)
    names = ["u", 'p <Pa> & "é"']
    both = skfem.BilinearForm(product)
    problem = fom.from_forms(basis, both, both, {"g": load}, fields=names, dt=1, steps=5)
    rom.learn(problem, order=1).save("m.npz")
    Path("g.csv").write_text("t,g\n0,1\n1,1\n")
    assert certirom("predict", "m.npz", "g.csv", "--fields", f"w.{ending}")[0] == 0
    if ending == "pvd":
        written = meshio.read("w_frames/00001.vtu")
        points = written.points
        fields = written.point_data
    else:
        with meshio.xdmf.TimeSeriesReader("w.xdmf") as series:
            points = series.read_points_cells()[0]
            fields = series.read_data(1)[1]
    assert list(fields) == names
    assert_allclose(fields["u"], (1 + points) * [0.5, 0.5, 0], atol=1e-8)
    assert_allclose(fields[names[1]], (3 - points[:, 0]) / 2, atol=1e-8)


def test_a_vector_is_one_field_and_a_composite_has_names_by_default():
    both = skfem.BilinearForm(product)
    basis = skfem.Basis(TET, skfem.ElementVector(skfem.ElementTetP1()))
    problem = fom.from_forms(basis, both, both, {}, initial=basis.project(lambda x: 1 * x), **TIME)
    assert problem.fields == ()
    geometry = problem.geometry
    assert_allclose(geometry.at_nodes(problem.initial_field), geometry.points, atol=1e-12)

    pair = skfem.Basis(LINE, skfem.ElementLineP2() * skfem.ElementLineP1())
    problem = fom.from_forms(pair, both, both, {}, dirichlet=pair.get_dofs().all("u^1"), **TIME)
    assert [(x.name, len(x.states)) for x in problem.fields] == [("w1", 7), ("w2", 5)]
    with pytest.raises(ValueError, match="reduce takes one field, and this has 2"):
        rom.reduce(problem)
    with pytest.raises(ValueError, match="two fields are called 'a'"):
        fom.from_forms(pair, both, both, {}, fields=["a", "a"], **TIME)


def test_an_initial_field_lies_on_the_states():
    basis = skfem.Basis(LINE, skfem.ElementLineP1())
    x = basis.doflocs[0]
    settings = {"dirichlet": basis.get_dofs(), **TIME}
    problem = fom.from_forms(basis, mass, laplace, {}, initial=x * (1 - x), **settings)
    inner = x[(x > 0) & (x < 1)]
    assert_allclose(problem.initial_field, inner * (1 - inner))
    assert (problem.initial, problem.n_inputs) == (None, 0)
    with pytest.raises(ValueError, match="a network cannot start from an initial field"):
        rom.reduce(problem)
    with pytest.warns(UserWarning, match="initial reaches 1 where dirichlet holds"):
        fom.from_forms(basis, mass, laplace, {}, initial=x, **settings)


@pytest.mark.filterwarnings("error")
def test_a_parameter_adds_its_terms_which_need_not_be_symmetric():
    convection = skfem.BilinearForm(lambda u, v, w: u.grad[0] * v)
    inflow = unit_load.assemble(BASIS.boundary(lambda x: x[0] == 0))
    inputs = {"heat": unit_load, "inlet": np.zeros(BASIS.N)}
    pe = {"range": (1, 100), "stiffness": convection, "inputs": {"inlet": inflow}}
    problem = fom.from_forms(BASIS, mass, laplace, inputs, parameters={"pe": pe}, **TIME)
    for fixed, value in ((problem, 10), (problem.at(pe=3), 3)):
        expected = laplace.assemble(BASIS) + value * convection.assemble(BASIS)
        assert_allclose(-fixed.stiffness.toarray(), expected.toarray(), atol=1e-13)
        assert_allclose(fixed.load.toarray().T, [unit_load.assemble(BASIS), value * inflow])


def test_the_mass_norm_is_that_of_l2_whatever_the_mass_matrix():
    basis = skfem.Basis(TRI, skfem.ElementVector(skfem.ElementTriP2()) * skfem.ElementTriP1())
    storing = skfem.BilinearForm(lambda u, p, v, q, w: 7 * p * q)
    state = basis.project(lambda x: (x**2, 3 * x[0]))
    problem = fom.from_forms(basis, storing, skfem.BilinearForm(product), {}, **TIME)
    gram = pickle.loads(pickle.dumps(problem)).mass_norm()
    assert state @ gram @ state == pytest.approx(2 / 5 + 3)
    assert np.linalg.eigvalsh(gram.toarray())[0] > 1e-4

    # A cylinder of radius 2 mm and length 3 mm, whose held side has rows with no mass.
    cylinder = fom.parabolic(
        fom.grid([2, 3], [2, 2]),
        unit="mm",
        axisymmetric=True,
        degree=2,
        capacity=5e6,
        inputs={"side": {"value": "right"}},
        **TIME,
    )
    radius = cylinder.geometry.points[:, 0]
    assert radius @ cylinder.mass_norm() @ radius == pytest.approx(
        np.pi / 2 * 2e-3**4 * 3e-3, rel=1e-9, abs=0
    )


def test_the_mass_norm_of_matrices_is_their_mass_matrix_if_that_is_a_norm():
    def norm(e, **settings):
        return fom.from_matrices(-3 * np.eye(2), np.ones(2), E=e, **TIME, **settings).mass_norm()

    assert_allclose(norm([[2, 1], [1, 2]]).toarray(), [[2, 1], [1, 2]])
    for e, fault in (([[1, 0], [0, 0]], "positive definite"), ([[2, 1], [-1, 2]], "symmetric")):
        with pytest.raises(ValueError, match=f"E is not {fault}"):
            norm(e)
    with pytest.raises(ValueError, match="discrete in time"):
        norm(np.eye(2), scheme="discrete")


def test_messages_about_forms_do_not_speak_of_heat():
    def problem(stiffness):
        return fom.from_forms(BASIS, mass, stiffness, {"u": unit_load}, **TIME)

    k = laplace.assemble(BASIS)
    said = list(rom.learn(problem(k), order=1).report.findings)
    assert "No decay" in " ".join(said)
    for stiffness in (k, k - mass.assemble(BASIS), 1e18 * k):
        with pytest.raises(ValueError, match="errors decay|round-off") as refusal:
            rom.reduce(problem(stiffness))
        said.append(str(refusal.value))
    assert not re.search("heat|cool|temperature|body", " ".join(said))
