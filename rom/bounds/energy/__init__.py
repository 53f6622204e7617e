"""The mathematics of a network: Galerkin models with parameters, their margins and worst cases."""

from .certificate import EnergyCertificate
from .curves import Curves, edges_for, variation
from .histories import History, distances_near, highest_states, rough_histories
from .margin import ROUND_OFF, EnergyMargin, RunningMargin
from .parts import Parts
from .promise import CHANGING_ALLOWANCE, Promise, allowance_for, certify, histories, with_changing
from .ranges import box_of, limits_of
from .search import Box, search
from .stepping import Stepper, stepper
from .system import GalerkinModel, Modes, combined, weights
from .worst import Pair, WorstAtValues

__all__ = [
    "CHANGING_ALLOWANCE",
    "ROUND_OFF",
    "Box",
    "Curves",
    "EnergyCertificate",
    "EnergyMargin",
    "GalerkinModel",
    "History",
    "Modes",
    "Pair",
    "Parts",
    "Promise",
    "RunningMargin",
    "Stepper",
    "WorstAtValues",
    "allowance_for",
    "box_of",
    "certify",
    "combined",
    "distances_near",
    "edges_for",
    "highest_states",
    "histories",
    "limits_of",
    "rough_histories",
    "search",
    "stepper",
    "variation",
    "weights",
    "with_changing",
]
