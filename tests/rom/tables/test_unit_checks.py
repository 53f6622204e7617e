import pytest

from rom.core.problems import Input, Labels
from rom.tables import on_grid

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(table, *inputs, start=None):
    columns = {heading: [value] for heading, value in table.items()}
    return on_grid(columns, Labels(1.0, 1.0, inputs, (), (), start=start)).inputs[:, 0].tolist()


@pytest.mark.parametrize(
    "unit",
    [
        "W/m^2",
        "W/M²",
        "W/m2",
        "W m-2",
        "Wm-2",
        "W·m⁻²",
        "W*m**-2",
        "w / m²",
        "W/(m^2)",
        "watts per m2",
    ],
)
def test_spellings_of_one_unit(unit):
    for heading in (f"u [{unit}]", f"u({unit})", f"u in {unit}", ("u", unit)):
        assert read({heading: 3}, Input("u", unit="W/m²")) == [3]


@pytest.mark.parametrize("unit", ["kW", "mW", "MW", "W/m²", "Wh", "%", "-", "°C", "1000 W", "W.2"])
def test_another_unit_is_refused(unit):
    with pytest.raises(ValueError, match=r"but that input is in W: convert"):
        read({f"u [{unit}]": 3}, Input("u", unit="W"))


def test_an_input_of_unknown_kind_must_be_on_the_problems_scale():
    labels = Labels(1.0, 1.0, (Input("coolant"),), (), (), temperature_unit="°C")
    assert on_grid({"coolant [degC]": [30]}, labels).inputs.tolist() == [[30]]
    for unit in ("K", "°F"):
        with pytest.raises(ValueError, match=f"is in {unit}, but the problem's .* are in °C"):
            on_grid({f"coolant [{unit}]": [303]}, labels)


def test_a_unit_that_cannot_be_checked_is_reported():
    with pytest.warns(UserWarning, match="u is in kW, but the model does not know"):
        assert read({"u_kW": 3}, Input("u")) == [3]
    assert read({"u [-]": 3}, Input("u")) == [3]


@pytest.mark.parametrize(
    ("unit", "value", "clues"),
    [
        ("°C", 20, {}),
        ("℃", 900, {"default": 20}),
        ("degC", 20, {"range": (0, 900)}),
        ("deg. C", 700, {"default": 800}),
        ("K", 350, {"default": 293.15}),
        ("kelvin", 90, {"default": 77}),
    ],
)
def test_a_temperature_on_the_problems_scale(unit, value, clues):
    assert read({f"air [{unit}]": value}, Input("air", is_level=True, **clues)) == [value]


@pytest.mark.parametrize(
    ("unit", "value", "clues", "start", "message"),
    [
        ("W", 20, {}, None, "is a temperature"),
        ("°F", 68, {}, None, "is a temperature"),
        ("mK", 68, {}, None, "is a temperature"),
        ("K", 338, {"default": 65}, None, r"\(65\) seem to be in °C"),
        ("K", 338, {"range": (20, 400)}, None, "seem to be in °C"),
        ("K", 338, {"range": (-20, 400)}, None, "seem to be in °C"),
        ("K", 290, {}, 20, "seem to be in °C"),
        ("°C", 20, {"range": (250, 350)}, None, r"\(250 to 350\) seem to be in K"),
        ("°C", 20, {}, 293.15, "seem to be in K"),
    ],
)
def test_a_temperature_on_another_scale(unit, value, clues, start, message):
    with pytest.raises(ValueError, match=message):
        read({f"air [{unit}]": value}, Input("air", is_level=True, **clues), start=start)


def test_kelvin_is_never_taken_on_trust():
    air, room = Input("air", is_level=True), Input("room", is_level=True)
    with pytest.warns(UserWarning, match="only if the problem, its start included, is in K"):
        assert read({"air [K]": 290}, air) == [290]
    with pytest.raises(ValueError, match="room is in K, and air in °C"):
        read({"air [°C]": 5, "room [K]": 293}, air, room)
