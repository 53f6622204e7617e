"""What a C header computes, and what floats and dropped nodes add to its error."""

from .program import Program, program_of
from .trimming import trimmed

__all__ = ["Program", "program_of", "trimmed"]
