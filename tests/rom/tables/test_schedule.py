import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rom.core.problems import Input, Labels
from rom.tables import is_table, on_grid

U, COOLANT = Input("u"), Input("coolant", default=65.0)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def steps(table, *inputs, dt=300.0, theta=1.0, **options):
    return on_grid(table, Labels(dt, theta, inputs or (U,), (), ()), **options).inputs


def test_what_is_a_table():
    assert [is_table(x) for x in ({}, pd.DataFrame())] == [True, True]
    assert not any(map(is_table, [np.ones((2, 2)), [[1]], pd.Series([1]), "u.csv", None]))


def test_a_scalar_or_a_default_fills_a_column():
    table = {"t": [0, 600], "U": (0, 4)}
    assert steps(table, U, COOLANT).tolist() == [[2, 4], [65, 65]]
    assert steps(table | {"coolant": 20}, U, COOLANT).tolist() == [[2, 4], [20, 20]]
    assert steps({"u": range(3)}, U, COOLANT, dt=None).tolist() == [[0, 1, 2], [65] * 3]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0, 600], name="t"),
        pd.Index([0, 10], name="Time [min]"),
        pd.date_range("2024-01-15", periods=2, freq="10min"),
        pd.period_range("2024-01-15 00:00", periods=2, freq="10min"),
        pd.to_timedelta([0, 10], "min"),
    ],
)
def test_an_index_may_be_the_time(index):
    frame = pd.DataFrame({"u": [0, 4]}, index=index)
    assert steps(frame).tolist() == [[2, 4]]
    assert steps(frame.assign(t=[0, 300])).tolist() == [[4]]


def test_an_index_without_a_name_is_no_time():
    assert steps(pd.DataFrame({"u": [0, 4]})).tolist() == [[0, 4]]
    with pytest.warns(UserWarning, match="name the index t"):
        assert steps(pd.DataFrame({"u": [0, 4]}, index=[0.0, 600.0])).tolist() == [[0, 4]]


def test_names_go_to_the_plainest_column():
    assert steps({"T": [1, 3], "t": [0, 600]}, Input("T")).tolist() == [[2, 3]]
    assert steps({"u [W]": [7]}, Input("u [W]")).tolist() == [[7]]
    with pytest.warns(UserWarning, match=r"called 'u \[kW\]', 'T \[K\]', 'date': not used"):
        found = steps({"u [kW]": 1, "T [K]": 1, "date": "2024-01-15", "u": 2, "t [min]": [0, 5]})
    assert found.tolist() == [[2]]


@pytest.mark.parametrize("theta", [1.0, 0.5, 0.0, None])
@pytest.mark.parametrize(("dt", "jump", "end"), [(0.1, 0.3, 0.5), (1 / 3, 0.9999, 1.6667)])
def test_each_step_takes_its_own_side_of_a_jump(theta, dt, jump, end):
    table = {"t": [0, 0, jump, jump, end, end], "u": [5, 0, 0, 80, 80, 7]}
    assert steps(table, dt=dt, theta=theta).tolist() == [[0, 0, 0, 80, 80]]


@pytest.mark.parametrize("average", [False, True])
def test_a_fixed_value_is_taken_at_the_end_of_the_step(average):
    table = {"t": [0, 600], "u": [0, 4], "edge": [0, 4]}
    found = steps(table, U, Input("edge", at_end=True), theta=0.5, average=average)
    assert found.tolist() == [[1, 3], [2, 4]]


def test_averages_are_exact():
    rng = np.random.default_rng(0)
    times = np.sort(np.r_[0, 3000, np.repeat(rng.integers(1, 3000, 20), [1, 2] * 10)])
    values = rng.normal(size=len(times))
    each_second = np.interp(np.arange(3000) + 0.5, times, values)
    found = steps({"t": times, "u": values}, average=True)
    assert_allclose(found[0], each_second.reshape(10, 300).mean(axis=1), atol=1e-13)


@pytest.mark.parametrize("theta", [1.0, 0.5, 0.0])
@pytest.mark.parametrize("begin", [21600, 21610, 21590, 21510])
@pytest.mark.parametrize("height", [3000, 0])
def test_a_pulse_is_reported_however_long_the_run(theta, begin, height):
    times = [0, begin, begin, begin + 90, begin + 90, 30 * 86400]
    table = {"t": times, "u": [80, 80, height, height, 80, 80]}
    with pytest.warns(UserWarning, match=r"a pulse falls between.*--average \(average=True"):
        steps(table, theta=theta)
    energy = 300 * (steps(table, theta=theta, average=True) - 80).sum()
    assert energy == pytest.approx(90 * (height - 80))


@pytest.mark.parametrize("theta", [1.0, 0.5, 0.0])
def test_a_pulse_at_the_start_is_reported(theta):
    with pytest.warns(UserWarning, match="from t = 0 to 300"):
        steps({"t": [0, 90, 91, 3000], "u": [3000, 3000, 80, 80]}, theta=theta)


@pytest.mark.parametrize("theta", [1.0, 0.5, 0.0])
def test_what_the_steps_can_follow_is_not_reported(theta):
    t = np.arange(0, 86401.0, 10)
    noise = np.random.default_rng(0).normal(size=len(t))
    for u in (np.sin(t / 1000), t, 80.0 * (t > 21700), 80.0 * (t > 100), 80 + noise):
        assert steps({"t": t, "u": u}, theta=theta).shape == (1, 288)


def test_times_that_seem_to_be_hours_are_questioned():
    hours = np.arange(0, 601, 2)
    with pytest.warns(UserWarning, match=r"only 2 steps.*in seconds\?.*t \[h\]"):
        steps({"t": hours, "u": 20})
    with pytest.raises(ValueError, match=r"less than one step.*in seconds\?.*t \[h\]"):
        steps({"t": [0, 24], "u": 20})
    assert steps({"t [h]": hours, "u": 20}).shape == (1, 7200)
    assert steps({"t [s]": hours, "u": 20}).shape == (1, 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"t": [0, 300], "u": [1, 2, 3]}, "t has 2, u has 3"),
        ({"t": 0, "u": 1}, "no rows"),
        ({"u": np.ones((2, 2))}, "flat sequence"),
        ({"u": [1, np.nan]}, "row 1, column u: it is empty or NaN"),
        ({"u": [1, None]}, "row 1, column u: the cell is empty"),
        ({"u": [1j]}, "'1j' is not a number"),
        ({"u": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"t": [0, 300], "u": 1, "colant": 20}, "did you mean 'coolant'"),
        ({"coolant": [1]}, "'u' is missing"),
        ({"t": [0, 300], "time": [0, 300], "u": 1}, "'t' appears twice"),
        ({"t": [0, 0, 0, 300], "u": [1, 2, 3, 4]}, "row 2: the time 0 comes for the third time"),
        ({"t [d]": [0, 1e308], "u": 1}, "beyond the limit"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(ValueError, match=f"the table: .*{message}"):
        steps(table, U, COOLANT)


def test_times_need_a_time_step():
    with pytest.raises(ValueError, match="no time step"):
        steps({"t": [0, 1], "u": 1}, dt=None)
