"""Find inverted and degenerate cells, and repair those that LAMMPS twists in a triclinic box.

A "frame" is a corner of a cell followed by its neighbouring corners, in right-handed order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, freeze
from ..base.shapes import HEXAHEDRON, QUAD, SHAPES, WEDGE
from .mesh import CellBlock, get_corners

# Each frame is a corner, followed by its neighbours in right-handed order.
_CORNER_FRAMES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 3), (1, 2, 0), (2, 3, 1), (3, 0, 2)],
    "tetra": [(0, 1, 2, 3)],
    "hexahedron": [
        *[(0, 1, 3, 4), (1, 2, 0, 5), (2, 3, 1, 6), (3, 0, 2, 7)],
        *[(4, 7, 5, 0), (5, 4, 6, 1), (6, 5, 7, 2), (7, 6, 4, 3)],
    ],
    "wedge": [(0, 1, 2, 3), (1, 2, 0, 4), (2, 0, 1, 5), (3, 5, 4, 0), (4, 3, 5, 1), (5, 4, 3, 2)],
    "pyramid": [(0, 1, 3, 4), (1, 2, 0, 4), (2, 3, 1, 4), (3, 0, 2, 4)],
}
_FLATNESS_TOLERANCE = 1e-12  # of the size that a corner's edges would span at right angles

_REPAIRED_ORDER = {QUAD.name: [0, 1, 3, 2], HEXAHEDRON.name: [0, 1, 3, 2, 4, 5, 7, 6]}
# Each row has corners a, b, c, d with b - a = d - c, if a parallelepiped is listed with x running
# fastest. A parallelogram has only the first row.
_PARALLEL_EDGES = np.array([(0, 1, 2, 3), (0, 1, 4, 5), (0, 1, 6, 7), (0, 2, 4, 6)])
_PRINT_ROUNDING = 5.1e-6  # the relative error of a number printed with %g, and a little room
_WRITER_ROUNDING = 1e-12  # relative to a cell's largest coordinates
_CELLS_CHECKED_FIRST = 8
_SAMPLED_CELLS = 2000
# In a bow-tie two corners turn each way, so four pairs of normals are opposed, in both orders.
_OPPOSED_NORMALS_IN_BOW_TIE = 8


class _EdgePair(NamedTuple):
    """Two edge vectors of each cell, and how far rounding alone can make them differ by axis."""

    first: FloatArray
    second: FloatArray
    tolerance: FloatArray


def find_bad_cells(block: CellBlock, points: FloatArray) -> dict[str, BoolArray]:
    """Return masks of the faulty cells, under the keys "inverted" and "degenerate".

    A cell is degenerate if it is flat or lists a node twice, and is not inverted. The geometry of a
    quadratic cell is judged by its corners alone.
    """
    shape, corners = SHAPES[block.type], get_corners(block)
    if shape is WEDGE:  # dumps wind linear prisms the other way than quadratic ones
        corners = corners[:, WEDGE.places_in_gmsh]
    judge = {2: _judge_faces, 3: _judge_solids}.get(shape.dimension, _judge_lines)
    with np.errstate(all="ignore"):
        inverted, flat = judge(CellBlock(shape.linear.name, corners), points)
    ordered = np.sort(block.data, axis=1)
    repeats_a_node = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    return {"inverted": inverted, "degenerate": (flat | repeats_a_node) & ~inverted}


def count_inverted_cells(block: CellBlock, points: FloatArray) -> int:
    return int(np.count_nonzero(find_bad_cells(block, points)["inverted"]))


def sample_cells(block: CellBlock) -> CellBlock:
    """Return at most _SAMPLED_CELLS evenly spaced cells of the block.

    Judging all cells of a large mesh would take longer than reading them.
    """
    stride = len(block.data) // _SAMPLED_CELLS + 1
    return block._replace(data=block.data[::stride])


def describe_inverted_cells(blocks: Sequence[CellBlock], points: FloatArray) -> list[str]:
    """Return a remark for the summary on each block in which a sample has inverted cells."""
    remarks = []
    for block in blocks:
        sample = sample_cells(block)
        if count := count_inverted_cells(sample, points):
            is_whole_block = len(sample.data) == len(block.data)
            kind = block.type if is_whole_block else f"sampled {block.type}"
            remarks.append(
                f"{count:,} of {len(sample.data):,} {kind} cells are inverted. "
                "meshdump check lists them."
            )
    return remarks


def _compute_unit_edges(
    block: CellBlock, points: FloatArray, frame: tuple[int, ...]
) -> list[FloatArray]:
    """Return the unit vectors from the frame's first corner to each of its other corners.

    Each array has a row for each cell. An edge without length gives the zero vector.
    """
    origin = points[block.data[:, frame[0]]]
    edges = [points[block.data[:, corner]] - origin for corner in frame[1:]]
    return [np.nan_to_num(edge / np.linalg.norm(edge, axis=1, keepdims=True)) for edge in edges]


def _judge_solids(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return masks of the inverted and of the flat cells among 3D cells.

    The measure is the scaled Jacobian, which is the triple product of a corner's unit edges. A cell
    is inverted if that is negative at any corner, and flat if it is zero at all.
    """
    frames = (_compute_unit_edges(block, points, frame) for frame in _CORNER_FRAMES[block.type])
    volumes = np.array([(np.cross(a, b) * c).sum(axis=1) for a, b, c in frames])
    inverted = volumes.min(axis=0) < -_FLATNESS_TOLERANCE
    return inverted, (np.abs(volumes) <= _FLATNESS_TOLERANCE).all(axis=0)


def _judge_lines(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return masks of the inverted and of the flat cells among lines or vertices.

    Lines and vertices are never inverted. A line counts as flat if it has no length. A vertex
    is never flat.
    """
    starts, ends = points[block.data[:, :1]], points[block.data[:, 1:]]  # A vertex has no end.
    has_no_length = (ends == starts).all(axis=2)
    return np.zeros(len(block.data), bool), has_no_length.any(axis=1)


def _judge_faces(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return masks of the inverted and of the flat cells among triangles or quads.

    A cell is flat if the edges at each corner span no area. It is inverted if it is a bow-tie, or
    if all points have the same z and it is wound the other way than most cells of the block.
    """
    frames = (_compute_unit_edges(block, points, frame) for frame in _CORNER_FRAMES[block.type])
    # The axes of this array are the corner, the cell, and x y z.
    normals = np.array([np.cross(a, b) for a, b in frames])
    flat = (np.linalg.norm(normals, axis=2) <= _FLATNESS_TOLERANCE).all(axis=0)
    # This is the dot product of the normals at the corners i and j, for each cell c.
    opposed = np.einsum("icx,jcx->ijc", normals, normals) < -(_FLATNESS_TOLERANCE**2)
    inverted = opposed.sum(axis=(0, 1)) >= _OPPOSED_NORMALS_IN_BOW_TIE
    z = points[:, 2]
    if len(z) and (z == z[0]).all():
        # Either winding is in use, so in a plane mesh the rarer one is the inverted one.
        turn_at_corner = np.sign(normals[:, :, 2])  # 1 is anticlockwise, and -1 clockwise.
        winding = np.sign(turn_at_corner.sum(axis=0))
        winding *= ~flat  # flat cells have no vote
        rarer_winding = -1 if winding.sum() >= 0 else 1
        inverted |= winding == rarer_winding
    return inverted, flat


def is_in_x_fastest_order(block: CellBlock, points: FloatArray) -> bool:
    """Tell whether every cell is a parallelogram or parallelepiped listed with x running fastest.

    LAMMPS lists corners so in a triclinic box. VTK expects them to go round each face, and would
    draw such cells twisted.
    """
    if block.type not in _REPAIRED_ORDER:
        return False
    parallel_edges = _PARALLEL_EDGES[:1] if block.type == QUAD.name else _PARALLEL_EDGES
    # The first few cells rule out most meshes, at almost no cost.
    for cells in (block.data[:_CELLS_CHECKED_FIRST], block.data):
        for corners in parallel_edges:
            edges = _compute_edge_pair(points, cells[:, corners])
            if not (np.abs(edges.first - edges.second) <= edges.tolerance).all():
                return False
    return True


def is_twisted(block: CellBlock, points: FloatArray) -> bool:
    """Tell whether the cells are listed with x running fastest, and so need their order repaired.

    Cells that are flat to within rounding fit either order, so at least one cell must have edges
    that are clearly longer than the rounding.
    """
    if not is_in_x_fastest_order(block, points):
        return False
    edges = _compute_edge_pair(points, block.data[:, _PARALLEL_EDGES[0]])
    mean_lengths = np.linalg.norm(edges.first + edges.second, axis=1) / 2
    return bool((mean_lengths > np.linalg.norm(edges.tolerance, axis=1)).any())


def untwist_cells(block: CellBlock) -> CellBlock:
    """Return twisted quads or hexahedra with their corners in VTK's order."""
    return block._replace(data=freeze(block.data.take(_REPAIRED_ORDER[block.type], axis=1)))


def _compute_edge_pair(points: FloatArray, corners: IntArray) -> _EdgePair:
    """Return the edges b - a and d - c, given a row of nodes a, b, c, d for each cell."""
    a, b, c, d = (points[corner] for corner in corners.T)
    size = np.abs(a) + np.abs(b) + np.abs(c) + np.abs(d)
    # A coordinate that should be 0 carries the writer's own rounding, as in 4.44089e-16.
    tolerance = _PRINT_ROUNDING * size + _WRITER_ROUNDING * size.max(axis=1, keepdims=True)
    return _EdgePair(b - a, d - c, tolerance)
