import numpy as np
import pytest
from peers import balanced, states_of
from scipy import sparse
from scipy.io import savemat

import fom
import rom

HEAT = fom.heat()


@pytest.fixture(scope="module")
def small():
    return balanced(HEAT, 4)


def test_a_numpy_file_is_certified_verified_and_run(certirom, small, tmp_path):
    np.savez("mine.npz", A=small.A, B=small.B, basis=small.basis)
    assert certirom("certify", "heat", "mine.npz", "--norm", "mass")[0] == 0
    assert certirom("verify", "heat", "model.npz", "--norm", "mass")[0] == 0
    run = rom.load("model.npz").predict(np.ones(9))
    np.testing.assert_allclose(run.reduced, states_of(small, np.ones((1, 9))))


def test_a_continuous_mat_file_has_only_outputs(certirom, tmp_path):
    savemat("mine.mat", {"A": sparse.csc_array([[-2.0]]), "B": 3, "C": [[1], [2]], "D": 0, "Ts": 0})
    assert certirom("certify", "heat", "mine.mat")[0] == 0
    (tmp_path / "u.csv").write_text(f"t,{HEAT.input_names[0]}\n0,1\n20,1\n")
    assert certirom("predict", "model.npz", "u.csv", "--plot", "p.png")[0] == 0
    assert certirom("verify", "heat", "model.npz", "--plot", "v.png")[0] == 0
    np.testing.assert_allclose(
        rom.load("model.npz").predict(np.ones(2000)).outputs[:, -1], [1.5, 3]
    )
    status, said = certirom("predict", "model.npz", "u.csv", "--fields", "f.xdmf")
    assert (status, "no field" in said) == (2, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Ts": 0.5}, "time step 0.5"),
        ({"dt": 0}, "call it 'Ts'"),
        ({"Ts": [1, 2]}, "Ts must be one number"),
        ({"B": np.full((4, 1), np.nan)}, "NaN"),
    ],
)
def test_a_mistake_in_the_file_is_named(certirom, small, change, message):
    savemat("mine.mat", {"A": small.A, "B": small.B, "basis": small.basis} | change)
    status, said = certirom("certify", "heat", "mine.mat")
    assert status == 2
    assert message in said


def test_learn_takes_a_focus_and_a_norm(certirom):
    status, printed = certirom("learn", "heat", "--focus", "outputs", "--norm", "mass")
    assert status == 0
    assert "largest change of each output" in printed
    assert (rom.load("model.npz").norm != HEAT.mass).nnz == 0
