"""The mathematics of a network: Galerkin models with parameters, their margins and worst cases."""

from .curves import Curves, edges_for, variation
from .histories import History, worst_histories
from .margin import ROUND_OFF, EnergyMargin, RunningMargin
from .promise import Promise, certify, histories, with_changing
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
    "Promise",
    "RunningMargin",
    "Stepper",
    "WorstAtValues",
    "certify",
    "combined",
    "edges_for",
    "histories",
    "search",
    "stepper",
    "variation",
    "weights",
    "with_changing",
    "worst_histories",
]
