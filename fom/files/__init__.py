"""Reading what users save. Each kind of file has a folder."""

from .vtk_cells import vtk_blocks
from .vtu import read_vtu, vtu_parts, vtu_pieces

__all__ = ["read_vtu", "vtk_blocks", "vtu_parts", "vtu_pieces"]
