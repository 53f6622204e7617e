"""`certirom figures`: compute, draw, and record."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

import fom
import rom

from ..manifest import check_folder, manifest
from ..markup import as_markdown
from ..output import write_csv, write_json, write_text
from ..settings import PAPER_KEYS, Settings, check_keys
from ..study import Claim, Result, record_of, section, table_names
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
_EXPERIMENTS = {
    **dict.fromkeys(("1", "2", "3"), setups.heat),
    **dict.fromkeys(_GROWING, setups.growing),
    **dict.fromkeys(("10", "11", "12", "sharpness"), setups.sinusoidal),
}


@dataclass(frozen=True)
class _Job:
    """What all figures of one run share."""

    folder: Path
    quick: bool
    seed: int
    changes: Settings
    ending: str

    @property
    def sizes(self) -> setups.Sizes:
        return setups.QUICK if self.quick else setups.FULL

    @property
    def warning(self) -> str:
        """What a picture says if it is not the paper's."""
        lines = ["QUICK RUN: reduced sizes, not the paper's"] if self.quick else []
        if self.changes:
            lines.append(f"CHANGED: {_in_words(self.changes)}")
        return "\n".join(lines)


def make_figures(
    names: Sequence[str], folder: Path, *, quick: bool, seed: int, changes: Settings, ending: str
) -> list[tuple[str, Claim]]:
    """Write the named figures, their numbers, the gallery and the manifest. Return the claims.

    `changes` are the settings that differ from the paper's. Files that differ from the new results
    by round-off alone stay as they are.
    """
    check_keys(changes, PAPER_KEYS, setups.PROBLEM_KEYS)
    job = _Job(folder, quick, seed, changes, ending)
    earlier = _earlier_records(folder)
    if changes and any(not x["quick"] and not x.get("changes") for x in earlier.values()):
        raise ValueError(
            f"{folder} has figures with the paper's own settings, which --set never overwrites: "
            "choose another folder with --out"
        )
    settings = _all_settings(job, names)
    records = dict(earlier)
    found = {}
    began = time.perf_counter()
    (folder / "data").mkdir(parents=True, exist_ok=True)

    lanes = [[name for name in names if (name in _GROWING) == side] for side in (False, True)]
    lanes = [lane for lane in lanes if lane]
    make = partial(_make_lane, job, earlier)
    tqdm.get_lock()  # made before the workers, so that their bars share it
    with fom.workers(len(lanes), None) as pool:
        for made in (pool.map if pool else map)(make, lanes, range(len(lanes))):
            for name, record, claims in made:
                records[name] = record
                found[name] = claims

    records = {name: records[name] for name in FIGURES if name in records}
    own = {
        "quick": quick,
        "seconds": round(time.perf_counter() - began, 2),
        "made": list(names),
        "figures": records,
    }
    if records != earlier:
        write_json(folder / "manifest.json", manifest(seed, settings) | own)
    write_text(folder / "README.md", _gallery(records))
    return [(name, claim) for name in names for claim in found[name]]


def _all_settings(job: _Job, names: Sequence[str]) -> dict[str, Any]:
    """The manifest's settings. Posing each experiment for them refuses a bad one early."""
    settings = asdict(job.sizes) | dict(job.changes)
    for key in ("cells", "dt"):
        settings[f"pipe_{key}"] = job.changes.get(key, settings[f"pipe_{key}"])
    for pose in dict.fromkeys(_EXPERIMENTS[name] for name in names if name in _EXPERIMENTS):
        setup = pose(job.sizes, job.changes, job.seed)
        samples = {key: sorted(set(map(len, sets))) for key, sets in setup.samples.items()}
        settings[pose.__name__] = setup.keywords | {"samples": samples, "gamma": setup.gamma}
    return settings


def _make_lane(
    job: _Job, earlier: dict[str, Any], names: Sequence[str], line: int
) -> list[tuple[str, dict[str, Any], list[Claim]]]:
    """Make figures in turn. With one BLAS thread, no digit depends on what runs beside them."""
    made = []
    folder = job.folder
    bar = rom.Progress("figures", unit="solver steps", line=line)
    with bar, threadpool_limits(1):
        studies = Studies(job.sizes, job.changes, job.seed, bar.advance)
        for done, name in enumerate(names):
            bar.begin(f"figure {name} ({done + 1} of {len(names)})")
            start = time.perf_counter()
            result = _computed(name, studies)
            stem = f"fig{int(name):02}" if name.isdigit() else name
            stored = with_stored_numbers(result, folder, stem)
            for table, panel in {} if stored else table_names(result, stem).items():
                write_csv(folder / table, panel.columns)
            draw_if_different(stored or result, folder / f"{stem}.{job.ending}", job.warning)
            record = record_of(result, stem, job.ending)
            record |= {"seed": job.seed, "quick": job.quick, "changes": dict(job.changes)}
            record["seconds"] = round(time.perf_counter() - start, 2)
            if stored and same_record(earlier.get(name, {}), record):
                record = earlier[name]
            made.append((name, record, result.claims))
    return made


def _computed(name: str, studies: Studies) -> Result:
    try:
        return FIGURES[name](studies)
    except (ValueError, rom.CertificationError) as error:
        if not studies.changes:
            raise
        raise ValueError(
            f"figure {name} cannot be made with {_in_words(studies.changes)}, since it keeps the "
            f"paper's orders and inputs (certirom study chooses its own): {error}"
        ) from None


def _in_words(changes: Settings) -> str:
    return ", ".join(f"{key} = {value}" for key, value in changes.items())


def _earlier_records(folder: Path) -> dict[str, Any]:
    """Figures that this run leaves alone keep their records. Other people's files stay theirs."""
    check_folder(folder, _HEADING, ())
    file = folder / "manifest.json"
    try:
        records = json.loads(file.read_bytes())["figures"] if file.exists() else {}
        _gallery(records)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(
            f"{folder} has a manifest.json that this command did not write, and "
            "would overwrite: choose another folder with --out"
        ) from None
    return records


_HEADING = "# Gallery\n\n`certirom figures` wrote this folder."


def _gallery(records: dict[str, Any]) -> str:
    parts = [
        f"{_HEADING} Figures 1 to 12 reproduce those of Uy and Peherstorfer (arXiv:2005.05890).\n"
        "The pipe's geometry is our own choice: by default 75 × 19 cells, with the inputs on the "
        "five fifths of the top wall.\nSo its figures match the paper's in size, but not in "
        "shape.\n"
        "[manifest.json](manifest.json) has the seed, the settings, the versions and the times."
    ]
    for name, record in records.items():
        number = f"Figure {name}. " if name.isdigit() else ""
        warning = " **Quick run: reduced sizes.**" if record["quick"] else ""
        if record.get("changes"):
            warning += f" **Changed from the paper: {as_markdown(_in_words(record['changes']))}.**"
        parts.append(section(record, number, warning))
    return "\n\n".join(parts) + "\n"
