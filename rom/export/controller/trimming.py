"""Fitting a model to a controller: floats and fewer nodes, with their cost in its guarantee."""

import textwrap
from dataclasses import replace

import numpy as np

from rom.bounds.energy import Box, search
from rom.core.problems import Array, positive
from rom.core.ranges import opened, range_array
from rom.core.realization import Realization
from rom.core.text import plainly_rounded_up, spaced

from .nodes import Cover, kept_under_jumps
from .program import Program, program_of
from .reach import Reach, Response
from .rounding import entries_of, rounding


def trimmed(r: Realization, single: bool, slack: float | None) -> tuple[Program, Realization]:
    """Give the header's tables, and the model with the guarantee that then holds."""
    program = program_of(r, by_increments=single or slack is not None, single=single)
    if slack is not None:
        slack = positive(slack, "slack")
        if r.guarantee is None:
            raise ValueError(
                "slack adds to the guarantee of each output, and this model has none: it needs "
                "outputs, and a range or a default for each input"
            )
    if r.guarantee is None or not (single or slack):
        return program, r

    low, high = np.reshape([each.range for each in r.labels.parameters], (-1, 2)).T
    box = Box(low, high, np.array([not each.constant for each in r.labels.parameters], bool))
    rounded = _rounding(program, r, box) if single else np.zeros(len(r.outputs))
    added = rounded
    if slack is not None:
        if rounded.max() >= slack:
            i = int(rounded.argmax())
            raise ValueError(
                f"floats alone may add {plainly_rounded_up(rounded[i])}"
                f"{spaced(r.labels.error_units[i])} to {r.labels.outputs[i]}, and the slack is "
                f"{slack:g}. Give a slack above that, or export in doubles"
            )
        program = _with_fewer_nodes(program, r, box, slack - rounded)
        added = np.full(len(r.outputs), slack)
    widened = r.with_added(added)
    additions = textwrap.wrap(_additions(program, r, box, rounded, slack), 79)
    return program, replace(widened, statement="\n".join([widened.statement, *additions]))


def _entries(program: Program, low: Array, high: Array) -> tuple[Array, Array]:
    """The range of each entry of s after x, from those of the inputs, the 1 and the shift."""
    if not program.remembers:
        return low, high
    least = np.minimum(low, 0)
    most = np.maximum(high, 0)
    return np.concatenate([low, least, least - most]), np.concatenate([high, most, most - least])


def _rounding(program: Program, r: Realization, box: Box) -> Array:
    """The largest rounding error of each output, from any start that the guarantee covers.

    If losses follow the temperature, the header is the open loop under its own losses, and its flag
    keeps those within their ranges. So rounding adds to each ε of `bounds/energy/loop.py`, also to
    those of the means, which the loop then passes on to the outputs.
    """
    entries = entries_of(program, r)

    def errors(values: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            jumped = np.where(box.changes, box.high, values)
            found = rounding(program, values, entries, r.guaranteed_steps, jumped)
        if not np.isfinite(found).all():
            raise ValueError("floats are too coarse to bound this model's error: export in doubles")
        return found

    worst = np.max([errors(values) for values in np.unique(search(errors, box, 0), axis=0)], axis=0)
    of_outputs, of_means = np.split(worst, [len(r.outputs)])
    return of_outputs if r.feedback is None else of_outputs + r.feedback @ of_means


def _with_fewer_nodes(program: Program, r: Realization, box: Box, slacks: Array) -> Program:
    """Runs from the problem's start will do, since they pass every start that is covered."""
    covers = {
        i: Cover(sign * rows[0], slack)
        for i, (rows, sign, slack) in enumerate(
            zip(program.readout, program.signs, slacks, strict=True)
        )
        if rows.shape[1] > 1
    }
    if not covers:
        return program
    ranges = range_array(opened(r.labels))
    low, high = _entries(program, *(np.append(x - r.origin, [1, 0]) for x in ranges))

    def response(values: Array) -> Response:
        return Response(program, values, low, high, r.guaranteed_steps)

    def extend(reach: Reach) -> Array:
        return np.array([max(cover.extend(reach) for cover in covers.values())])

    search(lambda values: extend(response(values).reach()), box, 0)
    if box.changes.any():
        for fixed in np.unique([box.low * ~box.changes, box.high * ~box.changes], axis=0):
            weak = response(np.where(box.changes, box.low, fixed))
            strong = response(np.where(box.changes, box.high, fixed))
            for reach in (*strong.after(weak), *weak.after(strong)):
                extend(reach)
    readout = list(program.readout)
    for i, cover in covers.items():
        kept = kept_under_jumps(r, i, cover, box) if box.changes.any() else cover.kept
        readout[i] = readout[i][:, sorted(kept)]
    return replace(program, readout=tuple(readout))


def _additions(
    program: Program, r: Realization, box: Box, rounded: Array, slack: float | None
) -> str:
    """What the guarantee now includes, and how much of that is proved."""
    sentences = []
    kept = sum(rows.shape[1] for rows in program.readout)
    drops = kept < len(r.c)
    if slack is not None:
        sentences.append(
            f"Each guarantee includes a slack of {slack:g} for rounding and dropped nodes. "
            f"The header keeps {kept:,} of the outputs' {len(r.c):,} rows."
        )
    if program.single:
        triples = zip(rounded, r.labels.error_units, r.labels.outputs, strict=True)
        each = ", ".join(f"{plainly_rounded_up(x)}{spaced(u)} for {name}" for x, u, name in triples)
        sentences.append(f"The rounding of floats is included, with at most {each}.")
    if not len(box.low):
        return " ".join([*sentences, "That is proved."])
    sentences.append(
        "That is proved at each set of constant parameters that a search for the worst one tried."
    )
    if box.changes.any():
        sentences.append(
            "It also covers outputs that read such a state after a jump. Beyond that, the figures "
            "for parameters that change include as much, with no proof."
        )
        if drops:
            sentences.append("The kept nodes also cover the worst changes that a search found.")
    return " ".join(sentences)
