"""The points and corners that a grid or a surface gives to the rows of a step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...mesh.global_ids import GlobalIds
from ...mesh.piece import Ghosts, Piece


class Geometry(NamedTuple):
    """Points and corners for some rows of a step: all of them if `rows` is None."""

    points: FloatArray
    corners: IntArray
    node_ids: IntArray
    global_node_ids: GlobalIds
    rows: IntArray | None = None
    ghosts: Ghosts = Ghosts()


def no_geometry(piece: Piece) -> Geometry:
    ids = np.zeros(0, np.int64)
    flags = np.zeros(0, bool)
    ghosts = piece.ghost_flags(flags, flags)
    return Geometry(np.zeros((0, 3)), ids, ids, GlobalIds(ids, are_safe=True), ghosts=ghosts)
