"""The built-in problems by name, and what is measured on them."""

from .large import (
    fit_from_disk,
    learn_beside_a_plain_run,
    peak_gigabytes,
    record_and_fit,
    reduce_beside_a_plain_run,
)
from .suite import BUILT_IN, PROBLEMS, find_problem
from .timing import best_time, duration
from .truth import WatchedBox, column_norms, paper_model, true_errors

__all__ = [
    "BUILT_IN",
    "PROBLEMS",
    "WatchedBox",
    "best_time",
    "column_norms",
    "duration",
    "find_problem",
    "fit_from_disk",
    "learn_beside_a_plain_run",
    "paper_model",
    "peak_gigabytes",
    "record_and_fit",
    "reduce_beside_a_plain_run",
    "true_errors",
]
