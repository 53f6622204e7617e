"""What computing a figure gives, and drawing it takes."""

from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray


class LeftOut(Exception):
    """A part of a study cannot be had for this problem. The text says why."""


@dataclass(frozen=True)
class Claim:
    """A statement with its measured value, which must lie between two limits."""

    text: str
    measure: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    is_promised: bool = True  # False where the settings leave it to chance

    @property
    def holds(self) -> bool:
        """Whether the value lies within its limits. NaN does not."""
        above = self.at_least is None or self.value >= self.at_least
        return bool(above and (self.at_most is None or self.value <= self.at_most))

    @property
    def is_broken(self) -> bool:
        """Whether it is promised, and does not hold."""
        return self.is_promised and not self.holds

    def row(self) -> tuple[str, str, str, str]:
        """The claim, the measured value, its limit and the verdict, as text."""
        limit = f"≤ {self.at_most:g}" if self.at_least is None else f"≥ {self.at_least:g}"
        digits = 11 if abs(self.value - 1) < 1e-3 else 3
        verdict = "holds" if self.holds else "FAILS"
        if not self.is_promised:
            verdict = "holds, unpromised" if self.holds else "missed, unpromised"
        return self.text, f"{self.measure} = {self.value:.{digits}g}", limit, verdict


@dataclass(frozen=True, eq=False)
class Panel:
    """A table of numbers, whose first column is the horizontal axis."""

    kind: Literal["orders", "spread", "field", "band", "history", "bars", "domain"]
    title: str
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    y_label: str = ""
    y_range: tuple[float, float] | None = None  # the paper's; widened if the data need it
    method: str = ""  # of a panel that goes into that method's own row, below the paper's


@dataclass(frozen=True, eq=False)
class Result:
    """A figure's numbers and verdicts."""

    title: str
    caption: str
    panels: list[Panel]
    claims: list[Claim] = field(default_factory=list)
