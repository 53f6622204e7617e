import pytest

from rom.tables import Grid, read_columns

ROWS = "0,20.5,20\n30,21.5,22\n60,23,25\n"
SPACED = ROWS.replace(",", "    ")
MINUTES = ROWS.replace("30,", "0.5,").replace("60,", "1,")
VALUES = [[20.5, 21.5, 23], [20, 22, 25]]
MILLISECONDS = SPACED.replace("30 ", "30000 ").replace("60 ", "60000 ")
COUNTED = "1 0 20.5 20\n2 30 21.5 22\n3 60 23 25\n"
COMSOL = "% Model:   a.mph\n% Version:   COMSOL 6.1\n% Date:   Jan 1 2022, 10:00\n"
GRID = Grid(30.0, 2)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, *options):
        (tmp_path / "run.txt").write_text(text, encoding="utf-8")
        return read_columns(tmp_path / "run.txt", *options)

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("t,a,b\n" + ROWS, ("a", "b")),
        ("A run\n2026\n\nt,417,418,\n" + ROWS + "# done", ("417", "418")),
        ("Time [min];T;T [K]\n" + MINUTES.replace(",", ";").replace(".", ","), ("T", "T [K]")),
        ("time,a,b\nmin,°C,°C\n" + MINUTES, ("a [°C]", "b [°C]")),
        ("T,t,b\n20.5,0,20\n21.5,30,22\n23,60,25", ("T", "b")),
        ("# t a b\n# three more words\n" + SPACED, ("a", "b")),
        ('% Model,x.mph\n% Time (s),"T (K), Point: 1",b\n' + ROWS, ("T (K), Point: 1", "b")),
        ("% Time (s)   T (K), Point: (0, 1)   b\n" + SPACED, ("T (K), Point: (0, 1)", "b")),
        ("% Time (s) a (K) b (K)\n" + SPACED, ("a (K)", "b (K)")),
        ("# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe  0  1\n#  Time\n" + SPACED, ("0", "1")),
        ("# Probe 0 (0 0 0)\n# Time\t0\t1\n" + SPACED, ("0", "1")),
        (
            '"rfile"\n"Time Step" "a etc.."\n("Time Step" "a" "b" "flow-time")\n'
            "0 20.5 20 0\n1 21.5 22 30\n2 23 25 60\n",
            ("a", "b"),
        ),
        ("   X   N: 1   N: 2\n\n" + SPACED, ("N: 1", "N: 2")),
        (
            "when,a,b\n2024-01-15 06:00,20.5,20\n2024-01-15 06:00:30,21.5,22\n"
            "2024-01-15 06:01,23,25",
            ("a", "b"),
        ),
        (SPACED, ("probe1", "probe2")),
    ],
)
def test_tables_as_solvers_write_them(read, text, names):
    times, found, values = read(text)
    assert (times.tolist(), found, values.tolist()) == ([0, 30, 60], names, VALUES)


def test_a_table_may_have_no_times(read):
    times, names, values = read("step,a,b\n" + ROWS)
    assert (times, names, values.tolist()) == (None, ("a", "b"), VALUES)
    assert read("a\n1\n3\n4")[2].tolist() == [[1, 3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,a,b\n" + ROWS.replace("20.5", "nan"), "row 2, column a: 'nan' is not a number"),
        ("t,a\n0,nan\n1,2\n2,3", "row 2, column a: 'nan' is not a number"),
        ("t,a,b\n0,,\n" + ROWS, "row 2, column a: the cell is empty"),
        ("t,a,b\n" + ROWS + "90,2", "row 5, column b: the cell is empty"),
        ("t,a\n#N/A,1\n1,2\n2,3", "row 2, column t: '#N/A' is not a number"),
        ("t,a,a\n" + ROWS, "'a' appears twice"),
        ("t,a\n" + ROWS, "row 1 does not name as many"),
        ("time (yr),a,b\n" + ROWS, "must be in s, ms"),
        ("tempo,a,b\n" + ROWS, "could be the time or a probe"),
        ("0 1\n1 2\n5 3", "could be the time or a probe"),
        ("t\n0\n1", "no column of values"),
        ("t,a,b", "no rows"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(ValueError, match=f"run.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    "names",
    [
        ("Temperature (K), Point: 107", "Temperature (K), Point: 215"),
        ("T (degC), Point: (0.1, 0.25)", "ht.T2a (degC), Point: (0, 1)"),
        ("Temperature (K), Probe 1", "Total heat flux (W/m^2), Probe 2"),
        ("Average (K)", "Temperature (K), Domain Probe 12"),
    ],
)
@pytest.mark.parametrize("is_csv", [False, True])
def test_comsol_tables(read, names, is_csv):
    header = "".join(f"{x:25}" for x in ("% Time (ms)", *names)) + "\n" + MILLISECONDS
    if is_csv:
        header = ",".join(["% Time (ms)", *names]) + "\n" + MILLISECONDS.replace("    ", ",")
    times, found, values = read(COMSOL + header, GRID)
    assert (times.tolist(), found, values.tolist()) == ([0, 30, 60], names, VALUES)


@pytest.mark.parametrize("delimiter", [",", "   ", " "])
def test_comsol_data_with_a_column_for_each_time(read, delimiter):
    text = "% x|y|T (K) @ t=0|T (K) @ t=30|T (K) @ t=60\n0|0.5|20.5|21.5|23\n1|0.5|20|22|25"
    text = COMSOL + text.replace("|", delimiter)
    times, names, values = read(text, GRID)
    assert (times.tolist(), names, values.tolist()) == (
        [0, 30, 60],
        ("(0, 0.5)", "(1, 0.5)"),
        VALUES,
    )
    with pytest.raises(ValueError, match="does not state the unit"):
        read(text, Grid(0.03, 2))
    with pytest.raises(ValueError, match="export one expression"):
        read(text.replace("T (K) @ t=30", "V (V) @ t=0"), GRID)


@pytest.mark.parametrize(
    ("text", "grid", "key"),
    [
        (SPACED, GRID, None),
        (SPACED, Grid(30.0, 50), None),  # a check of another length
        (SPACED, Grid(10.0, 6), None),
        (SPACED, Grid(60.0, 1), None),
        ("# Time (ms) and the two hottest points\n" + MILLISECONDS, GRID, None),
        ("time,a,b\nmin,hot spot,case\n" + MINUTES, GRID, None),
        (COUNTED, GRID, 2),
        ("a,tempo [min],b\n20.5,0,20\n21.5,0.5,22\n23,1,25", GRID, "Tempo"),
        (
            "Date;Time;a;b\n15.01.2024;23:59:30;20.5;20\n16.01.2024;00:00:00;21.5;22\n16.01.2024;00:00:30;23;25",
            GRID,
            None,
        ),
    ],
)
def test_times_that_are_vouched_for(read, text, grid, key):
    times, _, values = read(text, grid, key)
    assert (times.tolist(), values.tolist()) == ([0, 30, 60], VALUES)


@pytest.mark.parametrize(
    ("text", "grid", "key", "message"),
    [
        (COUNTED, GRID, None, "from 1 to 3.*2 steps of 30 s.*time = NUMBER in .recorded."),
        (COUNTED.replace("30", "0.5").replace("60", "1"), Grid(1.0, 1), None, "both column 1 and"),
        (MILLISECONDS, GRID, None, "from 0 to 60000"),
        (COMSOL + "% X  a  b\n" + MILLISECONDS, GRID, None, "from 0 to 60000"),
        ("tempo [ms],a\n0,1\n1,2\n5,3", GRID, None, "could be the time"),
        (COUNTED, GRID, 0, "its columns are 1 to 4"),
        ("t,a,b\n" + ROWS, GRID, "when", "names no one column"),
        ("x [mm],a,b\n" + ROWS, GRID, 1, "must be in s, ms"),
        (COMSOL + "% Coordinates\n0 0\n1 0", GRID, None, "sectionwise.*Spreadsheet"),
    ],
)
def test_no_column_is_the_time_on_a_guess(read, text, grid, key, message):
    with pytest.raises(ValueError, match=message):
        read(text, grid, key)


def test_a_unit_that_is_not_used_is_reported(read):
    with pytest.warns(UserWarning, match="row 1 names the unit ms"):
        assert read("# all times in ms\nt,a,b\n" + ROWS, GRID)[0].tolist() == [0, 30, 60]


def test_a_second_column_that_looks_like_times_is_reported(read):
    with pytest.warns(UserWarning, match="column 2 rises as evenly"):
        assert read("1 0.5 7\n2 1 8\n3 1.5 8", Grid(1.0, 3))[0].tolist() == [1, 2, 3]


def test_comsol_data_of_a_stationary_study(read):
    times, names, values = read(COMSOL + "% Length unit: m\n% x  y  T (K)\n0 0.5 23\n1 0.5 25")
    assert (times, names, values.tolist()) == (None, ("(0, 0.5)", "(1, 0.5)"), [[23], [25]])
