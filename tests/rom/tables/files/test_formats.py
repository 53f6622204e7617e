"""Tables as particular programs write them. Each load holds 5, 6, 7, 8 at whole hours."""

from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from rom.core.problems import Input, Labels
from rom.tables import on_grid, read_columns, read_table

LABELS = Labels(
    3600.0, 1.0, (Input("air", is_level=True), Input("sun", default=0.0)), (), (), start=10.0
)
EXPECTED = [[6, 7, 8], [0, 0, 0]]
FRAME = pd.DataFrame({"t": [0, 3600, 7200, 10800], "air": [5, 6, 7, 8]})

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "u.csv").write_text(text, encoding="utf-8")
        return on_grid(read_table(tmp_path / "u.csv", LABELS.inputs), LABELS)

    return read


def table(header, *times):
    return "\n".join([header, *(f"{t},{5 + i}" for i, t in enumerate(times))]) + "\n"


def toa5(unit):
    header = f'"TOA5","roof","CR300"\n"TIMESTAMP","RECORD","air"\n"TS","RN","{unit}"\n"","","Smp"'
    return table(header, *(f'"2025-03-01 0{i}:00:00",{i + 70}' for i in range(4)))


SITE = "Latitude (decimal degrees): 47.0\nElevation (m): 500\nmonth,year\n1,2011\n2,2016\n"
LEGEND = "\nair: Temperature, 2 m above ground (degree Celsius)\n\nPVGIS (c) European Union\n"
FORMS = {
    "pandas": FRAME.to_csv(),
    "pandas, filtered": FRAME.set_axis([3, 9, 10, 4]).to_csv(sep=";"),
    "pandas, saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(index=False),
    "pandas, durations": FRAME[["air"]].set_axis(pd.to_timedelta(FRAME.t.values, "s")).to_csv(),
    "R": table('"","t","air"', *(f'"{i + 1}",{3600 * i}' for i in range(4))),
    "EnergyPlus": table(
        "Date/Time,air [C](Hourly)",
        " 03/04  22:00:00",
        " 03/04  23:00:00",
        " 03/04  24:00:00",
        " 03/05  01:00:00",
    ),
    "no year, New Year": table(
        "when,air", "12/31 23:00", "12/31 24:00", "01/01 01:00", "01/01 02:00"
    ),
    "no year, March": table("when,air", "02/28 23:00", "02/28 24:00", "03/01 01:00", "03/01 02:00"),
    "no year, leap day": table(
        "when,air", "02/28 23:00", "02/28 24:00", "02/29 01:00", "02/29 02:00"
    ),
    "Campbell": toa5("Deg C"),
    "PVGIS": table(SITE + "time(UTC),air", *(f"20160229:0{i}10" for i in range(4))) + LEGEND,
    "Unix time": table("time,air", *(1_600_000_000 + 3600 * i for i in range(4))),
    "Unix time in ms": table(
        "epoch [ms],air", *(1_600_000_000_000 + 3_600_000 * i for i in range(4))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_steps(read, form):
    assert read(FORMS[form]).inputs.tolist() == EXPECTED


def test_only_real_dates_reach_the_result(read):
    assert read(FORMS["Unix time"]).dates[0].isoformat() == "2020-09-13T12:26:40+00:00"
    assert read(FORMS["PVGIS"]).dates[3].isoformat() == "2016-02-29T03:10:00+00:00"
    assert read(FORMS["EnergyPlus"]).dates is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            FRAME.assign(Remarks=["on", "", "2nd try", "off"]).to_csv(),
            "no input is called 'Remarks'",
        ),
        (
            table("time,air", "20110131:2200", "20110131:2300", "20160201:0000", "20160201:0100"),
            "different years",
        ),
        (
            table(
                "date,air",
                "2018-02-28 22:00",
                "2018-02-28 23:00",
                "2009-03-01 00:00",
                "2009-03-01 01:00",
            ),
            "different years",
        ),
        (
            table("t,air", *(1_600_000_000_000 + 3_600_000 * i for i in range(4))),
            "Unix times in ms",
        ),
        (table("# times in ms\nt,air", *FRAME.t), "row 1 names the unit ms"),
    ],
)
def test_what_is_assumed_is_reported(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text).inputs.tolist() == EXPECTED


def test_a_unit_in_a_comment_is_reported(read):
    with pytest.warns(UserWarning, match="row 1 names the unit K"):
        assert read("# Luft (K)\n6\n7\n8").inputs.tolist() == EXPECTED


def test_an_index_alone_is_no_time(read):
    with pytest.warns(UserWarning, match="each row is one step"):
        assert read(FRAME[["air"]].to_csv()).inputs[0].tolist() == [5, 6, 7, 8]
    with pytest.raises(ValueError, match="column 1 has a value, but no name"):
        read(FRAME.set_index("t").rename_axis(None).to_csv())


def test_design_days_are_not_joined_in_silence(read):
    days = (" 01/21  23:00:00", " 01/21  24:00:00", " 07/21  01:00:00", " 07/21  02:00:00")
    with pytest.warns(UserWarning, match="row 4: 180 days have no rows"):
        read(table("Date/Time,air [C](Hourly)", *days))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (toa5("Deg F"), "air is in Deg F"),
        (FORMS["EnergyPlus"].replace("[C]", "[W]"), "air is in W"),
        (FRAME.assign(sunn="off").to_csv(), "did you mean 'sun'"),
        (FRAME.assign(solar="80 W").to_csv(), "unknown column 'solar'"),
        (table("when,air", "Mon 6h", "Mon 7h"), "unknown column 'when'"),
        ("LOCATION,Bern,-,CHE\nDESIGN CONDITIONS,0\n1999,1,1,1,60,x,5", "EPW.*export"),
        ("#1\n# a load\ndouble air(2,2)\n0 5\n3600 6", "Modelica.*export"),
    ],
)
def test_mistakes_and_unread_formats_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_temperature_is_not_taken_for_the_time(read):
    text = table("date,T_min,air", *(f"2025-03-01 0{i}:00,{i + 1}" for i in range(4)))
    with pytest.raises(ValueError, match="unknown column 'T_min'"):
        read(text)


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Zeit [s]", 1),
        ("t [std]", 3600),
        ("flow-time", 1),
        ("Elapsed (min)", 60),
        ("time/ms", 1e-3),
    ],
)
def test_loads_and_probes_share_their_time_headings(read, tmp_path, heading, size):
    text = table(f"{heading},air", *(FRAME.t / size))
    assert read(text).inputs.tolist() == EXPECTED
    assert np.allclose(read_columns(tmp_path / "u.csv")[0], FRAME.t)


@pytest.mark.parametrize("form", FORMS)
def test_loads_and_probes_share_their_forms(tmp_path, form):
    (tmp_path / "run.csv").write_text(FORMS[form], encoding="utf-8")
    times, _, values = read_columns(tmp_path / "run.csv")
    assert (times.tolist(), values.tolist()) == (FRAME.t.tolist(), [[5, 6, 7, 8]])


def test_midnight_in_a_workbook_that_counts_from_1904(tmp_path):
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["time", "air"])
    for i, clock in enumerate([time(21), time(22), time(23), datetime(1904, 1, 2)]):
        book.active.append([clock, 5 + i])
        book.active.cell(i + 2, 1).number_format = "hh:mm"
    book.save(tmp_path / "u.xlsx")
    assert (
        on_grid(read_table(tmp_path / "u.xlsx", LABELS.inputs), LABELS).inputs.tolist() == EXPECTED
    )
