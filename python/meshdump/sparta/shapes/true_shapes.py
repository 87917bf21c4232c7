"""Give a grid its true shapes as far as they can be checked, and say where they cannot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.errors import Fallback, MeshDumpWarning
from ...base.ranks import Ranks
from ...mesh.piece import Piece
from .dividing import BoxGrid, Nodes
from .flat_cells import divide_flat
from .shaped_mesh import ShapedMesh, shaped_mesh
from .solids import divide_solids
from .wall_path import WallPath

_SAME_FLOW_VOLUME = 1e-5  # of the box; and more if the wall or the box has few digits
_REMEDY = "Give the run's log in Geometry Files, or its surface as write_surf or dump surf has it."


class Wall(NamedTuple):
    """The lines that bound the gas at some step, by rising id."""

    lines: FloatArray | None  # None if they are unknown
    why_unknown: str = ""
    error: float = 0  # of their coordinates
    flow_volume: float | None = None  # as SPARTA printed it
    assumed: str = ""


class TrueShapes(NamedTuple):
    shaped: ShapedMesh
    findings: list[str]
    warning: MeshDumpWarning | None


def true_shapes(
    grid: BoxGrid, ids: IntArray, wall: Wall, piece: Piece, pieces: IntArray | None, ranks: Ranks
) -> TrueShapes:
    nodes = Nodes(grid)
    if len(grid.boxes) == 3:
        shaped = shaped_mesh(grid, ids, nodes, divide_solids(grid, nodes), piece, pieces, ranks)
        dropped = "Those with no gas are left out."
        if grid.volumes is None:
            dropped = "Dump vol to leave out those with no gas."
        return TrueShapes(shaped, [f"In 3D, cells that the wall cuts stay boxes. {dropped}"], None)
    path, doubt = _checked_path(grid, wall)
    division = divide_flat(grid, nodes, path if len(grid.corners) else None, wall.error)
    shaped = shaped_mesh(grid, ids, nodes, division, piece, pieces, ranks)
    doubted = division.doubted_rows
    if pieces is not None and ranks.size > 1:
        doubted = doubted[pieces[doubted] == piece.number]
    count = sum(ranks.exchange(len(doubted)))
    findings = [f"{count:,} cell(s) at the wall stay boxes."] if count else []
    if not path and (count or grid.volumes is None):
        cause = f"the cells at the wall stay boxes: {doubt}"
    elif count:
        what = "sub cells" if grid.volumes is None else "vol"
        cause = f"some cells stay boxes: the wall does not give them the dump's {what}"
    else:
        cause = doubt if path else ""
    kind = MeshDumpWarning if path else Fallback
    return TrueShapes(shaped, findings, kind(cause, _REMEDY) if cause else None)


def _checked_path(grid: BoxGrid, wall: Wall) -> tuple[WallPath | None, str]:
    """And why there is none, or why it may be wrong. A column vol is checked cell by cell later."""
    if wall.lines is None:
        return None, wall.why_unknown
    error = grid.box_error + wall.error
    path = WallPath(wall.lines, grid.boxes, grid.box, error)
    if grid.volumes is not None or not len(wall.lines):
        return path, ""
    if wall.flow_volume is None:
        return (
            path,
            "the cut cells are not checked, with no vol in the dump or flow volume in a log",
        )
    found = path.flow_volume(grid.is_axisymmetric)
    whole = WallPath(wall.lines[:0], grid.boxes, grid.box, error).flow_volume(grid.is_axisymmetric)
    slack = _SAME_FLOW_VOLUME + 4 * error / np.diff(grid.box)[[0, 2]].min()
    if abs(found - wall.flow_volume) > slack * whole:
        return (
            None,
            f"the wall leaves a flow volume of {found:g}, not the log's {wall.flow_volume:g}",
        )
    return path, wall.assumed and f"it is assumed that {wall.assumed}"
