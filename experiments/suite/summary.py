"""One table for all problems, as Markdown and as LaTeX."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..markup import as_latex, as_markdown, markdown_table
from .rows import LIMIT, Row

CAPTION = (
    "Each number is the mean of log10(error) over the orders, so lower is better. An error below "
    "1e-10 counts as 1e-10. Bold is within 5% of the best in its group. A star marks a mean that "
    "lacks an order, at which the method failed or was unstable."
)
TITLES = {"worst_case": "worst case", "output_error": "output error", "state_error": "state error"}

_FLOOR = 1e-10
_TIE = 1.05


@dataclass(frozen=True)
class Cell:
    """The score of one method on one problem."""

    digits: float  # the mean of log10(error)
    is_whole: bool  # whether it covers every order
    is_best: bool = False


def groups(rows: Sequence[Row]) -> dict[str, list[str]]:
    """The methods that gave some model, by whether they used matrices; and then the limit."""
    measured = {row.method for row in rows if row.is_measured} - {LIMIT}
    methods = dict.fromkeys(row.method for row in rows if row.method in measured)
    intrusive = {row.method for row in rows if row.access == "matrices"}
    found = {
        "without matrices": [name for name in methods if name not in intrusive],
        "with matrices": [name for name in methods if name in intrusive],
        "": [LIMIT],
    }
    return {title: names for title, names in found.items() if names}


def wins(rows: Sequence[Row], margins: Mapping[str, float]) -> dict[str, tuple[int, int]]:
    """By method: in how many contests its worst case is within 5% of the best, and of how many.

    A contest does not count if its problem's margin is more than 5% of the best worst case.
    """
    entered = [row for row in rows if row.worst_case is not None and row.method != LIMIT]
    counts: dict[str, tuple[int, int]] = {}
    for row in entered:
        rivals = (x for x in entered if (x.problem, x.order) == (row.problem, row.order))
        best = max(min(x.worst_case or 0 for x in rivals), _FLOOR)
        if margins[row.problem] > (_TIE - 1) * best:
            continue
        won, total = counts.get(row.method, (0, 0))
        counts[row.method] = (won + ((row.worst_case or 0) <= _TIE * best), total + 1)
    return counts


def as_markdown_table(rows: Sequence[Row]) -> str:
    """The header says which methods use matrices."""
    header = ["measure", "problem"]
    for title, names in groups(rows).items():
        header += [as_markdown(name) + " (matrices)" * (title == "with matrices") for name in names]
    body = [
        [TITLES[measure], as_markdown(problem), *(_text(x, "{}", "**{}**", r"\*") for x in cells)]
        for measure in measures_of(rows)
        for problem, cells in _lines(rows, measure).items()
    ]
    return markdown_table(header, body)


def as_latex_table(rows: Sequence[Row]) -> str:
    """A `tabular` that needs no package."""
    grouped = groups(rows)
    names = [name for each in grouped.values() for name in each]
    lines = [
        f"% {CAPTION}",
        r"{\scriptsize\setlength{\tabcolsep}{2.5pt}%",
        rf"\begin{{tabular}}{{l|{'|'.join('r' * len(each) for each in grouped.values())}}}",
        r"\hline",
        _line(["", *(rf"\multicolumn{{{len(x)}}}{{|c}}{{{key}}}" for key, x in grouped.items())]),
        _line(["", *map(_stacked, names)]),
    ]
    for measure in measures_of(rows):
        title = rf"\emph{{{TITLES[measure]}}}, mean of $\log_{{10}}$"
        lines += [r"\hline", _line([rf"\multicolumn{{{len(names) + 1}}}{{l}}{{{title}}}"])]
        for problem, cells in _lines(rows, measure).items():
            texts = (_text(x, "${}$", r"$\mathbf{{{}}}$", r"\rlap{*}") for x in cells)
            lines.append(_line([as_latex(problem), *texts]))
    return "\n".join([*lines, r"\hline", r"\end{tabular}}", ""])


def measures_of(rows: Sequence[Row]) -> list[str]:
    """The outputs' error in the test runs stands in where a model has no worst case."""
    own = [row for row in rows if row.method != LIMIT and row.status == "ok"] or rows
    found = [name for name in TITLES if any(vars(row)[name] is not None for row in own)]
    if all(row.worst_case is not None or row.output_error is None for row in own):
        return [name for name in found if name != "output_error"]
    return found


def _lines(rows: Sequence[Row], measure: str) -> dict[str, list[Cell | None]]:
    lines: dict[str, list[Cell | None]] = {row.problem: [] for row in rows}
    for problem, line in lines.items():
        for names in groups(rows).values():
            cells = [_cell(rows, problem, name, measure) for name in names]
            best = min((x.digits for x in cells if x and x.is_whole), default=math.inf)
            for name, cell in zip(names, cells, strict=True):
                is_close = cell and cell.is_whole and cell.digits <= best + math.log10(_TIE)
                line.append(cell and replace(cell, is_best=bool(is_close) and name != LIMIT))
    return lines


def _cell(rows: Sequence[Row], problem: str, method: str, measure: str) -> Cell | None:
    own = [row for row in rows if (row.problem, row.method) == (problem, method)]
    errors = [vars(row)[measure] for row in own if row.status == "ok"]
    digits = [math.log10(max(error, _FLOOR)) for error in errors if error is not None]
    return Cell(sum(digits) / len(digits), len(digits) == len(own)) if digits else None


def _text(cell: Cell | None, plain: str, bold: str, star: str) -> str:
    if cell is None:
        return ""
    number = (bold if cell.is_best else plain).format(f"{cell.digits:z.1f}")
    return number if cell.is_whole else number + star


def _stacked(name: str) -> str:
    """A heading breaks after each hyphen, to keep its column narrow."""
    return r"\shortstack[r]{" + r"-\\".join(map(as_latex, name.split("-"))) + "}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
