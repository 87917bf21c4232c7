"""Give a grid its true shapes as far as they can be checked, and say where they cannot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.errors import Fallback, MeshDumpWarning
from ...base.ranks import Ranks
from ...mesh.piece import Piece
from .dividing import BOX_SIDE_COUNT, BoxGrid, NodePool
from .flat_cells import divide_flat_cells
from .shaped_mesh import ShapedMesh, build_shaped_mesh
from .sides import Fidelity
from .solids import divide_solids
from .wall_path import WallPath

_FLOW_VOLUME_TOLERANCE = 1e-5  # relative to the volume of the box
_REMEDY = "Give the run's log in Geometry Files, or its surface as write_surf or dump surf has it."


class Wall(NamedTuple):
    """The lines that bound the gas at some step, by rising id."""

    lines: FloatArray | None  # with shape (lines, 2, 2), or None if they are unknown
    why_unknown: str = ""  # the reason for the user, if `lines` is None
    error: float = 0  # the uncertainty of the lines' coordinates
    flow_volume: float | None = None  # the volume of gas that the log prints, if it prints one
    assumed: str = ""  # what must hold for the lines to be right, as a clause for the user
    fidelity: Fidelity = Fidelity.ORDERED


class TrueShapes(NamedTuple):
    """A mesh of true shapes, with sentences for the summary and a warning if it is in doubt."""

    shaped: ShapedMesh
    findings: list[str]
    warning: MeshDumpWarning | None


def build_true_shapes(
    grid: BoxGrid, ids: IntArray, wall: Wall, piece: Piece, pieces: IntArray | None, ranks: Ranks
) -> TrueShapes:
    """Build the mesh of a grid's true shapes for one piece. All ranks must call this together.

    Cells with hanging nodes are divided, and 2D cells are also cut at the wall. `ids` has the cell
    id of each row. `pieces` has the piece to which each row belongs, or is None if there is only
    one.
    """
    nodes = NodePool(grid)

    def count_on_all_ranks(rows: IntArray) -> int:
        # Rows in the margin are left to the rank that owns them, so that each row counts once.
        if pieces is not None and ranks.size > 1:
            rows = rows[pieces[rows] == piece.number]
        return sum(ranks.exchange(len(rows)))

    if len(grid.boxes) == 3:
        shaped = build_shaped_mesh(
            grid, ids, nodes, divide_solids(grid, nodes), piece, pieces, ranks
        )
        dropped = "Those with no gas are left out."
        if grid.volumes is None:
            dropped = "Dump vol to leave out those with no gas."
        findings = [f"In 3D, cells that the wall cuts stay boxes. {dropped}"]
        has_split_cells = count_on_all_ranks(np.flatnonzero(grid.sub_cells)) > 0
        return TrueShapes(shaped, findings, _make_split_warning() if has_split_cells else None)
    wall_path, doubt = _lay_wall_over_grid(grid, wall)
    has_rows = len(grid.corners) > 0
    division = divide_flat_cells(
        grid, nodes, wall_path if has_rows else None, wall.error, wall.fidelity
    )
    shaped = build_shaped_mesh(grid, ids, nodes, division, piece, pieces, ranks)
    doubted_count = count_on_all_ranks(division.doubted_rows)
    findings = []
    if doubted_count:
        findings.append(f"{doubted_count:,} cell(s) at the wall stay boxes.")
        are_all_ambiguous = doubted_count == count_on_all_ranks(division.ambiguous_rows)
        if are_all_ambiguous and not doubt:
            return TrueShapes(shaped, findings, _make_ambiguity_warning(grid, wall))
    return TrueShapes(shaped, findings, _make_warning(grid, wall_path, doubt, doubted_count))


def _make_split_warning() -> Fallback:
    return Fallback(
        "the wall splits some 3D cells, so probes and streamlines there mix its two sides",
        "Read such cells by their cell values and sub_cell, or refine the grid until its cells are "
        "thinner than the body.",
    )


def _make_ambiguity_warning(grid: BoxGrid, wall: Wall) -> Fallback:
    """Return the warning for split cells whose sub cells fit either side of the wall."""
    remedy = "Moving the body slightly off the grid lines avoids this."
    if grid.volumes is None:
        remedy = "Add vol to the dump line."
    elif wall.fidelity is Fidelity.UNORDERED:
        remedy = "That needs a surface that has ids, and that SPARTA has not distributed."
    return Fallback(
        "some split cells stay boxes: it is not known which sub cell is on which side of the wall",
        remedy,
    )


def _make_warning(
    grid: BoxGrid, wall_path: WallPath | None, doubt: str, doubted_count: int
) -> MeshDumpWarning | None:
    """Return the warning about a 2D grid's shapes, or None if nothing is in doubt.

    `wall_path` is None if no usable wall is known. `doubt` tells the user why the wall is missing
    or may be wrong, and is empty for a trusted wall. `doubted_count` is the number of rows that
    stay boxes because the wall does not explain them.

    A missing wall needs no warning if the dump's volumes show that no cell is cut.
    """
    if wall_path is None:
        if doubted_count or grid.volumes is None:
            return Fallback(f"the cells at the wall stay boxes: {doubt}", _REMEDY)
        return None
    if doubted_count:
        cause = "some cells stay boxes: the wall does not give them the dump's "
        if grid.volumes is not None:
            return MeshDumpWarning(cause + "vol", _REMEDY)
        # A wall that has the log's flow volume is the right one, and slivers are the likely cause.
        return MeshDumpWarning(
            cause + "sub cells", _REMEDY if doubt else "Add vol to the dump line."
        )
    return MeshDumpWarning(doubt, _REMEDY) if doubt else None


def _lay_wall_over_grid(grid: BoxGrid, wall: Wall) -> tuple[WallPath | None, str]:
    """Cut the wall's lines at the faces of a 2D grid, and check that the wall belongs to the grid.

    Return the cut wall, and a reason for the user to doubt it, which is "" for a trusted wall.
    The cut wall is None if the lines are unknown, or if the volume of gas that they leave in the
    simulation box is not the flow volume that the log prints.
    """
    if wall.lines is None:
        return None, wall.why_unknown
    coordinate_error = grid.box_error + wall.error
    wall_path = WallPath(wall.lines, grid.boxes, grid.box, coordinate_error)
    # The dump's column vol is checked later, cell by cell, which is stricter than the total.
    if grid.volumes is not None or not len(wall.lines):
        return wall_path, ""
    if wall.flow_volume is None:
        doubt = "the cut cells are not checked, with no vol in the dump or flow volume in a log"
        return wall_path, doubt
    flow_volume = wall_path.compute_flow_volume(grid.is_axisymmetric)
    if abs(flow_volume - wall.flow_volume) > _compute_flow_volume_tolerance(grid, coordinate_error):
        doubt = (
            f"the wall leaves a flow volume of {flow_volume:g}, not the log's {wall.flow_volume:g}"
        )
        return None, doubt
    doubt = f"it is assumed that {wall.assumed}" if wall.assumed else ""
    return wall_path, doubt


def _compute_flow_volume_tolerance(grid: BoxGrid, coordinate_error: float) -> float:
    """Return by how much the volume of gas in a 2D simulation box may differ from the log's.

    This allows for rounding in the log, and for each side of the box to be off by the distance
    `coordinate_error`.
    """
    # With no wall, the gas fills the whole box.
    no_wall = WallPath(np.zeros((0, 2, 2)), grid.boxes, grid.box, coordinate_error)
    box_volume = no_wall.compute_flow_volume(grid.is_axisymmetric)
    x_low, x_high, y_low, y_high = grid.box[:4]
    shortest_side = min(x_high - x_low, y_high - y_low)
    relative_error = BOX_SIDE_COUNT * coordinate_error / shortest_side
    return float((_FLOW_VOLUME_TOLERANCE + relative_error) * box_volume)
