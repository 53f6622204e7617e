import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rom.core.problems import Input, Labels
from rom.tables import on_grid, read_table
from support import damage

CLEAN = "t,Tür,top\n0,1.5,-2\n1,2.5,0\n2,0.5,4e1\n"
EXPECTED = [[2.5, 0.5], [0, 40]]
ROWS = "0,1.5,-2\n1000,2.5,0\n2000,0.5,40\n"  # in milliseconds
DATED = "2024-01-15 06:00:00,1.5,-2\n2024-01-15 06:00:01,2.5,0\n2024-01-15 06:00:02,0.5,40\n"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(data, names=("Tür", "top"), dt=1.0, theta=1.0):
        (tmp_path / "u.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        inputs = tuple(Input(x, 1.0 if x == "source" else None, unit="W/m²") for x in names)
        table = read_table(tmp_path / "u.csv", inputs)
        return on_grid(table, Labels(dt, theta, inputs, (), ())).inputs

    return read


FORMS = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": '"t","Tür","top"\n0,"1,5",-2\n1,"2,5",0\n2,"0,5",40',
    "spaces": CLEAN.replace(",", "   "),
    "case and stray spaces": CLEAN.replace("t,Tür,top", " Time , TÜR,Top\xa0"),
    "another order": "top,t,Tür\n-2,0,1.5\n0,1,2.5\n40,2,0.5",
    "a title": "Run 7; top, at time t\n2026\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "empty last columns": CLEAN.replace("\n", ",,\n"),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "savetxt": "# " + CLEAN.replace(",", " ") + "# the end\n",
    "savetxt, a header with spaces": "# t(s) Tür top\n" + CLEAN[10:],
    "savetxt, a header with commas": "# t,Tür,top\n" + CLEAN[10:].replace(",", " "),
    "no header": CLEAN.partition("\n")[2],
    "no header, decimal commas": CLEAN.partition("\n")[2].replace(",", ";").replace(".", ","),
    "no times": "Tür,top\n2.5,0\n0.5,40",
    "no times, no header": "2.5 0\n0.5 4D+1",
    "units in brackets": "Time [ms],Tür (W/m²),top{W m-2}\n" + ROWS,
    "units without brackets": "t/ms,Tür in W/m2,top_W_m2\n" + ROWS,
    "a row of units": "t,Tür,top\nms,W/m^2,[W/m2]\n" + ROWS,
    "dashes for no units": CLEAN.replace("top\n", "top\n-,-,-\n"),
    "a comment with a unit among its words": "t Tür top\n# day of rest\n"
    + CLEAN[10:].replace(",", " "),
    "pasted from Markdown": f"```csv\n{CLEAN}```\n",
    "units twice": "t [ms],Tür,top\nms,,\n" + ROWS,
    "units above the names": "ms,W/m2,W/m2\nt,Tür,top\n" + ROWS,
    "units in a comment": "# t Tür top\n# ms W/m2 W/m2\n" + ROWS.replace(",", " "),
    "a comment that is no units": CLEAN.replace("top\n", "top\n# on, off, on\n"),
    "units on a cell's second line": '"t\n[ms]","Tür\n[W/m²]",top\n' + ROWS,
    "COMSOL": "% Model: wall\n% Time (ms)   Tür (W/m^2) top (W/m^2)\n" + ROWS.replace(",", "  "),
    "aligned, with spaces in units": "t in ms   Tür W m-2   top\n" + ROWS.replace(",", "  "),
    "dates": "Date,15.01.2024\nZeitpunkt,Tür,top\n" + DATED,
    "dates between spaces": "date Tür top\n" + DATED.replace(",", " "),
    "dates and clock times": "Datum;Uhrzeit;Tür;top\n" + DATED.replace(",", ";").replace(" ", ";"),
    "pandas' index": ",Tür,top\n" + DATED,
    "dates, no header": DATED,
    "dates and clock times, no header": DATED.replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"):
        assert read(FORMS[form].encode(encoding)).tolist() == EXPECTED, encoding


def test_a_jump_needs_no_header(read):
    assert read("0;0\n1;0\n1;8\n2;8", ("u",)).tolist() == [[0, 8]]
    assert read("0 5\n0 3", ("u", "source")).tolist() == [[0, 0], [5, 3]]


def test_a_column_of_no_use_is_reported(read):
    with pytest.warns(UserWarning, match="no input is called 'Remarks'"):
        assert read('t,Remarks,u\n0,"on, off",1\n1,,2', ("u",)).tolist() == [[2]]
    with pytest.raises(ValueError, match="did you mean 'source'"):
        read("t,u,sorce\n0,1,1\n1,2,2", ("u", "source"))


def test_a_column_of_no_use_has_no_say_in_the_decimal_mark(read):
    with pytest.warns(UserWarning, match="no input is called 'u max'"):
        assert read("t;u;u max\n0;0,5;1.5\n1;2,5;3.5", ("u",)).tolist() == [[2.5]]


@pytest.mark.parametrize("comment", ["# Time (h), load (W)", "# time, load", "# t q"])
def test_a_comment_that_names_no_input_is_no_header(read, comment):
    with pytest.warns(
        UserWarning, match="row 1 does not name the inputs.*units in it are not used"
    ):
        assert read(comment + "\n0,0.5\n1,2.5", ("u",)).tolist() == [[2.5]]


def test_the_names_decide_the_code_page(read):
    assert read("верх\n1,5\n".encode("cp1251"), names=("верх",)).tolist() == [[1.5]]


@pytest.mark.parametrize(("theta", "weight"), [(1, 1), (0.5, 0.5), (0, 0), (None, 0)])
def test_samples_are_interpolated_and_weighted(read, theta, weight):
    found = read("t,u\n0,0\n0.33,0.66\n0.7,1.4", ("u",), dt=0.1, theta=theta)
    assert_allclose(found, [0.2 * (np.arange(7) + weight)])


def test_a_source_is_one_unless_it_is_given(read):
    assert read("u\n3\n4", ("u", "source")).tolist() == [[3, 4], [1, 1]]
    assert read("source,u\n0,3", ("u", "source")).tolist() == [[3], [0]]
    assert read("t\n0\n2", ("source",)).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,u\n0,0\n1.2,0\n1.5,9\n1.8,0\n3,0", "falls between them"),
        ("u\n1\n\n2", "row 3 has no numbers"),
        ("u\n0,0\n600,80", "600,80 is read as one number"),
    ],
)
def test_what_may_not_be_meant_is_reported(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text, ("u",))


def test_the_empty_cell_of_a_single_column(read):
    with pytest.raises(ValueError, match="row 3, column u: the cell is empty"):
        read('u\n1\n""\n2', ("u",))


def test_time_that_fits_no_step_is_reported(read):
    with pytest.warns(UserWarning, match="to 2.5, but the steps cover 0 to 2"):
        assert read("t,u\n0,1\n2.5,1", ("u",)).shape == (1, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.5", ""), "row 3, column Tür: the cell is empty"),
        (CLEAN.replace("2.5,0", "2.5"), "row 3, column top: the cell is empty"),
        (CLEAN.replace("1,2.5", "#N/A,2.5"), "row 3, column t: '#N/A' is not a number"),
        (CLEAN.replace("2.5", "nan"), "row 3.*not a number"),
        (CLEAN.replace("2.5", "1e999"), "row 3.*too large"),
        (CLEAN.replace("2.5", "2,5"), "row 3 has more cells"),
        (CLEAN.replace("\n2,", "\n0.5,"), "row 4: times must increase"),
        (CLEAN.replace("top", "tpo"), "unknown column 'tpo'; did you mean 'top'"),
        (CLEAN.replace("t,", "t (mm),"), "'t .mm.' must be in s, ms"),
        (CLEAN.replace("top", "tür"), "'Tür' appears twice"),
        (CLEAN.replace("top\n", "top\ns,W,W\n"), "Tür is in W, but that input is in W/m²"),
        ("top\tTür\nnan\tnan\n1\t2", "row 2, column top: 'nan' is not a number"),
        ("top Tür\n#N/A #N/A\n1 2", "row 2, column top: '#N/A' is not a number"),
        ("date,Tür,top\n45306,1,1\n45307,1,1", "row 2, column date: '45306' is not a date"),
        ("Zeit,door,lid\n0,1,2", "Expected the columns Tür, top"),
        ("t,Tür\n0,1\n1,2", "row 1: the column 'top' is missing"),
        (",Tür,top\n0,1,2", "column 1 has a value, but no name"),
        ("0,0,0\n" + CLEAN, "row 1 holds numbers, but is above the header"),
        ("Tür;top\n1.234,5;2", "row 2, column Tür"),
        ("Tür;top\n1.5;2,5", "one decimal mark"),
        ("Tür\ttop\n1,500\t2", "thousands separator"),
        ("Tür;top\n1.500;2", "thousands separator"),
        ("t,Tür,top\n5,0,0\n6,0,0", "start at 5"),
        ("t,Tür,top\n0,0,0\n1e12,0,0", "beyond the limit"),
        ("t,Tür,top\n0,0,0", "less than one step"),
        ("t,Tür,top\n", "no rows"),
        ("", "no rows"),
        ("0,l,2\n1,1,2", "no header.*row 1"),
        ("1,2,3,4\n", "wrong number of columns"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_mistakes_name_the_file_the_row_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=f"u.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,5\n1,3", ("u",)),
        ("0,5\n1,3\n2,4\n2,1", ("u",)),
        ("0 5\n1 3", ("u", "source")),
        ("2,1\n3,4", ("1", "2")),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, names):
    with pytest.raises(ValueError, match="more than one way|could be numbers"):
        read(text, names)


@settings(max_examples=300)
@given(
    st.sampled_from(list(FORMS)),
    st.sampled_from(["utf-8", "utf-16"]),
    st.randoms(use_true_random=True),
)
def test_a_damaged_table_is_read_or_refused(read, form, encoding, rng):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            inputs = read(damage(FORMS[form].encode(encoding), rng))
        outcome = len(inputs) == 2 and np.isfinite(inputs).all()
    except ValueError as error:
        outcome = "u.csv" in str(error)
    assert outcome
