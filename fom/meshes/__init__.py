"""Meshes in memory: kinds of cell, boxes, named regions, splitting and refinement."""

from .blocks import blocks
from .boxes import grid
from .cells import CELL_KINDS, CellKind, cell_kind, contained, incidence, vtk_cells
from .hanging import check_hanging_nodes
from .listing import SHAPES, Block, Listing, merged, outer_sides, side_block, without_repeats
from .refinement import refined
from .regions import AnyCase, Region, Unread, boundary, region, subdomain
from .seams import after_cut, cut_open
from .simplices import has_repeats, into_simplices

__all__ = [
    "CELL_KINDS",
    "SHAPES",
    "AnyCase",
    "Block",
    "CellKind",
    "Listing",
    "Region",
    "Unread",
    "after_cut",
    "blocks",
    "boundary",
    "cell_kind",
    "check_hanging_nodes",
    "contained",
    "cut_open",
    "grid",
    "has_repeats",
    "incidence",
    "into_simplices",
    "merged",
    "outer_sides",
    "refined",
    "region",
    "side_block",
    "subdomain",
    "vtk_cells",
    "without_repeats",
]
