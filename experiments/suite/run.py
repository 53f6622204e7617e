"""`certirom bench --method`: collect the rows, keep them as they come, and resume."""

import time
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import rom

from ..manifest import check_folder, file_hashes, is_unchanged, manifest
from ..output import write_json, write_text
from .baseline import Earlier, changes, read_folder
from .plan import THREADS, Plan
from .report import HEADING, write_report
from .rows import LIMIT, Row, write_rows
from .worker import Lost, Worker

BUSY = "the machine was busy, so times are too long and their ratios are unreliable"

_PEERS = ("opinf", "pydmd", "control", "pymor")
_SAME = ("source_sha256", "versions", "machine", "seed", "norm")  # for a row to be kept


@dataclass
class Results:
    """The rows so far, and how they were made."""

    manifest: dict[str, Any]
    rows: list[Row] = field(default_factory=list)
    kept: int = 0  # of the rows, which an earlier run made
    changes: list[str] | None = None  # against the baseline


def run_suite(plan: Plan, folder: Path | None, baseline: Path | None, ending: str) -> Results:
    """Make every row of a plan. With a folder, write all results there."""
    against = read_folder(baseline) if baseline else None
    with threadpool_limits(THREADS):
        record = manifest(plan.seed, plan.settings, _PEERS)
    record |= {"norm": plan.norm, "orders": list(plan.orders), "threads": THREADS}
    record |= {"problems": {}, "methods": {}, "busy_rows": [], "pictures": []}
    results = Results(record)
    if folder:
        check_folder(folder, HEADING, ["manifest.json", "results.csv", "table.tex"])
        folder.mkdir(parents=True, exist_ok=True)
        _resume(results, plan, folder)
        write_text(folder / "README.md", f"{HEADING} It is unfinished: the same command resumes.\n")
        (folder / "table.tex").unlink(missing_ok=True)
        write_rows(folder / "results.csv", results.rows)  # before the manifest vouches for them
        write_json(folder / "manifest.json", record)

    began = time.perf_counter()
    _collect(results, plan, folder)
    record["seconds"] = round(time.perf_counter() - began, 1)
    if record["busy_rows"]:
        warnings.warn(
            f"in {len(record['busy_rows'])} of {len(results.rows)} rows, {BUSY}", stacklevel=2
        )
    if against:
        results.changes = changes(against, Earlier(record, results.rows))
    if folder:
        record["pictures"] = write_report(folder, record, results.rows, results.changes, ending)
        write_json(folder / "manifest.json", record)
    return results


def _collect(results: Results, plan: Plan, folder: Path | None) -> None:
    record = results.manifest
    places = {row.key: place for place, row in enumerate(plan.rows())}
    done = {row.key for row in results.rows}
    results.rows.sort(key=lambda each: places[each.key])
    broken: dict[str, str] = {}  # the status of each problem that could not be prepared
    with rom.Progress("bench") as bar, Worker(plan, lambda: bar.advance(0)) as worker:
        for row in plan.rows():
            if row.key in done:
                continue
            count = f"row {len(results.rows) + 1} of {len(places)}"
            if worker.problem != row.problem and row.problem not in broken:
                bar.begin(f"{row.problem}: test runs and reference model ({count})")
                try:
                    record["problems"][row.problem] = worker.prepare(row.problem)
                except Lost as cause:
                    broken[row.problem] = f"failed: the problem: {cause}"
            bar.begin(f"{row.problem}: {row.method} at order {row.order} ({count})")
            if row.problem in broken:
                results.rows.append(replace(row, status=broken[row.problem]))
            else:
                results.rows.append(_scored(row, plan, worker, record))
            results.rows.sort(key=lambda each: places[each.key])
            if folder:
                write_json(folder / "manifest.json", record)
                write_rows(folder / "results.csv", results.rows)


def _scored(row: Row, plan: Plan, worker: Worker, record: dict[str, Any]) -> Row:
    method = plan.methods.get(row.method)
    if method and row.method not in record["methods"]:
        files = file_hashes([method.file])
        record["methods"][row.method] = {"function": method.function, "files": files}
    try:
        scored = worker.score(row, method)
    except Lost as cause:
        return replace(row, status=f"failed: {cause}")
    if method:
        entry = record["methods"][row.method]
        entry["files"] = scored.files | entry["files"]
    if scored.was_busy:
        record["busy_rows"].append(list(row.key))
    return scored.row


def _resume(results: Results, plan: Plan, folder: Path) -> None:
    """Keep each earlier row that this run would measure in the same way, unless it failed."""
    try:
        earlier = read_folder(folder)
    except ValueError:
        return
    old = earlier.manifest
    new = results.manifest
    for name in old["pictures"]:
        (folder / Path(name).name).unlink(missing_ok=True)
    old_settings = old["settings"] | {"time_limit": new["settings"]["time_limit"]}
    if old_settings != new["settings"] or any(old.get(key) != new[key] for key in _SAME):
        return
    for name in plan.problems:
        if name in old["problems"] and is_unchanged(old["problems"][name]["files"]):
            new["problems"][name] = old["problems"][name]
    for name, method in plan.methods.items():
        entry = old["methods"].get(name, {"function": None, "files": {}})
        is_that_file = file_hashes([method.file]).items() <= entry["files"].items()
        if is_that_file and entry["function"] == method.function and is_unchanged(entry["files"]):
            new["methods"][name] = entry
    wanted = {row.key for row in plan.rows()}
    results.rows = [
        row
        for row in earlier.rows
        if row.key in wanted
        and row.is_measured
        and row.problem in new["problems"]
        and (row.method in new["methods"] or row.method == LIMIT)
    ]
    results.kept = len(results.rows)
    kept = {row.key for row in results.rows}
    new["busy_rows"] = [key for key in old["busy_rows"] if tuple(key) in kept]
