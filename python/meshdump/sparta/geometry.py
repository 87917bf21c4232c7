"""The points and corners that a grid or a surface gives to the rows of a step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, bounds_of, frozen, repeated_one
from ..base.shapes import HEXAHEDRON, LINE, QUAD, TRIANGLE
from ..mesh.global_ids import GlobalIds, global_ids
from ..mesh.mesh import NODE_ARRAYS, CellBlock, Ghosts, Mesh
from ..mesh.piece import Piece

_SHAPES = {shape.node_count: shape.name for shape in (LINE, TRIANGLE, QUAD, HEXAHEDRON)}


class Geometry(NamedTuple):
    """Points and corners for some rows of a step: all of them if `rows` is None."""

    points: FloatArray
    corners: IntArray
    node_ids: IntArray
    global_node_ids: GlobalIds
    rows: IntArray | None = None
    ghosts: Ghosts = Ghosts()


def empty_mesh(piece: Piece, cell_arrays: Sequence[str], box: FloatArray | None) -> Mesh:
    none, flags = np.zeros(0, np.int64), np.zeros(0, bool)
    ghosts = piece.ghost_flags(flags, flags)
    geometry = Geometry(np.zeros((0, 3)), none, none, GlobalIds(none, are_safe=True), None, ghosts)
    return mesh_of(geometry, dict.fromkeys(cell_arrays, none), none, box, can_wrap=True)


def mesh_of(
    geometry: Geometry,
    fixed: dict[str, IntArray],
    copy_numbers: IntArray,
    box: FloatArray | None,
    can_wrap: bool,
) -> Mesh:
    """Takes the ids, types and copy numbers of the rows that the geometry was made from."""

    def kept(array: IntArray) -> IntArray:
        if geometry.rows is None:
            return frozen(array)
        is_repeated = not array.strides[0]  # and so takes no memory
        return array[: len(geometry.rows)] if is_repeated else frozen(array.take(geometry.rows))

    corners = frozen(geometry.corners)
    node_types = repeated_one(len(geometry.points))
    cell_data = {name: kept(array) for name, array in fixed.items()}
    return Mesh(
        points=frozen(geometry.points),
        box=bounds_of(geometry.points) if box is None else box,
        cells=[CellBlock(_SHAPES[corners.shape[1]], corners)] if len(corners) else [],
        point_data=dict(zip(NODE_ARRAYS, (frozen(geometry.node_ids), node_types))),
        cell_data={**cell_data},
        global_node_ids=geometry.global_node_ids,
        global_cell_ids=global_ids(cell_data["element_id"], kept(copy_numbers), can_wrap),
        ghosts=geometry.ghosts,
    )
