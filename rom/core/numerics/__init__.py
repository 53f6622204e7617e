"""The fast kernels: recurrences, convolutions, spans and small dense algebra."""

from .algebra import (
    gram_matrices,
    is_single_precision,
    largest_singular_values,
    row_norms,
    signs,
    triangle,
)
from .convolution import block_width, convolve, convolve_above, convolve_closely
from .recurrence import Recurrence, advance, skim, step_responses
from .signals import mixed_signals
from .span import Span
from .threads import only_numpys_threads
from .windows import lag_windows, window_factors

__all__ = [
    "Recurrence",
    "Span",
    "advance",
    "block_width",
    "convolve",
    "convolve_above",
    "convolve_closely",
    "gram_matrices",
    "is_single_precision",
    "lag_windows",
    "largest_singular_values",
    "mixed_signals",
    "only_numpys_threads",
    "row_norms",
    "signs",
    "skim",
    "step_responses",
    "triangle",
    "window_factors",
]
