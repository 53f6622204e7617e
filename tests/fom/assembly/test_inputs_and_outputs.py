"""What each kind of input does, what each kind of output reads, and the balance between them."""

import io
import sys

import numpy as np
import pytest
import skfem
import tqdm
from numpy.testing import assert_allclose, assert_array_equal

import fom
from support import readings, trajectory

TIME = {"dt": 1e-3, "steps": 6}
RNG = np.random.default_rng


def block(kind=skfem.MeshQuad1):
    """2 x 1 (x 1), in the halves a and b. `upper` is a part of `right`, and `cut` lies inside."""
    axes = [np.linspace(0, 2, 5), np.array([0, 0.2, 0.5, 1]), np.linspace(0, 1, 2)]
    mesh = kind.init_tensor(*axes[: kind.elem.refdom.dim()])
    sides = {
        "left": lambda x: x[0] == 0,
        "right": lambda x: x[0] == 2,
        "upper": lambda x: (x[0] == 2) & (x[1] > 0.5),
        "bottom": lambda x: x[1] == 0,
        "top_a": lambda x: (x[1] == 1) & (x[0] < 1),
        "top_b": lambda x: (x[1] == 1) & (x[0] > 1),
        "all": mesh.boundary_facets(),
        "cut": mesh.facets_satisfying(lambda x: x[0] == 1),
    }
    halves = {"a": lambda x: x[0] < 1, "b": lambda x: x[0] > 1}
    return mesh.with_boundaries(sides).with_subdomains(halves)


@pytest.mark.parametrize(
    ("kind", "degree", "axisymmetric", "theta"),
    [
        (skfem.MeshQuad1, 1, False, 1.0),
        (skfem.MeshQuad1, 2, True, 0.0),
        (skfem.MeshTri1, 2, False, 0.5),
        (skfem.MeshTri1, 1, True, 0.7),
        (skfem.MeshTet1, 2, False, 1.0),
        (skfem.MeshHex1, 1, False, 0.5),
    ],
)
def test_stored_heat_is_what_came_in_less_what_flowed_out(kind, degree, axisymmetric, theta):
    sides = ["left", "bottom", "top_a", "top_b", "right"]
    problem = fom.parabolic(
        block(kind),
        **TIME,
        scheme=theta,
        degree=degree,
        axisymmetric=axisymmetric,
        capacity={"a": 2.0, "b": 7.0},
        diffusion={"a": 1.0, "b": 3.0},
        dirichlet=["top_a"],
        robin={"right": 5.0},
        inputs={
            "chip": {"power": "a"},
            "coil": {"source": "b"},
            "wall": {"value": "left"},
            "floor": {"value": "bottom"},
            "air": {"ambient": "upper"},
            "sun": {"flux": ["right", "top_b"]},
            "lamp": {"power": "top_b"},
        },
        outputs={name: {"integral": name} for name in "ab"}
        | {name: {"flow": name} for name in [*sides, "all"]},
    )
    g = RNG(0).normal(size=(7, 6))
    y = readings(problem, trajectory(problem.black_box(), g, RNG(1).random(problem.n_states)), g)
    volume, area = (3 * np.pi, 3 * np.pi) if axisymmetric else (1, 1)
    stored, flows = [2, 7] @ y[:2], y[2:7, 1:]
    assert_allclose(np.diff(stored) / 1e-3, g[0] + volume * g[1] - flows.sum(axis=0), atol=1e-9)
    assert_allclose(y[7, 1:], flows.sum(axis=0), atol=1e-9)
    assert_allclose(flows[3], -area * g[5] - g[6])


def test_flows_are_conducted_through_the_boundary_that_is_named():
    problem = fom.parabolic(
        block(),
        dt=1e12,
        steps=2,
        diffusion=3.0,
        dirichlet=["left"],
        inputs={"hot": {"value": "right"}},
        outputs={name: {"flow": name} for name in ("left", "right", "upper", "bottom")},
    )
    g = np.full((1, 2), 8.0)
    y = readings(problem, trajectory(problem.black_box(), g), g)
    assert_allclose(y[:, -1], [12, -12, -6, 0], atol=1e-9)
    assert problem.output_units == ("W/m",) * 4


def test_only_flows_that_need_them_have_lagged_and_direct_terms():
    settings = TIME | {"robin": {"left": 2.0}, "outputs": {"loss": {"flow": "left"}}}
    plain = fom.parabolic(block(), **settings, inputs={"chip": {"power": "a"}})
    assert (plain.lagged, plain.feedthrough, plain.initial) == (None, None, None)
    other = fom.parabolic(block(), **settings, scheme=0.5, inputs={"air": {"ambient": "left"}})
    assert_allclose([other.outputs.sum(), other.lagged.sum(), *other.feedthrough[0]], [1, 1, -2])


@pytest.mark.parametrize("theta", [0.0, 0.5, 1.0])
def test_a_held_boundary_follows_its_input_exactly(theta):
    inputs = {"wall": {"value": "left"}, "floor": {"value": "bottom"}}
    problem = fom.parabolic(block(), **TIME, scheme=theta, dirichlet=["right"], inputs=inputs)
    g = RNG(0).normal(size=(2, 6))
    w = trajectory(problem.black_box(), g, RNG(1).random(problem.n_states))[:, 1:]
    x, y = problem.geometry.points[problem.geometry.state_nodes].T
    assert x.max() < 2
    assert_array_equal(w[(x == 0) & (y > 0)], [g[0]] * 3)
    assert_array_equal(w[(x > 0) & (y == 0)], [g[1]] * 3)
    assert_allclose(w[(x == 0) & (y == 0)], [g.mean(axis=0)])
    left = problem.step_matrices()[0].toarray()
    assert_allclose(left, left.T, atol=1e-16)
    assert np.linalg.eigvalsh(left).min() > 0


def test_a_uniform_level_is_an_equilibrium():
    problem = fom.parabolic(
        block(),
        **TIME,
        scheme=0.5,
        initial=300,
        velocity=[40.0, 10.0],
        stabilize=True,
        robin={"right": 5.0, "top_b": 2.0},
        inputs={
            "wall": {"value": "left"},
            "floor": {"value": "bottom"},
            "air": {"ambient": ["right", "top_b"]},
        },
    )
    start = np.full(problem.n_states, problem.initial)
    assert_allclose(trajectory(problem.black_box(), np.full((3, 6), 300.0), start), 300, rtol=1e-13)


def test_inputs_keep_their_order_and_their_units():
    problem = fom.parabolic(
        block(),
        **TIME,
        unit="in",
        source=2.0,
        flux={"top_a": 1.0, "top_b": 3.0},
        robin={"right": 4.0},
        inputs={
            "p": {"power": ["a", "b", "a"], "range": [0, 5]},
            "s": {"source": "a", "default": 0},
            "f": {"flux": ["right", "upper"]},
            "t": {"ambient": "right"},
            "v": {"value": "cut"},
        },
    )
    assert [(x.name, x.unit, x.default, x.is_level, x.at_end) for x in problem.inputs] == [
        ("top_a", "W/m²", None, False, False),
        ("top_b", None, None, False, False),
        ("p", "W/m", None, False, False),
        ("s", "W/m³", 0, False, False),
        ("f", "W/m²", None, False, False),
        ("t", None, None, True, False),
        ("v", None, None, True, True),
        ("source", None, 1, False, False),
    ]
    assert_allclose(problem.load.sum(axis=0)[4:6], [0.0254, 4 * 0.0254])


def test_extremes_cover_the_nodes_of_their_regions():
    problem = fom.parabolic(
        block(),
        **TIME,
        degree=2,
        dirichlet=["left"],
        outputs={
            "hot": {"max": "a"},
            "mean": {"mean": ["a", "b"]},
            "cold": {"min": ["b", "top_b"]},
            "edge": {"min": "bottom"},
            "held": {"max": "left"},
        },
    )
    x, y = problem.geometry.points[problem.geometry.state_nodes].T
    assert np.isnan(problem.outputs).any(axis=1).tolist() == [True, False, True, True, False]
    assert [len(each.states) for each in problem.extremes] == [4 * 7, 5 * 7, 8]
    states = np.column_stack([x + x * y, -x])
    assert_allclose(
        readings(problem, states, np.empty((0, 1))),
        [[2, 0], [1.5, -1], [1, -2], [0, -2], [0, 0]],
    )


def test_a_mesh_in_millimetres_is_the_same_body():
    def problem(scale, **unit):
        return fom.parabolic(
            block().scaled(scale),
            **TIME,
            **unit,
            diffusion=lambda x: 1 + x[0],
            robin={"right": 4.0},
            outputs={"probe": {"point": [0.7 * scale, 0.3 * scale]}},
        )

    metres, millimetres = problem(1.0), problem(1000.0, unit="mm")
    assert_allclose(millimetres.stiffness.toarray(), metres.stiffness.toarray(), atol=1e-12)
    assert_allclose(millimetres.outputs, metres.outputs, atol=1e-12)
    assert millimetres.facts[0] == ("extent", "2 x 1 m")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inputs": {"u": {"pwoer": "a"}}}, "input 'u'.*did you mean 'power'"),
        ({"inputs": {"u": {"default": 1}}}, "exactly one of.*has none"),
        ({"inputs": {"u": {"power": "a", "flux": "left"}}}, "has power and flux"),
        ({"inputs": {"u": "a"}}, "must be a table"),
        ({"inputs": ["u"]}, "map each input's name"),
        ({"inputs": {"u": {"power": 50}}}, "region's name in quotes"),
        ({"inputs": {"u": {"power": []}}}, "list of names"),
        ({"inputs": {"u": {"power": ["a", "left"]}}}, "mixes boundaries with subdomains"),
        ({"inputs": {"u": {"source": "left"}}}, "subdomain"),
        ({"inputs": {"u": {"flux": "a"}}}, "not a boundary"),
        ({"inputs": {"u": {"power": "a", "range": [5, 0]}}}, r"write \[0, 5\]"),
        ({"inputs": {"u": {"power": "a", "range": 5}}}, "lowest, highest"),
        ({"inputs": {"u": {"power": "a", "range": [0, np.inf]}}}, "finite"),
        ({"inputs": {"u": {"power": "a", "range": [0, 5], "default": 6}}}, "outside its range"),
        ({"inputs": {"u": {"ambient": "right"}}, "robin": {"upper": 1}}, "coefficient in robin"),
        ({"inputs": {"u": {"value": "right"}}, "robin": {"upper": 1}}, "or write ambient"),
        ({"inputs": {"u": {"value": "right"}}, "dirichlet": ["upper"]}, "at zero"),
        ({"inputs": {"u": {"power": "right"}}, "dirichlet": ["upper"]}, "at zero"),
        ({"inputs": {"u": {"value": "right"}}, "flux": ["upper"]}, "overlap"),
        ({"inputs": {"u": {"value": "right"}, "v": {"value": "upper"}}}, "overlap"),
        (
            {"inputs": {"u": {"ambient": "all"}, "v": {"ambient": "upper"}}, "robin": {"all": 1}},
            "overlap",
        ),
        ({"inputs": {"left": {"power": "a"}}, "flux": ["left"]}, "share the name 'left'"),
        ({"inputs": {"source": {"power": "a"}}, "source": 1}, "share the name 'source'"),
        ({"inputs": {"u": {"power": "left"}}, "axisymmetric": True}, "on the axis"),
        ({"flux": ["left"], "robin": {"left": 1}}, r"flux = .* in \[inputs\]"),
        ({"outputs": {"y": {"flow": "cut"}}}, "output 'y'.*lies inside"),
        ({"outputs": {"y": {"flow": "a"}}}, "not a boundary"),
        ({"outputs": {"y": {"maximum": "a"}}}, "max, min, flow"),
        ({"outputs": {"y": {"point": [0.001, 5]}}, "unit": "mm"}, r"\[0, 0\] and \[2, 1\]"),
        ({"unit": "inch"}, "m, cm, mm, um, in"),
        ({"initial": "25"}, "initial must be a finite number"),
        ({"stabilize": "false"}, "true or false"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(ValueError, match=message):
        fom.parabolic(block(), **TIME | settings)


def test_only_a_cross_section_right_of_the_axis_is_revolved():
    with pytest.raises(ValueError, match=r"reaches x = -0\.5"):
        fom.parabolic(block().translated((-0.5, 0)), **TIME, axisymmetric=True)
    with pytest.raises(ValueError, match="the mesh is 3D"):
        fom.parabolic(block(skfem.MeshHex1), **TIME, axisymmetric=True)
    rounded = fom.parabolic(block().translated((-1e-15, 0)), **TIME, axisymmetric=True)
    assert rounded.mass.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("unit", "extent"), [("MM", "0.002 m"), ("Cm", "0.02 m"), ("µm", "2e-06 m")]
)
def test_spellings_of_a_unit(unit, extent):
    problem = fom.parabolic(fom.grid([2], [2]), unit=unit, dt=1, steps=1)
    assert problem.facts[0] == ("extent", extent)


@pytest.mark.parametrize(
    ("settings", "unit"),
    [({"capacity": 0.0036}, None), ({"capacity": 3.6e6}, "W/m²"), ({"unit": "mm"}, "W/m²")],
)
def test_a_flux_in_other_consistent_units_is_not_labelled_si(settings, unit):
    problem = fom.parabolic(fom.grid([10], [2]), dt=1, steps=1, flux=["left"], **settings)
    assert problem.inputs[0].unit == unit


@pytest.mark.parametrize(("kind", "nodes"), [(skfem.MeshTet1, 19), (skfem.MeshHex1, 22)])
def test_a_large_mesh_is_assembled_whole_and_shows_progress_on_a_terminal(kind, nodes, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    mesh = kind.init_tensor(*[np.linspace(0, 1, nodes) ** 1.5] * 3)
    bar = tqdm.tqdm
    monkeypatch.setattr(tqdm, "tqdm", lambda **settings: bar(**settings | {"delay": 0}))
    steps = []
    for screen, cells in ((Terminal(), mesh.t), (io.StringIO(), mesh.t[:, ::-1].copy())):
        monkeypatch.setattr(sys, "stderr", screen)
        body = kind(mesh.p, cells).with_subdomains(
            {"a": lambda x: x[0] < mesh.p[0].mean(), "b": lambda x: x[0] >= mesh.p[0].mean()}
        )
        terms = {"capacity": {"a": 2, "b": lambda x: x[0]}, "source": {"b": 3}}
        problem = fom.parabolic(body, **TIME, **terms, velocity=[90, 1, 0], stabilize=True)
        assert ("assembling" in screen.getvalue()) == screen.isatty()
        steps.append(problem.step_matrices())
    for forwards, backwards in zip(*steps, strict=True):  # the order of the cells does not matter
        assert abs(forwards - backwards).max() < 1e-12 * abs(forwards).max()
