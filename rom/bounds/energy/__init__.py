"""The mathematics of a network: Galerkin models with parameters, their margins and worst cases."""

from .curves import Curves, edges_for, variation
from .histories import History, worst_histories
from .margin import ROUND_OFF, EnergyMargin, RunningMargin
from .search import Box, search
from .stepping import Stepper, stepper
from .system import GalerkinModel, Modes, combined, weights
from .worst import Pair, WorstAtValues

__all__ = [
    "ROUND_OFF",
    "Box",
    "Curves",
    "EnergyMargin",
    "GalerkinModel",
    "History",
    "Modes",
    "Pair",
    "RunningMargin",
    "Stepper",
    "WorstAtValues",
    "combined",
    "edges_for",
    "search",
    "stepper",
    "variation",
    "weights",
    "worst_histories",
]
