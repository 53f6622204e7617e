"""What the commands share."""

from collections.abc import Sequence
from pathlib import Path

import click

import rom

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
seed = click.option("--seed", type=click.IntRange(0), default=0, help="Seed of all randomness.")
max_error = click.option(
    "--max-error",
    metavar="[NAME=]E",
    multiple=True,
    help="The error to guarantee for all inputs within their ranges. May be repeated by output.",
)
norm = click.option(
    "--norm", type=click.Choice(["mass"]), help="Measure states in the L2 norm, not the 2-norm."
)
at = click.option(
    "--at", metavar="NAME=VALUE", multiple=True, help="Fix a parameter. May be repeated."
)
settings = click.option(
    "--set", "words", metavar="KEY=VALUE", multiple=True, help="Change a setting. May be repeated."
)
picture_format = click.option(
    "--format",
    "ending",
    type=click.Choice(["png", "pdf", "svg"], case_sensitive=False),
    default="png",
    help="The format of the pictures.",
)


class WithOrders(click.Command):
    """Click gives an option one value, so `--orders 2 4` becomes `--orders 2 --orders 4`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            follows = words[-2:-1] == ["--orders"] or "".join(words[-1:]).startswith("--orders=")
            words += ["--orders", word] if follows and word.isdigit() else [word]
        return super().parse_args(ctx, words)


def check_targets(
    targets: Sequence[Path | None], sources: Sequence[Path | None], plot: Path | None = None
) -> None:
    """Find out before the work, not after it, that a file cannot or must not be written."""
    taken = {path.resolve() for path in sources if path and path.exists()}
    for path in filter(None, targets):
        rom.check_writable(path)
        if path.resolve() in taken:
            raise ValueError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(path.resolve())
    if plot:
        from ..views import check_picture_name

        check_picture_name(plot)


def check_one_goal(tol: float | None, order: int | None, max_error: Sequence[str]) -> None:
    """Refuse two goals at once."""
    goals = {"--tol": tol, "--order": order, "--max-error": max_error or None}
    given = [flag for flag, value in goals.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")


def max_errors(words: Sequence[str], outputs: Sequence[str]) -> float | dict[str, float] | None:
    """Read each `--max-error`. A bare number is for every output that is not named."""
    stated: dict[str | None, float] = {}
    for word in words:
        name, equals, number = word.rpartition("=")
        key = name if equals else None
        if key in stated:
            raise ValueError(f"--max-error is given twice for {name or 'all outputs'}")
        try:
            stated[key] = float(number)
        except ValueError:
            raise ValueError(f"--max-error takes a number or NAME=number, not {word!r}") from None
    common = stated.pop(None, None)
    if not stated:
        return common
    named = {name: value for name, value in stated.items() if name is not None}
    return named if common is None else dict.fromkeys(outputs, common) | named


def fixed_values(words: Sequence[str], flag: str = "--at") -> dict[str, float]:
    """Read words of the form NAME=number."""
    values: dict[str, float] = {}
    for word in words:
        name, _, number = word.rpartition("=")
        name = name.strip()
        if name in values:
            raise ValueError(f"{flag} is given twice for {name}")
        try:
            values[name] = float(number if name else "")
        except ValueError:
            raise ValueError(f"{flag} takes NAME=number, not {word!r}") from None
    return values
