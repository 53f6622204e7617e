"""The model file. docs/files.md describes it; every later release must read each version."""

from .archive import Contents, read_file, write_file
from .fields import metadata_of

__all__ = ["Contents", "metadata_of", "read_file", "write_file"]
