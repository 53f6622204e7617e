"""The model file. docs/files.md describes it; every later release must read each version."""

from .archive import Head, Section, read_file, within, write_file
from .fields import metadata_of

__all__ = ["Head", "Section", "metadata_of", "read_file", "within", "write_file"]
