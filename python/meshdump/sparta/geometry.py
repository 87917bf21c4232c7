"""Build a Mesh from the points and corners that a grid or a surface gives to a step's rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, broadcast_ones, compute_bounds, freeze
from ..base.shapes import HEXAHEDRON, LINE, QUAD, TRIANGLE
from ..mesh.global_ids import GlobalIds, make_global_ids
from ..mesh.mesh import NODE_ARRAYS, CellBlock, Ghosts, Mesh
from ..mesh.piece import Piece

_SHAPES_BY_CORNER_COUNT = {
    shape.node_count: shape.name for shape in (LINE, TRIANGLE, QUAD, HEXAHEDRON)
}


class Geometry(NamedTuple):
    """The points and cell corners for some or all rows of a step.

    `points` has the shape (nodes, 3). `corners` has a row of indices into `points` for each cell.
    `rows` says which rows of the step those cells are, and is None if they are all of them.
    """

    points: FloatArray
    corners: IntArray
    node_ids: IntArray
    global_node_ids: GlobalIds
    rows: IntArray | None = None
    ghosts: Ghosts = Ghosts()


def build_empty_mesh(piece: Piece, cell_arrays: Sequence[str], box: FloatArray | None) -> Mesh:
    """Return a mesh with no cells that still has the named cell arrays and the ghost flags."""
    empty, no_flags = np.zeros(0, np.int64), np.zeros(0, bool)
    geometry = Geometry(
        points=np.zeros((0, 3)),
        corners=empty,
        node_ids=empty,
        global_node_ids=GlobalIds(empty, are_safe=True),
        ghosts=piece.make_ghost_flags(no_flags, no_flags),
    )
    return build_mesh_from_geometry(
        geometry, dict.fromkeys(cell_arrays, empty), empty, box, can_wrap=True
    )


def build_mesh_from_geometry(
    geometry: Geometry,
    fixed: dict[str, IntArray],
    copy_numbers: IntArray,
    box: FloatArray | None,
    can_wrap: bool,
) -> Mesh:
    """Build a mesh from a geometry and the cell arrays that every mesh has, such as ids and types.

    The `fixed` arrays and the `copy_numbers` cover all rows that the geometry was made from, and
    are cut down to `geometry.rows` here. A copy number is 0 for a unique id, and 1 to N for N rows
    that share an id. If `box` is None, the bounds of the points serve as the box. `can_wrap` says
    whether the ids of the whole mesh stay distinct when they are wrapped into the range of VTK's
    global ids.
    """

    def take_kept_rows(array: IntArray) -> IntArray:
        if geometry.rows is None:
            return freeze(array)
        # A broadcast array repeats one value and takes no memory. A slice of it stays that way.
        is_repeated = array.strides[0] == 0
        return array[: len(geometry.rows)] if is_repeated else freeze(array.take(geometry.rows))

    corners = freeze(geometry.corners)
    node_types = broadcast_ones(len(geometry.points))
    cell_data = {name: take_kept_rows(array) for name, array in fixed.items()}
    return Mesh(
        points=freeze(geometry.points),
        box=compute_bounds(geometry.points) if box is None else box,
        cells=[CellBlock(_SHAPES_BY_CORNER_COUNT[corners.shape[1]], corners)]
        if len(corners)
        else [],
        point_data=dict(zip(NODE_ARRAYS, (freeze(geometry.node_ids), node_types))),
        cell_data={**cell_data},
        global_node_ids=geometry.global_node_ids,
        global_cell_ids=make_global_ids(
            cell_data["element_id"], take_kept_rows(copy_numbers), can_wrap
        ),
        ghosts=geometry.ghosts,
    )
