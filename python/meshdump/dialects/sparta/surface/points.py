"""Give the elements of a surface their points, and cut out a piece."""

from __future__ import annotations

import numpy as np

from ....base.arrays import FloatArray, IntArray, in_three_dimensions
from ....mesh.global_ids import GlobalIds
from ....mesh.piece import Piece, cut_out
from ..geometry import Geometry
from .elements import shared_points


def surface_geometry(vertices: FloatArray, piece: Piece, pieces: IntArray | None) -> Geometry:
    points, corners = shared_points(vertices)
    points = in_three_dimensions(points)
    ids = np.arange(1, len(points) + 1, dtype=np.int64)
    if pieces is None or piece.of == 1:
        return Geometry(points, corners, ids, GlobalIds(ids, are_safe=True))
    part = cut_out(corners, ids, pieces, piece)
    ids = ids[part.nodes]
    global_ids = GlobalIds(ids, are_safe=True)
    return Geometry(points[part.nodes], part.corners, ids, global_ids, part.rows, part.ghosts)
