import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from rom.core.problems import Input, Labels
from rom.tables import on_grid, read_columns, read_table

LABELS = Labels(6 * 3600.0, 1.0, (Input("u", unit="W"),), (), ())
HOURS = [["t [h]", "u"], [0, 0], [12, 1.5], [24, 4.5]]
EXPECTED = [[0.75, 1.5, 3, 4.5]]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def save(tmp_path):
    def save(*edits, active=0, hidden=(), **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.active = active
        book.save(tmp_path / "plain.xlsx")
        path = tmp_path / "u.xlsx"
        with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            parts = {name: old.read(name).decode().replace(" />", "/>") for name in old.namelist()}
            for before, after in edits:
                assert any(before in text for text in parts.values())
                parts = {name: text.replace(before, after) for name, text in parts.items()}
            for name, text in parts.items():
                new.writestr(name, text)
        return path

    return save


def read(path):
    return on_grid(read_table(path, LABELS.inputs), LABELS)


@pytest.mark.parametrize(
    "times",
    [
        [[datetime(2024, 2, 1)], [datetime(2024, 2, 1, 12)], [datetime(2024, 2, 2)]],
        [[date(2024, 2, 1), time(0)], [date(2024, 2, 1), time(12)], [date(2024, 2, 2), time(0)]],
        [[time(0)], [time(12)], [datetime(1900, 1, 1)]],
        [[timedelta(hours=x)] for x in (12, 24, 36)],
        [["31.01.2024 12:00"], [datetime(2024, 2, 1)], ["2024-02-01T12:00"]],
    ],
)
def test_cells_of_dates_and_times(save, times):
    header = ["Date", "Time"][-len(times[0]) :]
    rows = [[*when, u] for when, u in zip([header, *times], ["u", 0, 1.5, 4.5], strict=True)]
    assert read(save(data=rows)).inputs.tolist() == EXPECTED


def test_the_table_is_found_among_titles_and_sheets(save):
    rows = [['The 5" pipe'], [], [None, "Time", "u"], [None, "h", "W"]]
    rows += [[None, *row] for row in HOURS[1:]]
    path = save(notes=[["u", "is the load"]], old=HOURS[:3], data=rows, empty=[], hidden=["old"])
    assert read(path).inputs.tolist() == EXPECTED


def test_of_two_sheets_that_fit_the_open_one_is_taken(save):
    with pytest.warns(UserWarning, match="sheet 'summer': the sheet 'winter' would fit too"):
        assert read(save(winter=HOURS[:3], summer=HOURS, active=1)).inputs.tolist() == EXPECTED


def test_a_formula_gives_its_saved_value(save):
    rows = [*HOURS[:3], [24, "=3*B3"], ['=""']]
    value = "<f>3*B3</f><v></v>", "<f>3*B3</f><v>4.5</v>"
    blank = '<c r="A5">', '<c r="A5" t="str">'
    assert read(save(value, blank, data=rows)).inputs.tolist() == EXPECTED


@pytest.mark.parametrize("saved", ["<v></v>", "<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_refused(save, saved):
    with pytest.raises(ValueError, match="sheet 'data': row 4, column u: .*open the workbook"):
        read(save(("<v></v>", saved), data=[*HOURS[:3], [24, "=3*B3"]]))


def test_rows_beyond_the_declared_size_are_read(save):
    assert read(save(("A1:B4", "A1:B3"), data=HOURS)).inputs.tolist() == EXPECTED


def test_probes_may_come_in_a_workbook(save):
    times, names, values = read_columns(save(notes=[["nothing"]], data=HOURS))
    assert (times.tolist(), names, values.tolist()) == ([0, 43200, 86400], ("u",), [[0, 1.5, 4.5]])


def test_other_workbooks_are_refused(save):
    path = save(data=HOURS)
    for data, cause in [(path.read_bytes()[:900], "is damaged"), (b"\xd0\xcf\x11\xe0", "an .xls ")]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=f"{cause}.*save it as .xlsx or CSV"):
            read(path)
