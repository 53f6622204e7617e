"""A model for other tools: a C header, an FMU, a MAT file or a SPICE subcircuit."""

from .formats import write

__all__ = ["write"]
