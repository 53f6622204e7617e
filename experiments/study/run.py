"""`certirom study`: compute, draw, and describe."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import rom

from ..manifest import check_folder, file_hashes, manifest
from ..markup import as_markdown, markdown_table
from ..output import versions, write_csv, write_json, write_text
from ..settings import PAPER_KEYS, SetProblem, Settings, check_keys, set_problem
from .catalogue import Findings, experiments
from .claims import LIKELY
from .draw import draw
from .own import OwnStudy
from .parametric import parameter_values
from .report import record_of, section, table_names

_HEADING = "# Study\n\n`certirom study` wrote this folder."


def make_study(
    name: str,
    folder: Path,
    *,
    orders: Sequence[int],
    seed: int,
    norm: Literal["mass"] | None,
    settings: Settings,
    ending: str,
) -> Findings:
    """Write the pictures, the tables, the manifest and the README for the problem of this name."""
    posed = set_problem(name, settings)
    check_keys(settings, PAPER_KEYS, posed.settings)
    if posed.problem.recorded is not None:
        raise ValueError(
            f"{name} has recorded runs, but the paper's method needs a solver that it can restart"
        )
    check_folder(folder, _HEADING)
    (folder / "data").mkdir(parents=True, exist_ok=True)
    rom.check_writable(folder / "README.md")

    progress = rom.Progress("preparing the solver", unit="solver steps")
    with progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the inputs leave the ranges")  # no guarantee is used
        found = experiments(
            posed.parametric, progress, orders=orders, seed=seed, norm=norm, settings=settings
        )
        progress.begin("drawing", len(found.results), "pictures")
        for stem, result in found.results.items():
            for table, panel in table_names(result, stem).items():
                write_csv(folder / table, panel.columns)
            draw(result, folder / f"{stem}.{ending}")
            progress.advance()
    study = found.study
    _write_inputs(folder / "data" / "inputs.csv", study)
    if "reduce" in found.results:
        write_csv(folder / "data" / "parameters.csv", parameter_values(posed.parametric, seed))

    records = {stem: record_of(result, stem, ending) for stem, result in found.results.items()}
    parts = [
        f"{_HEADING} It runs the experiments of Uy and Peherstorfer\n(arXiv:2005.05890) on one "
        "problem, beside certirom's method `learn`. The order n is the size of a\nreduced model. "
        f"w is the state, less a uniform start. {_on_the_test(study)}",
        markdown_table(("Setting", "Value"), _facts(name, posed, study, norm)),
    ]
    if found.left_out:
        reasons = [(part, as_markdown(why)) for part, why in found.left_out.items()]
        parts.append(markdown_table(("Left out", "Why"), reasons))
    parts += map(section, records.values())
    write_text(folder / "README.md", "\n\n".join(parts) + "\n")

    taken = posed.settings | {"samples": study.samples, "gamma": study.gamma}
    own = {
        "problem": name,
        "files": file_hashes(posed.files),
        "orders": study.asked_orders,
        "norm": norm,
        "left_out": found.left_out,
        "pictures": records,
    }
    write_json(folder / "manifest.json", manifest(seed, taken) | own)
    return found


def _write_inputs(path: Path, study: OwnStudy) -> None:
    names = study.problem.input_names
    columns = {"step": np.arange(1, study.problem.steps + 1)}
    for purpose, g in (("basis", study.stated_basis_inputs), ("test", study.stated_inputs)):
        columns |= {f"{purpose} {name}": row for name, row in zip(names, g, strict=True)}
    write_csv(path, columns)


def _on_the_test(study: OwnStudy) -> str:
    if np.array_equal(study.stated_inputs, study.stated_basis_inputs):
        return "No input varies, so there is only one run: the models are trained and tested on it."
    return "No model was trained on the test input."


def _norm_in_words(study: OwnStudy, norm: str | None) -> str:
    if study.norm.matrix is None:
        return "the 2-norm of the state"
    words = "the L2 norm" if norm else "the 2-norm with each field weighed by its own size"
    return f"{words}. The paper's method works in it too, and ‖A‖₂ stands for the norm it induces."


def _facts(
    name: str, posed: SetProblem, study: OwnStudy, norm: str | None
) -> list[tuple[str, str]]:
    problem = study.problem
    scheme = "a discrete system" if problem.theta is None else f"θ = {problem.theta:g}"
    start = f"{problem.initial or 0:g}"
    if problem.initial_field is not None:
        start = "the problem's initial field, which each model projects onto its basis"
    if study.change.has_drift:
        start += ". What moves it without any input counts as one more input, which is constant."
    keywords = [f"{key} = {x}" for key, x in posed.settings.items() if key not in posed.parameters]
    parameters = [f"{key} = {value:g}" for key, value in posed.parameters.items()]
    inputs = (
        "One draw of sines plus square waves gives the paper's basis, and another the test. An "
        "input keeps to its range, or else near its default, or else to ±1. They are in "
        "[inputs.csv](data/inputs.csv)."
    )
    facts = {
        "problem": as_markdown(name),
        "its settings": as_markdown(", ".join(keywords)),
        "its parameters": as_markdown(", ".join(parameters)),
        "seed": str(study.seed),
        "unknowns N": f"{problem.n_states:,}",
        "time steps J": f"{problem.steps:,} of {problem.dt:g}, {scheme}",
        "start": start,
        "inputs": inputs if problem.n_inputs else "none",
        "norm": _norm_in_words(study, norm),
        "orders n": ", ".join(map(str, study.asked_orders)),
        "re-projection": "runs of two steps, from random reduced states under random inputs",
        "random test runs M": f"{study.samples}, unless a caption says otherwise",
        "safety factor γ": f"{study.gamma:g}, unless a caption says otherwise",
        "unpromised claims": f"those on a bound whose probability may be below {LIKELY:g}",
        "round-off": f"The paper's bounds do not allow for it, so their claims forgive "
        f"{study.round_off:.1e} in the state. Claims on `learn` and `reduce` forgive nothing.",
        "versions": ", ".join(map(" ".join, versions().items())),
    }
    return [(label, text) for label, text in facts.items() if text]
