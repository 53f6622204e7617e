from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from rom.core.problems import Input, Labels
from rom.tables import on_grid

HOURLY = Labels(3600.0, 1.0, (Input("u"),), (), ())
BERLIN = ZoneInfo("Europe/Berlin")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(cells, heading="date", **others):
    return on_grid({heading: cells, "u": np.arange(len(cells)), **others}, HOURLY)


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31T18:00:00", "2024-02-01"],
        ["2024/01/31 18:00:00.000", "2024/01/31 24:00"],
        ["20240131T180000", "20240201T000000"],
        ["31.01.2024 18:00", "1.2.24 0:00"],
        ["31/01/2024 18:00", "01/02/2024 00:00"],
        ["1/31/2024 6:00 PM", "2/1/2024 12:00:00 a.m."],
        ["31-Jan-2024 18:00:00", "01-Feb-24"],
        ["Wed, Jan 31, 2024, 6:00 pm", "1st February 2024"],
        [datetime(2024, 1, 31, 18), date(2024, 2, 1)],
        np.array(["2024-01-31T18", "2024-02-01T00"], "datetime64[ns]"),
    ],
)
def test_every_spelling_gives_the_same_hours(cells):
    found = read(cells)
    assert found.inputs[0] == pytest.approx(np.arange(1, 7) / 6)
    assert (found.dates == np.datetime64("2024-01-31T18") + np.arange(7)).all()


@pytest.mark.parametrize(
    "days", [["1/31/2024", "2/1/2024"], np.datetime64("2024-01-31") + np.arange(2)]
)
@pytest.mark.parametrize("clocks", [["11:00 PM", "1:00 AM"], [time(23), time(1)]])
def test_date_and_clock_in_two_columns(days, clocks):
    found = read(days, time=clocks)
    assert found.dates.tolist() == [
        datetime(2024, 1, 31, 23),
        *(datetime(2024, 2, 1, x) for x in (0, 1)),
    ]


@pytest.mark.parametrize(
    ("heading", "cells", "hours"),
    [
        ("time", ["08:00", "12:00:00", "24:00"], 16),
        ("time", ["22:00", "23:30", "03:00"], 5),
        ("time", ["0:00", "48:00"], 48),
        ("time", ["0 days 00:00:00", "2 days 01:00:00"], 49),
        ("time [mm:ss]", ["0:00", "120:00"], 2),
    ],
)
def test_clock_times_count_from_the_first_row(heading, cells, hours):
    found = read(cells, heading)
    assert (found.inputs.shape, found.dates) == ((1, hours), None)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("t", ["2024-03-31T00:00+01:00", "2024-04-01T00:00+0200"]),
        ("t", ["31.03.2024 00:00 CET", "01.04.2024 00:00 CEST"]),
        ("t", [datetime(2024, 3, 31, tzinfo=BERLIN), datetime(2024, 4, 1, tzinfo=BERLIN)]),
        ("t [Europe/Berlin]", ["2024-03-31", "2024-04-01"]),
    ],
)
def test_the_day_on_which_summer_time_starts_has_23_hours(heading, cells):
    dates = [x.isoformat() for x in read(cells, heading).dates]
    assert len(dates) == 24
    assert (dates[0], dates[-1]) == ("2024-03-31T00:00:00+01:00", "2024-04-01T00:00:00+02:00")


@pytest.mark.parametrize("minutes", [60, 20])
def test_the_hour_that_comes_twice(minutes):
    index = pd.date_range("2024-10-27 00:00", "2024-10-27 05:00", freq=f"{minutes}min", tz=BERLIN)
    expected = (60 / minutes * np.arange(1, 7)).tolist()
    frame = pd.DataFrame({"u": range(len(index))}, index=index)
    for found in (on_grid(frame, HOURLY), read(index.tz_localize(None), "t (Europe/Berlin)")):
        assert found.inputs[0].tolist() == expected
        assert [x.hour for x in found.dates] == [0, 1, 2, 2, 3, 4, 5]


def test_daylight_saving_without_a_zone_is_reported():
    def local(day, step):
        return pd.date_range(day, periods=12, freq=step, tz=BERLIN).tz_localize(None)

    for day in ("2024-03-31", "2024-10-27"):
        with pytest.warns(UserWarning, match="daylight saving.*Europe/Berlin"):
            read(local(day, "h"))
    with pytest.raises(ValueError, match="daylight saving.*Europe/Berlin"):
        read(local("2024-10-27", "30min"))
    assert str(read(local("2024-03-31", "h"), "date (UTC)").dates[0].tzinfo) == "UTC"


def test_day_and_month():
    cells = ["01/02/2024", "01/03/2024"]
    with pytest.raises(ValueError, match=r"day and month cannot be told apart.*\[dd/mm/yyyy\]"):
        read(cells)
    assert read(cells, "date [mm/dd/yyyy]").inputs.shape == (1, 24)
    assert read(cells, "Date (DD/MM/YYYY hh:mm)").inputs.shape == (1, 29 * 24)
    with pytest.warns(UserWarning, match="cannot be told apart.*has no dates"):
        found = read(["01/02/2024 06:00", "01/02/2024 09:00"])
    assert (found.inputs.shape, found.dates) == ((1, 3), None)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-02-28", "2024-02-30"], "row 1, column date: '2024-02-30' is not a date"),
        (["2024-02-30", "2024-03-01"], "row 0, column date: '2024-02-30' is not a date"),
        (["2024-02-28", ""], "row 1, column date: the cell is empty"),
        (np.array(["2024-02-28", "NaT"], "datetime64[s]"), "row 1, column date: the cell is empty"),
        (["13/01/2024", "01/14/2024"], "row 1.*another order"),
        (["2024-01-15 00:00Z", "2024-01-16 00:00"], "row 1.*no time zone"),
        (["2024-01-15 00:00", "2024-01-15 06:61"], "row 1.*no clock time"),
        (["2024-01-15 00:00", "2024-01-15 25:00"], "only 24 hours"),
        (["2024-01-16", "2024-01-15"], "must increase, but 2024-01-15 follows 2024-01-16"),
        (["06:00", "08:00", "07:00"], "must increase, but 07:00 follows 08:00"),
    ],
)
def test_mistakes_are_named(cells, message):
    with pytest.raises(ValueError, match=message):
        read(cells)
