"""Cells in blocks of one shape, and the mesh of a step or of one piece of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import ByteArray, FloatArray, IntArray, NumberArray, frozen, joined
from ..base.shapes import SHAPES
from .global_ids import GlobalIds

NODE_ARRAYS = ("node_id", "node_type")
ELEMENT_ARRAYS = ("element_id", "element_type")
GHOST_ARRAY = "vtkGhostType"


class CellBlock(NamedTuple):
    """Cells of one shape.

    Args:
        type: The shape, as meshio names it, such as "triangle".
        data: For each cell, a row of indices into the points.
    """

    type: str
    data: IntArray


def cell_count(blocks: Iterable[CellBlock]) -> int:
    return sum(len(block.data) for block in blocks)


def corners_of(block: CellBlock) -> IntArray:
    """Without the further nodes of quadratic cells."""
    return block.data[:, : SHAPES[block.type].linear.node_count]


def centres_of(block: CellBlock, points: FloatArray) -> FloatArray:
    corners = corners_of(block) if block.type in SHAPES else block.data
    centres = np.zeros((len(corners), 3))
    for corner in corners.T:
        centres += points[corner]
    centres /= corners.shape[1]
    return centres


def with_rows(blocks: Iterable[CellBlock]) -> Iterator[tuple[CellBlock, slice]]:
    """Each block, and where its cells lie in an array over all cells."""
    start = 0
    for block in blocks:
        yield block, slice(start, start + len(block.data))
        start += len(block.data)


class FlatCells(NamedTuple):
    """Cells as VTK stores them. The offsets start with 0."""

    types: ByteArray
    offsets: IntArray
    connectivity: IntArray


def flat_cells(blocks: Sequence[CellBlock]) -> FlatCells:
    """The corners of a single block are not copied."""
    vtk_types = np.array([SHAPES[block.type].vtk_type for block in blocks], np.uint8)
    types = np.repeat(vtk_types, [len(block.data) for block in blocks])
    offsets: list[IntArray] = []
    end = 0
    for block in blocks:
        nodes = SHAPES[block.type].node_count
        first = end + nodes if offsets else 0
        end += nodes * len(block.data)
        offsets.append(np.arange(first, end + 1, nodes, dtype=np.int64))
    connectivity = joined([block.data.reshape(-1) for block in blocks])
    return FlatCells(types, joined(offsets or [np.zeros(1, np.int64)]), connectivity)


class Ghosts(NamedTuple):
    """VTK's flags for the cells and nodes that another piece owns; None where none can be."""

    cells: ByteArray | None = None
    nodes: ByteArray | None = None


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

    @cached_property
    def with_contiguous_arrays(self) -> Mesh:
        """For users, who may hand an array's memory to other code. Types may be `repeated_one`."""
        point_data, cell_data = (
            {name: frozen(np.ascontiguousarray(array)) for name, array in arrays.items()}
            for arrays in (self.point_data, self.cell_data)
        )
        return replace(self, point_data=point_data, cell_data=cell_data)
