"""The mesh of one step, or of one piece of it, before any option is applied."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.arrays import FloatArray, NumberArray
from .cells import CellBlock
from .global_ids import GlobalIds
from .piece import Ghosts

NODE_ARRAYS = ("node_id", "node_type")
ELEMENT_ARRAYS = ("element_id", "element_type")
GHOST_ARRAY = "vtkGhostType"


@dataclass(frozen=True, eq=False)
class Mesh:
    """Steps that share points or cells get the same array objects, which are read-only.

    `point_data` and `cell_data` have the ids and types, and the dialect's other fixed arrays.
    """

    points: FloatArray
    box: FloatArray
    cells: list[CellBlock]
    point_data: dict[str, NumberArray]
    cell_data: dict[str, NumberArray]
    global_node_ids: GlobalIds
    global_cell_ids: GlobalIds
    ghosts: Ghosts
