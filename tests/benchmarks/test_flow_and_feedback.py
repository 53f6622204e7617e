"""`reduce` with flow, with losses that follow the temperature, and with many heat sources."""

from functools import cache

import numpy as np
import pytest
import skfem
from skfem.models.poisson import laplace, mass, unit_load

import fom
import rom
from networks import jumps
from support import EXAMPLES, trajectory

FLOW = pytest.mark.benchmark(group="flow")
LOOP = pytest.mark.benchmark(group="losses that follow the temperature")


def reduced(benchmark, problem, **goal):
    """Time `reduce`, and check the network's bounds while its parameters jump."""
    network = benchmark.pedantic(rom.reduce, (problem,), goal)
    verdicts = [rom.verify(network, problem, seed=seed) for seed in range(2)]
    ratio = max(x.run.output_error.max() / x.output_error.max() for x in verdicts)
    benchmark.extra_info["order, reference"] = network.order, network.report.reference_order
    benchmark.extra_info["bound / error, with jumps"] = f"{ratio:.2f}"
    assert all(verdicts)
    assert ratio <= 1.5
    return network


@FLOW
def test_graetz(benchmark):
    assert reduced(benchmark, fom.graetz(cells=31), tol=3e-3).order <= 40


@FLOW
def test_the_papers_pipe(benchmark):
    """Its fluxes are μ times its inputs, as in `fom.pipe`."""
    mesh = fom.grid([1.0, 0.25], [75, 19])
    basis = skfem.Basis(mesh, skfem.ElementQuad1())
    top = mesh.boundaries["top"]
    fifths = (5 * mesh.p[0, mesh.facets[:, top]].mean(axis=0)).astype(int)
    fluxes = {f"E{j + 1}": unit_load.assemble(basis.boundary(top[fifths == j])) for j in range(5)}
    problem = fom.from_forms(
        basis,
        mass,
        skfem.BilinearForm(lambda u, v, w: (u.grad[0] + u.grad[1]) * v),
        dict.fromkeys(fluxes, np.zeros(basis.N)),
        {"mean": np.full(basis.N, 1 / basis.N), "integral_E5": fluxes["E5"]},
        parameters={"mu": {"range": (0.1, 1), "stiffness": laplace, "inputs": fluxes}},
        ranges=dict.fromkeys(fluxes, (-1, 1)),
        dirichlet=basis.get_dofs(["left", "bottom", "right"]),
        dt=1e-3,
        steps=500,
    )
    reduced(benchmark, problem)


@cache
def battery():
    return fom.load(EXAMPLES / "battery" / "battery.toml")


@FLOW
def test_cells_on_a_channel(benchmark):
    assert reduced(benchmark, battery(), max_error=0.2).order <= 60


@FLOW
def test_tenth_of_an_hour_on_the_channel(benchmark):
    problem = battery()
    inputs = rom.varied_inputs(problem, round(360 / problem.dt))
    states = benchmark.pedantic(lambda: trajectory(problem.at().black_box(), inputs), rounds=3)
    assert np.isfinite(states).all()


@cache
def half_bridge():
    """Two dies on a substrate, a baseplate and a cooler. Their losses double from 25 to 175 °C."""
    blocks = {
        "cooler": ([[0, 40], [0, 24], [-4, 0]], 2.43e6, 170),
        "base": ([[0, 40], [0, 24], [0, 3]], 3.45e6, 390),
        "copper": ([[4, 36], [4, 20], [3, 3.92]], 3.45e6, 390),
        "ceramic": ([[4, 36], [4, 20], [3.3, 3.62]], 2.2e6, 90),
        "high": ([[8, 13], [9, 14], [3.92, 4.1]], 2.2e6, 300),
        "low": ([[20, 25], [9, 14], [3.92, 4.1]], 2.2e6, 300),
    }
    follows = {"at": [25, 175], "factor": [1, 2]}
    dies = ("high", "low")
    return fom.parabolic(
        fom.blocks({name: x[0] for name, x in blocks.items()}, spacing=[3, 3, 2]),
        unit="mm",
        dt=0.005,
        steps=1000,
        capacity={name: x[1] for name, x in blocks.items()},
        diffusion={name: x[2] for name, x in blocks.items()},
        initial=65.0,
        robin={"cooler.zmin": "h"},
        parameters={"h": {"range": [3000, 30_000], "default": 10_000}},
        inputs={f"p_{x}": {"power": x, "range": [0, 75], "follows": follows} for x in dies}
        | {"coolant": {"ambient": "cooler.zmin", "range": [30, 80]}},
        outputs={x: {"mean": x} for x in dies},
    )


made = {}


@LOOP
@pytest.mark.filterwarnings("ignore:the temperature that")
def test_reduce_a_closed_loop(benchmark):
    made["network"] = reduced(benchmark, half_bridge(), max_error=0.1)


@LOOP
def test_closed_loop(benchmark):
    network = made.get("network") or pytest.skip("it needs the reduction")
    inputs, _ = jumps(np.random.default_rng(0), half_bridge(), 100_000, 100)
    assert benchmark.pedantic(network.predict, (inputs,), rounds=3).output_error.max() <= 0.1


@LOOP
def test_fiftieth_of_the_full_closed_loop(benchmark):
    problem = half_bridge()
    inputs, _ = jumps(np.random.default_rng(0), problem, 2000)
    arguments = problem.black_box(), inputs, np.full(problem.n_states, 65.0)
    assert np.isfinite(benchmark.pedantic(trajectory, arguments, rounds=3)).all()


@pytest.mark.benchmark(group="many heat sources")
@pytest.mark.parametrize("sources", [10, 50, 100])
def test_a_strip_of_heat_sources(benchmark, sources):
    """Each has 15 unknowns, and its own hottest point as an output."""

    def under(i):
        return lambda x: (np.abs(x[0] - 0.01 * i - 0.005) < 0.003) & (x[1] > 0.002)

    names = [f"chip{i}" for i in range(sources)]
    mesh = fom.grid([0.01 * sources, 0.004], [5 * sources, 2])
    problem = fom.parabolic(
        mesh.with_subdomains({name: under(i) for i, name in enumerate(names)}),
        dt=0.05,
        steps=400,
        capacity=3e6,
        diffusion=150.0,
        initial=25.0,
        robin={"bottom": "h"},
        parameters={"h": {"range": [500, 5000], "constant": True}},
        inputs={f"p_{name}": {"power": name, "range": [0, 1000]} for name in names}
        | {"air": {"ambient": "bottom", "default": 25.0}},
        outputs={name: {"max": name} for name in names},
    )
    reduced(benchmark, problem)
