"""The results in words and tables: on the terminal, and in the folder's README."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import rom

from ..benchmarks import duration
from ..markup import as_markdown, markdown_table
from ..output import write_text
from . import summary
from .rows import LIMIT, Row

HEADING = "# Benchmark\n\n`certirom bench` wrote this folder."

_CONTESTS = (
    "A contest compares the worst cases of all methods on one problem at one order. It does not "
    "count where the margin of the worst case could decide it."
)
_HEADER = (
    "method",
    "order",
    "access",
    "state error",
    "output error",
    "worst case",
    "effectivity",
    "violations",
    "solver steps",
    "offline",
    "online",
    "status",
)


def on_the_terminal(rows: Sequence[Row]) -> str:
    """A table for each problem. The causes of failures follow it, each once."""
    parts = []
    for problem, own in _by_problem(rows).items():
        table = rom.aligned([_HEADER, *(_cells(row) for row in own if row.is_measured)])
        parts.append("\n".join([problem, table, *_failures(own)]))
    return "\n\n".join(parts)


def write_report(
    folder: Path,
    record: Mapping[str, Any],
    rows: Sequence[Row],
    changes: Sequence[str] | None,
    ending: str,
) -> list[str]:
    """Write the pictures, `table.tex` and the README. Return the pictures' names."""
    from .pictures import draw_problem

    write_text(folder / "table.tex", summary.as_latex_table(rows))
    parts = [
        f"{HEADING} [results.csv](results.csv) has every row, and [manifest.json](manifest.json) "
        "says how they were made.\nErrors are relative. `limit` has no model: no linear model of "
        "that order has smaller errors.\nA certified error is the largest value of a method's own "
        "bound: on the state, or else on the outputs. Methods that use matrices are dashed.",
        markdown_table(("Setting", "Value"), _settings(record)),
        "## All problems",
        f"{summary.CAPTION} [table.tex](table.tex) has the same table.",
        summary.as_markdown_table(rows),
    ]
    margins = {name: facts["worst_case_margin"] for name, facts in record["problems"].items()}
    wins = summary.wins(rows, margins)
    if len(wins) > 1:
        counts = [(as_markdown(name), f"{won} of {total}") for name, (won, total) in wins.items()]
        parts += [_CONTESTS, markdown_table(("Method", "Within 5% of the best"), counts)]
    if changes is not None:
        lines = [f"- {as_markdown(line)}" for line in changes]
        parts += ["## Against the baseline", "\n".join(lines) or "Nothing has changed."]

    pictures: list[str] = []
    methods = list(dict.fromkeys(row.method for row in rows))
    for problem, own in _by_problem(rows).items():
        parts.append(f"## {as_markdown(problem)}")
        if problem in record["problems"]:
            parts.append(_facts(record["problems"][problem]))
        measured = [row for row in own if row.is_measured]
        if measured:
            pictures.append(_picture_name(problem, ending, pictures))
            draw_problem(folder / pictures[-1], problem, measured, methods, margins[problem])
            parts.append(f"{'!' * (ending != 'pdf')}[Errors against order]({pictures[-1]})")
            cells = [[as_markdown(cell) for cell in _cells(row)] for row in measured]
            parts.append(markdown_table(_HEADER, cells))
        parts.append("\n".join(f"- {as_markdown(line)}" for line in _failures(own)))
    write_text(folder / "README.md", "\n\n".join(filter(None, parts)) + "\n")
    return pictures


def _by_problem(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return {row.problem: [x for x in rows if x.problem == row.problem] for row in rows}


def _cells(row: Row) -> list[str]:
    errors = (row.state_error, row.output_error, row.worst_case)
    return [
        row.method,
        str(row.order),
        row.access or "",
        *("" if error is None else f"{error:.2e}" for error in errors),
        "" if row.effectivity is None else f"{row.effectivity:.4g}",
        *("" if count is None else f"{count:,}" for count in (row.violations, row.solver_steps)),
        _time(row.offline_seconds, row.offline_spread),
        _time(row.online_seconds, row.online_spread),
        "" if row.method == LIMIT else row.status,
    ]


def _time(seconds: float | None, spread: float | None) -> str:
    if not seconds:
        return ""
    return duration(seconds) + ("" if spread is None else f" ±{spread / seconds / 2:.0%}")


def _failures(rows: Sequence[Row]) -> list[str]:
    orders: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        if not row.is_measured:
            orders.setdefault((row.method, row.status), []).append(str(row.order))
    methods: dict[str, list[str]] = {}
    for (name, status), own in orders.items():
        methods.setdefault(f"order {', '.join(own)}: {status}", []).append(name)
    return [f"{', '.join(names)}, {text}" for text, names in methods.items()]


def _settings(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    machine = record["machine"]
    times = f"medians ± half the interquartile range, on {record['threads']} thread"
    if record["busy_rows"]:
        times += (
            f". The machine was busy in {len(record['busy_rows'])} rows, so theirs are too long"
        )
    settings = {
        "date": record["date"],
        "commit": record["commit"],
        "machine": f"{machine['processor']}, {machine['cores']} cores, {machine['system']}",
        "times": times,
        "seed": record["seed"],
        "norm": "L2" if record["norm"] else "2-norm, in which several fields count alike",
        **record["settings"],
    }
    return [(as_markdown(k), as_markdown(str(x))) for k, x in settings.items() if x is not None]


def _facts(facts: Mapping[str, Any]) -> str:
    sentences = [
        f"Unknowns: {facts['n_states']:,}. Inputs: {facts['n_inputs']}. Outputs: "
        f"{facts['n_outputs']}. Test runs: {facts['test_runs']}, of {facts['steps']:,} steps of "
        f"{facts['dt']:g}."
    ]
    stated = dict(facts["settings"])
    if facts["has_longer_steps"]:
        sentences.append(f"These are longer than the problem's own, with θ = {facts['theta']:g}.")
        stated.pop("dt", None)
        stated.pop("scheme", None)
    if stated:
        sentences.append(f"Settings: {', '.join(f'{key} = {x}' for key, x in stated.items())}.")
    if facts["read_at_one_node"]:
        sentences.append("Each max or min is read at the node where it peaks.")
    if facts["worst_case_steps"]:
        sentences.append("A worst case covers those steps.")
    elif facts["n_outputs"]:
        margin = rom.rounded_up(facts["worst_case_margin"])
        sentences.append(f"A worst case covers all time, and includes a margin of about {margin}.")
    return as_markdown(" ".join(sentences))


def _picture_name(problem: str, ending: str, taken: Sequence[str]) -> str:
    """A name that any file system and LaTeX take, and that no other problem has."""
    last = re.split(r"[/\\]", problem)[-1]
    stem = re.sub(r"[^a-z0-9]+", "-", re.sub(r"\.(py|toml)\b", "", last.lower())).strip("-")
    stem = stem[:60] or "problem"
    names = (f"{stem}{f'-{i}' * (i > 1)}.{ending}" for i in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)
