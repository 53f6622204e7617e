"""The paper's experiments on any problem. Its own figures are built from the same parts."""

from .claims import LIKELY, above, chance, same_curves
from .draw import draw
from .panels import (
    band_panels,
    bound_panels,
    by_order,
    error_panel,
    residual_panel,
    sharpness_panels,
    time_labels,
)
from .quantities import Study, with_gamma
from .report import record_of, section, table_names
from .results import Claim, Panel, Result
from .run import make_study

__all__ = [
    "LIKELY",
    "Claim",
    "Panel",
    "Result",
    "Study",
    "above",
    "band_panels",
    "bound_panels",
    "by_order",
    "chance",
    "draw",
    "error_panel",
    "make_study",
    "record_of",
    "residual_panel",
    "same_curves",
    "section",
    "sharpness_panels",
    "table_names",
    "time_labels",
    "with_gamma",
]
