"""A network as one SPICE subcircuit."""

from .elements import Circuit
from .text import write_cir

__all__ = ["Circuit", "write_cir"]
