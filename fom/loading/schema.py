"""The keys of a problem file, and their types. What the values mean is checked on assembly."""

from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from rom.core.problems import choices


def _is_numeric(value: object) -> bool:
    if isinstance(value, list):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _term(value: object) -> object:
    for part in value.values() if isinstance(value, dict) else [value]:
        if not _is_numeric(part):
            raise ValueError(
                "must be a number, a list of numbers, or a table of those by subdomain "
                "(formulas are not evaluated)"
            )
    return value


def _diffusion(value: object) -> object:
    """Text in place of a number is the name of a parameter."""
    for part in value.values() if isinstance(value, dict) else [value]:
        if not isinstance(part, str):
            _term([part])
    return value


def _undotted(table: object) -> object:
    """Without quotes, TOML reads `plate.zmin = 5` as a table within a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = value if isinstance(value, dict) and value else {None: value}
        for end, entry in inner.items():
            name = key if end is None else f"{key}.{end}"
            if name in flat:
                raise ValueError(f"names {name!r} twice")
            flat[name] = entry
    return flat


_Term = Annotated[Any, AfterValidator(_term)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Time(_Table):
    step: float
    steps: int
    scheme: Any = "backward-euler"


class Mesh(_Table):
    file: str | None = None
    size: list[float] | None = None
    cells: list[int] | None = None
    spacing: Any = None
    refine: int = 0
    degree: int = 1
    unit: str = "m"
    axisymmetric: bool = False


class Pde(_Table):
    capacity: _Term = 1.0
    diffusion: Annotated[Any, AfterValidator(_diffusion)] = 1.0
    velocity: _Term = None
    speed: Any = None
    reaction: _Term = 0.0
    source: _Term = None
    initial: float | None = None
    stabilize: bool = False


class Boundary(_Table):
    dirichlet: list[str] = []
    flux: list[str] = []
    robin: Annotated[dict[str, Any], BeforeValidator(_undotted)] = {}


class Units(_Table):
    temperature: str | None = None


class Matrices(_Table):
    file: str | None = None
    A: str | None = None
    B: str | None = None
    E: str | None = None
    C: str | None = None
    D: str | None = None
    names: dict[str, str] = {}
    mirror: bool | None = None
    negate: bool | None = None


class Solver(_Table):
    command: list[str]
    states: int
    inputs: int
    format: str = "binary"
    timeout: float | None = None
    C: str | None = None


class Check(_Table):
    run: str
    inputs: str


class Recorded(_Table):
    rest: str | None = None
    checks: list[Check] = []
    field: str | None = None
    time: str | int | None = None
    initial: float | None = None
    resolution: float | None = None
    settled: bool = False


class ProblemFile(_Table):
    time: Time
    mesh: Mesh | None = None
    blocks: dict[str, _Term] | None = None
    contact: list[dict[str, Any]] = []
    channels: dict[str, dict[str, Any]] = {}
    parameters: dict[str, dict[str, Any]] = {}
    units: Units = Units()
    pde: Pde = Pde()
    boundary: Boundary = Boundary()
    inputs: dict[str, dict[str, Any]] = {}
    outputs: dict[str, dict[str, Any]] = {}
    matrices: Matrices | None = None
    solver: Solver | None = None
    recorded: Recorded | None = None


_EXPECTED = {
    "bool_type": "true or false, with no quotes",
    "float_type": "a number",
    "int_type": "a whole number, with no point or exponent",
    "string_type": "text in quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table in {braces}",
    "model_type": "a table",
}


def validate(data: dict[str, Any]) -> ProblemFile:
    """Check the keys and types, and name the first fault."""
    try:
        return ProblemFile.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one. The misspelling is the cause.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = [part for part in fault["loc"] if isinstance(part, str)]
    key = " ".join([f"[{place[0]}]", ".".join(place[1:])]).strip()
    if fault["type"] == "extra_forbidden":
        raise ValueError(_unknown_key(place))
    if place == ["contact"]:
        raise ValueError("each contact is a table of its own, under [[contact]] in double brackets")
    if fault["type"] == "missing":
        raise ValueError(f"{key} is missing")
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] in _EXPECTED:
        cause = f"must be {_EXPECTED[fault['type']]}"
    raise ValueError(f"{key} {cause}, but is {fault['input']!r:.80}")


def _unknown_key(place: list[str]) -> str:
    tables = {
        name: list(kind.model_fields)
        for name, field in ProblemFile.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if kind in _Table.__subclasses__()
    }
    *table, key = place
    if table == ["recorded", "checks"]:
        return f"unknown key {key!r} in a check; {choices(key, Check.model_fields)}"
    where = f"in [{table[0]}]" if table else "at the top level"
    homes = [f"[{name}]" for name, keys in tables.items() if key in keys]
    if homes:
        return f"unknown key {key!r} {where}; it belongs in {' or '.join(homes)}"
    known = tables[table[0]] if table else ProblemFile.model_fields
    return f"unknown key {key!r} {where}; {choices(key, known)}"
