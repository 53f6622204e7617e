import numpy as np
import pytest
from numpy.testing import assert_allclose

from rom import paper
from rom.paper.powers import power_norms
from rom.paper.runs import reproject_orders
from support import operators, trajectory

ORDER = 10


@pytest.fixture(scope="module")
def snapshots(pipe):
    return trajectory(pipe.problem.black_box(), pipe.basis_inputs[:, ::25])


@pytest.fixture(scope="module")
def basis(snapshots):
    return np.linalg.svd(snapshots, full_matrices=False)[0][:, :ORDER]


@pytest.fixture(scope="module")
def images(pipe, basis):
    a, b = operators(pipe.problem)
    return np.hstack([a @ basis, b])


@pytest.fixture(scope="module")
def run(pipe, basis):
    return paper.reproject(pipe.problem.black_box(), basis, pipe.training_inputs[:, ::10])


@pytest.mark.benchmark(group="POD: pipe, 2001 snapshots")
@pytest.mark.parametrize("library", ["certirom", "opinf", "pymor"])
def test_pod(benchmark, snapshots, basis, library):
    if library == "opinf":
        pod = pytest.importorskip("opinf").basis.PODBasis(num_vectors=ORDER)
        found = benchmark.pedantic(pod.fit, (snapshots,), rounds=3).entries
    elif library == "pymor":
        pymor = pytest.importorskip("pymor.basic")
        pymor.set_log_levels({"pymor": "WARN"})
        vectors = pymor.NumpyVectorSpace.from_numpy(snapshots)
        found = benchmark.pedantic(pymor.pod, (vectors,), {"modes": ORDER}, rounds=3)[0].to_numpy()
    else:
        found = benchmark(paper.pod, snapshots, ORDER)
    assert_allclose(np.abs(np.sum(found * basis, axis=0)), 1, atol=1e-6)


@pytest.mark.benchmark(group="re-projection: pipe, 1000 steps")
@pytest.mark.parametrize("orders", [[ORDER], range(1, ORDER + 1)], ids=["one order", "ten orders"])
def test_reprojection(benchmark, pipe, basis, images, orders):
    inputs = pipe.training_inputs[:, ::50]
    run = benchmark(reproject_orders, pipe.problem.black_box(), basis, orders, inputs)[-1]
    stepped = basis.T @ images @ np.vstack([run.states[:, :-1], inputs])
    assert_allclose(run.states[:, 1:], stepped, atol=1e-13)


@pytest.mark.benchmark(group="regressions: pipe, 5000 samples")
@pytest.mark.parametrize("library", ["certirom", "opinf"])
def test_operator_inference(benchmark, run, basis, images, library):
    if library == "opinf":
        model = pytest.importorskip("opinf").models.DiscreteModel("AB")
        benchmark(model.fit, run.states[:, :-1], run.states[:, 1:], run.inputs)
        found = model.A_.entries, model.B_.entries
    else:
        found = benchmark(paper.infer_operators, run)
    assert_allclose(np.hstack(found), basis.T @ images, atol=1e-9)


@pytest.mark.benchmark(group="regressions: pipe, 5000 samples")
def test_residual_inference(benchmark, run, images):
    found = benchmark(paper.infer_residual_operators, *paper.infer_operators(run), run)
    assert_allclose(found.M1, (images.T @ images)[:ORDER, :ORDER], atol=1e-9)


@pytest.mark.benchmark(group="growth bounds: heat, 500 samples")
@pytest.mark.parametrize("method", ["plain", "compressed"])
def test_growth(benchmark, heat, method):
    box, z = heat.problem.black_box(), np.random.default_rng(0).standard_normal((500, 133))
    if method == "plain":
        xi = benchmark(lambda: paper.sample_growth(box, 500, 500, 1.0, np.random.default_rng(0)))
    else:
        xi = benchmark(power_norms, box, 500, [z])[1][0]
    power = np.linalg.matrix_power(operators(heat.problem)[0], 500)
    assert xi[500] == pytest.approx(np.linalg.norm(power @ z.T, axis=0).max())
