"""The mesh of one step, or of one piece of it, before any option is applied."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.arrays import Array
from .cells import CellBlock
from .global_ids import GlobalIds

NODE_ARRAYS = ("node_id", "node_type")
ELEMENT_ARRAYS = ("element_id", "element_type")
GHOST_ARRAY = "vtkGhostType"


@dataclass(frozen=True, eq=False)
class Mesh:
    """Steps that share points or cells get the same array objects, which are read-only.

    `point_data` and `cell_data` have the ids and types, and the dialect's other fixed arrays.
    The ghost flags are None where Piece.ghost_flags says so.
    """

    points: Array
    box: Array
    cells: list[CellBlock]
    point_data: dict[str, Array]
    cell_data: dict[str, Array]
    global_node_ids: GlobalIds
    global_cell_ids: GlobalIds
    ghost_cells: Array = None
    ghost_nodes: Array = None
