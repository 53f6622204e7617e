"""Reading what users save. Each kind of file has a folder."""

from .vtu import read_vtu, vtk_blocks, vtu_parts, vtu_pieces

__all__ = ["read_vtu", "vtk_blocks", "vtu_parts", "vtu_pieces"]
