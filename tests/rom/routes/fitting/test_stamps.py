"""Recorded problems whose times are not the model's. The truth is a sum of exponentials."""

import warnings

import numpy as np
import pytest

import fom
import rom
from support import DenseBox, checked_run, printed, trajectory, unseen

RESISTANCES, TIMES = np.array([0.05, 0.15, 0.3]), np.array([0.7, 6.0, 40.0])
DECAY = np.exp(-1 / TIMES)
FOSTER = DenseBox(np.diag(DECAY), (RESISTANCES * (1 - DECAY))[:, None])


def fitted(folder, times, digits=12, steps=500, initial="", noise=0.0):
    rise = 50 * RESISTANCES @ (1 - np.exp(-times / TIMES[:, None]))
    table = np.column_stack([times, printed(25 + rise + noise, digits)])
    np.savetxt(folder / "z.csv", table, "%.15g", ",", header="t,junction", comments="")
    (folder / "p.toml").write_text(
        f"[time]\nstep = 1\nsteps = {steps}\n[recorded]\nsettled = true\n{initial}\n"
        "[inputs]\npower = { response = 'z.csv', step = 50.0, range = [0, 50] }"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Assumed: linearity")
        return rom.fit(fom.load(folder / "p.toml"))


STAMPS = {
    "on the grid": (np.arange(501.0), 1e-6),
    "twice as often": (np.arange(0, 501, 0.5), 1e-6),
    "a little late": (np.append(0, np.arange(1, 501) + 9e-4), 0.05),
    "logarithmic": (np.append(0, np.geomspace(1e-3, 600, 59)), 0.5),
    "sparse and logarithmic": (np.append(0, np.geomspace(1e-3, 600, 30)), 4.0),
}


@pytest.mark.filterwarnings("ignore:The times of")
@pytest.mark.parametrize("case", STAMPS)
def test_the_bounds_hold_whatever_the_times(tmp_path, case):
    times, margin = STAMPS[case]
    model = fitted(tmp_path, times)
    assert ("estimate" in " ".join(model.report.findings)) == (margin > 1e-6)
    promise = model.guarantee()
    for inputs in (25 + 15 * unseen(1, 1500), promise.worst_inputs("junction")):
        run, truth = model.predict(inputs), 25 + trajectory(FOSTER, inputs).sum(axis=0)[None]
        checked_run(run, truth, truth, margin=margin + 3e-4)
        assert np.abs(truth - run.outputs).max() <= promise.error[0] <= margin + 0.02


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shift", [9e-4, 9e-6 * np.arange(1, 201)], ids=["decimals", "digits"])
def test_times_that_were_rounded_when_saved_count_as_steps(tmp_path, shift):
    model = fitted(tmp_path, np.append(0, np.arange(1, 201) - shift), steps=200)
    inputs = np.full((1, 200), 50.0)
    truth = 25 + trajectory(FOSTER, inputs).sum(axis=0)[None]
    checked_run(model.predict(inputs), truth, truth, margin=0.05)


def test_a_missing_start_and_a_run_that_ends_early(tmp_path):
    with pytest.raises(rom.CertificationError, match="z.csv has no state at t = 0.*initial"):
        fitted(tmp_path, np.arange(1, 501.0))
    model = fitted(tmp_path, np.arange(1, 501.0), 6, initial="initial = 25.0")
    assert model.predict([0.0]).outputs[0, 0] == 25
    with pytest.raises(rom.CertificationError, match="z.csv ends at t = 400.*stopped early"):
        fitted(tmp_path, np.arange(401.0))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("per_decade", [5, 10])
def test_noise_is_measured_at_the_recorded_times(tmp_path, per_decade, seed):
    times = np.geomspace(1e-3, 1000, 6 * per_decade + 1)
    noise = 0.02 * np.random.default_rng(seed).standard_normal(len(times))
    with pytest.warns(UserWarning, match="times of z.csv are uneven"):
        model = fitted(tmp_path, times, 6, initial="initial = 25.0", noise=noise)
    inputs = np.full((1, 500), 50.0)
    run, truth = model.predict(inputs), 25 + trajectory(FOSTER, inputs).sum(axis=0)[None]
    checked_run(run, truth, truth, margin=1.5)


@pytest.mark.parametrize(
    ("times", "caveat"),
    [
        (np.append(0, np.cumsum(0.01 * 1.5 ** np.arange(26))), "cannot count its changing step"),
        (np.union1d(np.arange(501.0), [0.1, 0.3, 1.5]), "cannot count its changing step"),
        (np.arange(0, 501.0, 5), "lacks some of the model's steps"),
    ],
    ids=["growing steps", "extra steps", "every fifth step"],
)
def test_what_the_times_leave_open_is_warned_of_and_stated(tmp_path, times, caveat):
    with pytest.warns(UserWarning, match=caveat):
        model = fitted(tmp_path, times)
    assert caveat in " ".join(str(model.guarantee()).split())
