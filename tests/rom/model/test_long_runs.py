"""Long runs go a stretch at a time: the same numbers, true peaks, and flat memory."""

import tracemalloc
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from networks import plate, stepped
from support import unbroken_prediction

OUTPUTS = {"hot": {"max": "domain"}, "cold": {"min": "domain"}, "loss": {"flow": "right"}}
PROBLEM = plate((4, 3), OUTPUTS, steps=1200)


@pytest.fixture(scope="module")
def made():
    with warnings.catch_warnings(action="ignore"):
        return {
            "learned": rom.learn(PROBLEM, order=5),
            "from zero": rom.learn(plate((4, 3), OUTPUTS, steps=1200, initial=None), order=5),
            "fitted": rom.fit(rom.record(PROBLEM), order=5),
            "network": rom.reduce(PROBLEM, order=5),
        }


def loads(steps):
    k = np.arange(steps)
    return np.array([9.0 * (k // 700 % 2) * (k < steps / 3), 25 + 10 * np.sin(k / 90)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "initial"),
    [("learned", None), ("learned", "steady"), ("from zero", 30.0), ("fitted", None)],
)
def test_stretches_give_the_numbers_of_the_whole_run(made, kind, initial):
    model = made[kind]
    inputs = loads(40_001)
    runs = [
        [*run.table().values(), run.field_error(), run.states([0, 20_001, 20_002, -1])]
        for run in (unbroken_prediction(model, inputs, initial), model.predict(inputs, initial))
    ]
    for whole, pieces in zip(*runs, strict=True):
        assert_allclose(pieces, whole, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("kind", ["learned", "network"])
def test_thinning_keeps_the_rows_and_loses_no_peak(made, kind):
    inputs, every = loads(20_003), 1000
    values = {"h": np.repeat([2, 200], [17_000, 3003])} if kind == "network" else None
    more = {"parameters": values} if values else {}
    whole, thin = (made[kind].predict(inputs, every=n, **more) for n in (1, every))
    kept = [*range(0, 20_003, every), 20_003]
    for name, column in whole.table().items():
        assert_allclose(thin.table()[name], column[kept], rtol=1e-12)
        assert name == "t" or thin.highest[name] == whole.highest[name] == column.max()
    assert_allclose(thin.states(), whole.states(kept), rtol=1e-12)
    assert_allclose(thin.field_error(), whole.field_error()[kept], rtol=1e-12)
    assert thin.peaks == whole.peaks

    states, _ = stepped(plate((4, 3), {}), inputs, values)
    for name, sign, i in (("hot", 1, 0), ("cold", -1, 1)):
        peak, k = thin.peaks[name], (sign * whole.outputs[i]).argmax()
        assert (peak.value, peak.time) == (whole.outputs[i, k], whole.time[k])
        assert abs(peak.value - sign * (sign * states).max()) <= peak.error
        assert peak.error <= whole.output_error[i].max() + 1e-12

    hulls, groups = thin.envelope(83), whole.outputs[:, 1:].reshape(3, 83, 241)
    assert_allclose(hulls.outputs[:, :, 1:], [groups.min(axis=2), groups.max(axis=2)])
    assert_allclose(hulls.inputs[1, :2, 1:], inputs.reshape(2, 83, 241).max(axis=2))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["learned", "fitted", "network"])
def test_memory_stays_flat(made, kind):
    def memory(steps):
        table = {"t": np.array([0, 0.3, 0.3, 1]) * steps * PROBLEM.dt, "heater": [0, 9, 2, 5]}
        tracemalloc.start()
        try:
            assert made[kind].predict(table, every=5000).peaks["hot"].value > 25
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short, long = memory(50_000), memory(150_000)
    assert long - short < 100_000  # a byte for each further step


def test_a_long_table_is_sampled_like_a_short_one_and_dates_its_peak(made):
    start, seconds = datetime(2024, 3, 1), [0, 327.68, 327.68, 500, 500.004, 500.008, 700]
    dates = [start + timedelta(seconds=x) for x in seconds]
    with pytest.warns(UserWarning, match="pulse falls between them, from t = 500 to 500.02"):
        run = made["network"].predict({"date": dates, "heater": [0, 9, 0, 0, 9, 0, 0]})
    heater = np.append(np.linspace(0, 9, 16385)[1:], np.zeros(35_000 - 16384))
    assert_allclose(
        run.outputs, made["network"].predict([heater, 0 * heater + 20]).outputs, 0, 1e-9
    )
    assert run.peaks["loss"].date == start + timedelta(seconds=run.peaks["loss"].time)


def test_a_prediction_outlives_its_array_of_inputs():
    model, inputs = rom.learn(fom.heat(cells=8), order=3), np.ones(20_000)
    run, last = model.predict(inputs), model.simulate(inputs)[:, -1]
    inputs[:] = 0
    assert_allclose(run.reduced[:, -1], last)
    with pytest.raises(ValueError, match="every"):
        model.predict(inputs, every=0)
