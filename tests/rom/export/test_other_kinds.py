"""Anyone's small model, and problems with an initial field, give the outputs of `predict`."""

import numpy as np
import pytest
import skfem
from peers import balanced
from skfem.models.poisson import laplace, mass, unit_load

import fom
import rom
from exported import assert_same, run_header, simulate_mat
from networks import plate

PLATE = plate((4, 2), {"middle": {"point": [0.4, 0.2]}, "loss": {"flow": "right"}}).at()


def unstable_with_feedthrough():
    small = rom.Linear([[1.01]], [[0.1, 0.2]], C=[[1], [2]], D=[[1, 2], [3, 4]])
    return rom.certify(small, PLATE)


def rod():
    basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, 11)), skfem.ElementLineP1())
    settings = {"initial": np.sin(3 * basis.doflocs[0]), "dirichlet": [0], "dt": 0.01, "steps": 50}
    return fom.from_forms(
        basis, mass, laplace, {"q": unit_load}, {"sum": unit_load}, ranges={"q": (1, 3)}, **settings
    )


MODELS = {
    "unstable, with feedthrough": unstable_with_feedthrough,
    "against a network": lambda: rom.certify(balanced(PLATE, 3), rom.reduce(PLATE, order=3)),
    "outputs": lambda: rom.learn(PLATE, order=3, focus="outputs", norm="mass"),
    "a field and an input": lambda: rom.certify(balanced(rod(), 2), rod()),
    "a field alone": lambda: rom.learn(fom.option(cells=20), order=3),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_the_header_and_the_mat_file(tmp_path, kind):
    model = MODELS[kind]()
    rng = np.random.default_rng(0)
    inputs = np.reshape([rng.uniform(*x.range, 20) for x in model._labels.inputs], (-1, 20))
    expected = model.predict(inputs).outputs
    model.export(tmp_path / "m.mat")
    assert_same(simulate_mat(tmp_path / "m.mat", inputs), expected)
    for single in False, True:
        model.export(tmp_path / "m.h", single=single)
        found, flag = run_header(tmp_path / "m.h", inputs)
        assert np.abs(found - expected).max() <= (1e-6 if single else 1e-12) * expected.max()
        assert not flag.any()
