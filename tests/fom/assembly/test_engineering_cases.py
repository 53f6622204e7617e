"""Published and exact answers, for problems stated as an engineer states them."""

import shutil

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import fom
from support import EXAMPLES, readings, trajectory


def settled(problem, inputs):
    """The outputs in the steady state."""
    w = spsolve(-problem.stiffness.tocsc(), problem.load @ np.array(inputs, float))
    return readings(problem, np.column_stack([w, w]), np.array(inputs, float)[:, None])[:, 1]


def nafems_t3(scheme, steps):
    bar = fom.parabolic(
        fom.grid([0.1], [100]),
        dt=32 / steps,
        steps=steps,
        scheme=scheme,
        degree=2,
        capacity=7200 * 440.5,
        diffusion=35.0,
        dirichlet=["left"],
        inputs={"hot": {"value": "right"}},
        outputs={"probe": {"point": [0.08]}},
    )
    hot = 100 * np.sin(np.pi * np.linspace(0, 32, steps + 1)[None, 1:] / 40)
    return (bar.outputs @ trajectory(bar.black_box(), hot))[0, -1]


@pytest.mark.parametrize(
    ("scheme", "order", "enough"), [("backward-euler", 1, 6400), ("crank-nicolson", 2, 320)]
)
def test_nafems_t3(scheme, order, enough):
    n, omega = np.arange(1, 20_000), np.pi / 40
    decay = 35 / (7200 * 440.5) * (n * np.pi / 0.1) ** 2
    lag = decay * (np.cos(32 * omega) - np.exp(-32 * decay)) + omega * np.sin(32 * omega)
    modes = 2 * (-1) ** n / (n * np.pi) * omega * lag / (decay**2 + omega**2)
    exact = 100 * (0.8 * np.sin(32 * omega) + modes @ np.sin(0.8 * n * np.pi))

    coarse, fine = (nafems_t3(scheme, steps) - exact for steps in (40, 80))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)
    assert nafems_t3(scheme, enough) == pytest.approx(36.60, abs=0.005)


def test_nafems_t4():
    plate = fom.parabolic(
        fom.grid([0.6, 1.0], [24, 40]),
        dt=1.0,
        steps=1,
        degree=2,
        diffusion=52.0,
        robin={"right": 750.0, "top": 750.0},
        inputs={"base": {"value": "bottom"}},
        outputs={"E": {"point": [0.6, 0.2]}},
    )
    assert settled(plate, [100]) == pytest.approx([18.25], abs=0.005)


@pytest.mark.parametrize(
    ("kind", "length", "unit"),
    [(skfem.MeshLine1, 1.0, "W/m"), (skfem.MeshQuad1, 0.2, "W"), (skfem.MeshTri1, 0.2, "W")],
)
def test_an_insulated_pipe(kind, length, unit):
    radii = np.r_[50, 52.5, np.linspace(55, 105, 17)]
    mesh = kind.init_tensor(*[radii, np.linspace(0, 200, 9)][: kind.elem.refdom.dim()])
    mesh = mesh.with_subdomains({"steel": lambda x: x[0] < 55, "wool": lambda x: x[0] > 55})
    pipe = fom.parabolic(
        mesh.with_boundaries({"bore": lambda x: x[0] == 50, "skin": lambda x: x[0] == 105}),
        dt=1.0,
        steps=1,
        degree=2,
        unit="mm",
        axisymmetric=True,
        diffusion={"steel": 50.0, "wool": 0.04},
        robin={"skin": 10.0},
        inputs={"steam": {"value": "bore"}, "air": {"ambient": "skin"}},
        outputs={
            "loss": {"flow": "skin"},
            "gain": {"flow": "bore"},
            "wool": {"mean": "wool"},
            "probe": {"point": [80, 100][: mesh.dim()]},
        },
    )
    a, b = 0.055, 0.105
    steel, wool, film = np.log(a / 0.05) / 50, np.log(b / a) / 0.04, 1 / (10 * b)
    q = 130 / (steel + wool + film)  # the loss per metre and radian
    inner = 150 - q * steel
    mean = inner - q / 0.04 * (b**2 * np.log(b / a) / (b**2 - a**2) - 0.5)
    loss = 2 * np.pi * q * length
    expected = [loss, -loss, mean, inner - q / 0.04 * np.log(0.08 / a)]
    assert_allclose(settled(pipe, [150, 20]), expected, rtol=2e-6)
    assert pipe.output_units == (unit, unit, None, None)
    assert pipe.facts[0][1].startswith("radius 0.05 to 0.105 m")


def test_a_heated_wire_up_to_its_axis():
    wire = fom.parabolic(
        fom.grid([2.0, 30.0], [3, 2]),
        dt=1.0,
        steps=1,
        degree=2,
        unit="cm",
        axisymmetric=True,
        diffusion=4.0,
        dirichlet=["right"],
        inputs={"loss": {"power": "domain"}},
        outputs={"axis": {"mean": "left"}, "mean": {"mean": "domain"}, "out": {"flow": "right"}},
    )
    peak = 60 / (4 * np.pi * 4.0 * 0.3)
    assert_allclose(settled(wire, [60]), [peak, peak / 2, 60])


def test_the_u_value_of_a_layered_wall():
    layers = {
        "plaster": lambda x: x[0] < 2,
        "brick": lambda x: (x[0] > 2) & (x[0] < 26),
        "foam": lambda x: x[0] > 26,
    }
    wall = fom.parabolic(
        fom.grid([36], [18]).with_subdomains(layers),
        dt=3600.0,
        steps=24,
        scheme="crank-nicolson",
        unit="cm",
        capacity={"plaster": 1.2e6, "brick": 1.5e6, "foam": 4e4},
        diffusion={"plaster": 0.5, "brick": 0.8, "foam": 0.04},
        robin={"left": 1 / 0.13, "right": 25.0},
        inputs={"room": {"ambient": "left"}, "air": {"ambient": "right"}, "sun": {"flux": "right"}},
        outputs={"in": {"flow": "left"}, "out": {"flow": "right"}},
    )
    u = 1 / (0.13 + 0.02 / 0.5 + 0.24 / 0.8 + 0.1 / 0.04 + 0.04)
    assert_allclose(settled(wall, [20, -5, 0]), [-25 * u, 25 * u])
    assert_allclose(settled(wall, [20, -5, 250]), [-15 * u, 15 * u])  # the sun is worth 10 K
    assert wall.output_units == ("W/m²", "W/m²")


def test_the_module_is_the_manuals_example_with_linear_elements(tmp_path):
    module = fom.module()
    text = (EXAMPLES / "module.toml").read_text("utf-8").replace("degree = 2", "")
    (tmp_path / "module.toml").write_text(text, "utf-8")
    shutil.copy(EXAMPLES / "module.msh", tmp_path)
    linear = fom.load(tmp_path / "module.toml")
    assert (module.stiffness != linear.stiffness).nnz == (module.mass != linear.mass).nnz == 0
    assert (module.dt, module.steps, module.inputs) == (linear.dt, linear.steps, linear.inputs)
    assert [(x.name, x.unit, x.default, x.range) for x in module.inputs] == [
        ("igbt", "W", None, (0, 150)),
        ("diode", "W", None, (0, 60)),
        ("coolant", "°C", 65, (20, 80)),
    ]
    assert dict(module.facts) == {
        "extent": "0.04 x 0.03 x 0.0043 m",
        "subdomains": "baseplate, substrate, igbt, diode",
        "boundaries": "cooler",
    }
    assert module.mass.sum() == pytest.approx(3.45 * 3.6 + 2.4 * 0.704 + 1.65 * 0.136 * 0.3)
    assert_allclose(settled(module, [0, 0, 65]), module.initial)

    inputs = np.tile([[150.0], [60.0], [65.0]], module.steps)
    states = trajectory(module.black_box(), inputs, np.full(module.n_states, module.initial))
    steady = settled(module, inputs[:, 0])
    assert (steady > 65 + 210 / (5000 * 0.04 * 0.03)).all()
    assert_allclose(readings(module, states, inputs)[:, -1], steady, atol=0.1)
