"""`certirom figures`: compute, draw, and record."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

import fom
import rom

from ..output import versions, write_csv, write_json, write_text
from ..study import Claim, Result, is_foreign, record_of, section, table_names
from . import catalogue, setups
from .sharpness import sharpness
from .study import Studies
from .unchanged import draw_if_different, same_record, with_stored_numbers

FIGURES: dict[str, Callable[[Studies], Result]] = {
    **{str(n): getattr(catalogue, f"figure_{n}") for n in range(1, 13)},
    "sharpness": sharpness,
}
# These share one experiment, which is half of all the work. They get a process of their own.
_GROWING = ("5", "6", "7", "8", "9")


def make_figures(
    names: Sequence[str], folder: Path, *, quick: bool, seed: int, ending: str
) -> list[tuple[str, Claim]]:
    """Write the named figures, their numbers, the gallery and the manifest. Return the claims.

    Files that differ from the new results by round-off alone stay as they are.
    """
    settings = setups.QUICK if quick else setups.FULL
    earlier = _earlier_records(folder)
    records = dict(earlier)
    found = {}
    began = time.perf_counter()
    (folder / "data").mkdir(parents=True, exist_ok=True)

    lanes = [[name for name in names if (name in _GROWING) == side] for side in (False, True)]
    lanes = [lane for lane in lanes if lane]
    make = partial(
        _make_lane, folder=folder, earlier=earlier, quick=quick, seed=seed, ending=ending
    )
    tqdm.get_lock()  # made before the workers, so that their bars share it
    with fom.workers(len(lanes), None) as pool:
        for made in (pool.map if pool else map)(make, lanes, range(len(lanes))):
            for name, record, claims in made:
                records[name] = record
                found[name] = claims

    records = {name: records[name] for name in FIGURES if name in records}
    manifest = {
        "seed": seed,
        "quick": quick,
        "settings": asdict(settings),
        "versions": versions(),
        "seconds": round(time.perf_counter() - began, 2),
        "made": list(names),
        "figures": records,
    }
    if records != earlier:
        write_json(folder / "manifest.json", manifest)
    write_text(folder / "README.md", _gallery(records))
    return [(name, claim) for name in names for claim in found[name]]


def _make_lane(
    names: Sequence[str],
    line: int,
    *,
    folder: Path,
    earlier: dict[str, Any],
    quick: bool,
    seed: int,
    ending: str,
) -> list[tuple[str, dict[str, Any], list[Claim]]]:
    """Make figures in turn. With one BLAS thread, no digit depends on what runs beside them."""
    made = []
    bar = rom.Progress("figures", unit="solver steps", line=line)
    with bar, threadpool_limits(1):
        studies = Studies(setups.QUICK if quick else setups.FULL, seed, bar.advance)
        for done, name in enumerate(names):
            bar.begin(f"figure {name} ({done + 1} of {len(names)})")
            start = time.perf_counter()
            result = FIGURES[name](studies)
            stem = f"fig{int(name):02}" if name.isdigit() else name
            stored = with_stored_numbers(result, folder, stem)
            for table, panel in {} if stored else table_names(result, stem).items():
                write_csv(folder / table, panel.columns)
            draw_if_different(stored or result, folder / f"{stem}.{ending}", quick=quick)
            record = record_of(result, stem, ending) | {"seed": seed, "quick": quick}
            record["seconds"] = round(time.perf_counter() - start, 2)
            if stored and same_record(earlier.get(name, {}), record):
                record = earlier[name]
            made.append((name, record, result.claims))
    return made


def _earlier_records(folder: Path) -> dict[str, Any]:
    """Figures that this run leaves alone keep their records. Other people's files stay theirs."""
    manifest = folder / "manifest.json"
    gallery = folder / "README.md"
    try:
        if is_foreign(gallery, _HEADING):
            raise ValueError
        records = json.loads(manifest.read_bytes())["figures"] if manifest.exists() else {}
        _gallery(records)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(
            f"{folder} has a README.md or a manifest.json that this command did not write, and "
            "would overwrite: choose another folder with --out"
        ) from None
    return records


_HEADING = "# Gallery\n\n`certirom figures` wrote this folder."


def _gallery(records: dict[str, Any]) -> str:
    parts = [
        f"{_HEADING} Figures 1 to 12 reproduce those of Uy and Peherstorfer (arXiv:2005.05890).\n"
        "The pipe's geometry is our own choice: 75 × 19 cells, with the inputs on the five fifths "
        "of the top wall.\nSo its figures match the paper's in size, but not in shape.\n"
        "[manifest.json](manifest.json) has the seed, the settings, the versions and the times."
    ]
    for name, record in records.items():
        number = f"Figure {name}. " if name.isdigit() else ""
        warning = " **Quick run: reduced sizes.**" if record["quick"] else ""
        parts.append(section(record, number, warning))
    return "\n\n".join(parts) + "\n"
