"""Thermal impedances with their bounds, and the Foster and Cauer networks that fit them."""

from .ladders import Elements, cauer, foster
from .responses import Impedance, StepResponses, memory, powers_of

__all__ = ["Elements", "Impedance", "StepResponses", "cauer", "foster", "memory", "powers_of"]
