"""Define blocks of cells of one shape, and the mesh of a step or of one piece of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..base.arrays import ByteArray, FloatArray, IntArray, NumberArray, concatenate_integers, freeze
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


def count_cells(blocks: Iterable[CellBlock]) -> int:
    return sum(len(block.data) for block in blocks)


def get_corners(block: CellBlock) -> IntArray:
    """Return the corner nodes of each cell, without the further nodes of quadratic cells."""
    return block.data[:, : SHAPES[block.type].linear.node_count]


def compute_centres(block: CellBlock, points: FloatArray) -> FloatArray:
    """Return the mean of each cell's corners, as an (n, 3) array.

    For a shape that meshdump does not know, all nodes count as corners.
    """
    corners = get_corners(block) if block.type in SHAPES else block.data
    centres = np.zeros((len(corners), 3))
    for corner in corners.T:
        centres += points[corner]
    centres /= corners.shape[1]
    return centres


def iterate_block_rows(blocks: Iterable[CellBlock]) -> Iterator[tuple[CellBlock, slice]]:
    """Yield each block with the slice that its cells take up in an array over all cells."""
    start = 0
    for block in blocks:
        yield block, slice(start, start + len(block.data))
        start += len(block.data)


def allocate_blocks(counts: Mapping[str, int]) -> list[CellBlock]:
    """Return unfilled blocks with so many cells of each shape, in that order.

    The blocks lie one after the other in a single array, so `flatten_cells` need not copy them.
    """
    sizes = [count * SHAPES[shape].node_count for shape, count in counts.items()]
    parts = np.split(np.empty(sum(sizes), np.int64), np.cumsum(sizes)[:-1])
    return [
        CellBlock(shape, part.reshape(count, SHAPES[shape].node_count))
        for (shape, count), part in zip(counts.items(), parts)
    ]


class FlatCells(NamedTuple):
    """Cells as VTK stores them. Cell i has the nodes connectivity[offsets[i]:offsets[i + 1]]."""

    types: ByteArray
    offsets: IntArray
    connectivity: IntArray


def flatten_cells(blocks: Sequence[CellBlock]) -> FlatCells:
    """Convert blocks to VTK's flat arrays. The connectivity is copied only if it must be."""
    vtk_types = np.array([SHAPES[block.type].vtk_type for block in blocks], np.uint8)
    types = np.repeat(vtk_types, [len(block.data) for block in blocks])
    offsets: list[IntArray] = []
    end = 0
    for block in blocks:
        nodes_per_cell = SHAPES[block.type].node_count
        # Each cell adds the offset at which it ends. The first block adds the leading 0 too.
        first_offset = end + nodes_per_cell if offsets else 0
        end += nodes_per_cell * len(block.data)
        offsets.append(np.arange(first_offset, end + 1, nodes_per_cell, dtype=np.int64))
    connectivity = _join_rows([block.data for block in blocks])
    return FlatCells(types, concatenate_integers(offsets or [np.zeros(1, np.int64)]), connectivity)


def _join_rows(tables: Sequence[IntArray]) -> IntArray:
    """Return all numbers of the tables in one flat array, or the array that they already fill."""
    whole = tables[0].base if tables else None
    if isinstance(whole, np.ndarray) and whole.ndim == 1 and whole.dtype == tables[0].dtype:
        addresses = accumulate((table.nbytes for table in tables), initial=whole.ctypes.data)
        are_in_place = all(
            table.flags.c_contiguous and table.ctypes.data == address
            for table, address in zip(tables, addresses)
        )
        if are_in_place and sum(table.nbytes for table in tables) == whole.nbytes:
            return whole
    return concatenate_integers([table.reshape(-1) for table in tables])


class Ghosts(NamedTuple):
    """VTK's ghost flags: 1 for each cell or node that another piece owns, and 0 for the others.

    An array is None where there can be no ghosts, as in a mesh that is not cut into pieces.
    """

    cells: ByteArray | None = None
    nodes: ByteArray | None = None


class PeriodicCell(NamedTuple):
    """The true shape of a simulation box, which may be tilted.

    Args:
        origin: The corner at which the three edges start.
        edges: A 3 x 3 matrix whose rows are the edge vectors a, b and c.
        is_periodic: For each edge, whether the two sides at its ends are periodic.
    """

    origin: FloatArray
    edges: FloatArray
    is_periodic: tuple[bool, ...]

    @classmethod
    def from_bounds(cls, box: FloatArray) -> PeriodicCell:
        """Return the cell with the bounds xlo xhi ylo yhi zlo zhi, and no periodic side."""
        low, high = box.reshape(3, 2).T
        return cls(freeze(low.copy()), freeze(np.diag(high - low)), (False, False, False))


@dataclass(frozen=True, eq=False)
class Mesh:
    """The points and cells of a step, or of one piece of it, without the value arrays.

    Steps that share points or cells get the same array objects, which are read-only. `point_data`
    and `cell_data` have the ids and types, and the dialect's other fixed arrays. `box` is xlo xhi
    ylo yhi zlo zhi. A dialect that knows the true shape of the box gives `periodic_cell` at all
    steps, since it becomes field data.
    """

    points: FloatArray
    box: FloatArray
    cells: list[CellBlock]
    point_data: dict[str, NumberArray]
    cell_data: dict[str, NumberArray]
    global_node_ids: GlobalIds
    global_cell_ids: GlobalIds
    ghosts: Ghosts
    periodic_cell: PeriodicCell | None = None

    @cached_property
    def with_contiguous_arrays(self) -> Mesh:
        """This mesh with its point and cell data contiguous in memory.

        The types may be a single 1 that is broadcast to all rows. Users must not get such an array,
        since they may hand its memory to other code.
        """
        return replace(
            self,
            point_data=_make_contiguous(self.point_data),
            cell_data=_make_contiguous(self.cell_data),
        )


def _make_contiguous(arrays: dict[str, NumberArray]) -> dict[str, NumberArray]:
    return {name: freeze(np.ascontiguousarray(array)) for name, array in arrays.items()}
