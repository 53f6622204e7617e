"""The mathematics of a network: Galerkin models with parameters, their margins and worst cases."""

from .certificate import EnergyCertificate
from .curves import Curves, edges_for, variation
from .histories import History, distances_near, highest_states, rough_histories
from .loop import Loop
from .margin import ROUND_OFF, EnergyMargin, RunningMargin
from .parts import Parts
from .promise import (
    CHANGING_ALLOWANCE,
    Promise,
    Responses,
    allowance_for,
    certify,
    closed,
    histories,
    largest_responses,
    sampled_promise,
    with_changing,
)
from .ranges import box_of, limits_of
from .search import Box, search
from .stepping import Stepper, stepper
from .system import GalerkinModel, Modes, combined, weights
from .worst import Pair, WorstAtValues, pair_at

__all__ = [
    "CHANGING_ALLOWANCE",
    "ROUND_OFF",
    "Box",
    "Curves",
    "EnergyCertificate",
    "EnergyMargin",
    "GalerkinModel",
    "History",
    "Loop",
    "Modes",
    "Pair",
    "Parts",
    "Promise",
    "Responses",
    "RunningMargin",
    "Stepper",
    "WorstAtValues",
    "allowance_for",
    "box_of",
    "certify",
    "closed",
    "combined",
    "distances_near",
    "edges_for",
    "highest_states",
    "histories",
    "largest_responses",
    "limits_of",
    "pair_at",
    "rough_histories",
    "sampled_promise",
    "search",
    "stepper",
    "variation",
    "weights",
    "with_changing",
]
