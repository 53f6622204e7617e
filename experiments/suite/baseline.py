"""An earlier folder of results, and what has changed against it."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .rows import Row, read_rows

_ERRORS = ("state_error", "output_error", "worst_case", "effectivity", "certified_error")
_EXACT = ("status", "access", "violations", "solver_steps")
_SAME_ERROR = 0.01  # the relative difference up to which an error has not changed
_ROUND_OFF = 1e-12
_SAME_TIME = 1.5  # the ratio up to which a time has not changed
_SHORTEST_CHANGE = {"offline": 0.05, "online": 1e-3}  # in seconds
_KEYS = {"settings", "problems", "methods", "busy_rows", "pictures"}


@dataclass(frozen=True)
class Earlier:
    """The manifest and the rows of a run."""

    manifest: dict[str, Any]
    rows: list[Row]


def read_folder(folder: Path) -> Earlier:
    """Read what `--out` wrote."""
    try:
        record = json.loads((folder / "manifest.json").read_bytes())
        is_ours = isinstance(record, dict) and record.keys() >= _KEYS
    except (OSError, ValueError):
        is_ours = False
    if not is_ours or not (folder / "results.csv").is_file():
        raise ValueError(f"{folder} lacks the results.csv and manifest.json of certirom bench")
    return Earlier(record, read_rows(folder / "results.csv"))


def changes(old: Earlier, new: Earlier) -> list[str]:
    """A line for each change: first in the circumstances, and then in the rows."""
    lines = []
    before = _circumstances(old.manifest)
    after = _circumstances(new.manifest)
    for key in dict.fromkeys([*before, *after]):
        if before.get(key) != after.get(key):
            lines.append(f"{key}: {_text(before.get(key))} -> {_text(after.get(key))}")
    for kind in ("problems", "methods"):
        for name, entry in new.manifest[kind].items():
            hashes = old.manifest[kind].get(name, entry)["files"].values()
            if set(hashes) != set(entry["files"].values()):
                lines.append(f"{name}: its files have changed")

    earlier = {row.key: row for row in old.rows}
    for row in new.rows:
        found = list(_differences(earlier.pop(row.key), row)) if row.key in earlier else ["new"]
        if found:
            lines.append(f"{row.problem}, {row.method}, order {row.order}: {'; '.join(found)}")
    if earlier:
        lines.append(f"{len(earlier)} rows of the baseline were not run")
    return lines


def _circumstances(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **{key: record.get(key) for key in ("seed", "norm", "commit")},
        **{f"setting {key}": value for key, value in record["settings"].items()},
        **record.get("versions", {}),
        **record.get("machine", {}),
    }


def _differences(old: Row, new: Row) -> Iterator[str]:
    before = vars(old)
    after = vars(new)
    names = [name for name in _EXACT if before[name] != after[name]]
    names += [name for name in _ERRORS if _has_moved(before[name], after[name])]
    for phase, shortest in _SHORTEST_CHANGE.items():
        times = sorted(x[f"{phase}_seconds"] or 0 for x in (before, after))
        spread = sum(x[f"{phase}_spread"] or 0 for x in (before, after))
        if times[0] and times[1] > _SAME_TIME * times[0] + spread + shortest:
            names.append(f"{phase}_seconds")
    for name in names if old.is_measured == new.is_measured else ["status"]:
        yield f"{name} {_text(before[name])} -> {_text(after[name])}"


def _has_moved(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is not new
    return not math.isclose(old, new, rel_tol=_SAME_ERROR, abs_tol=_ROUND_OFF)


def _text(value: Any) -> str:
    if value is None:
        return "none"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
