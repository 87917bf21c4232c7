"""Find inverted and degenerate cells, and repair those that LAMMPS twists in a triclinic box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, frozen
from ..base.shapes import HEXAHEDRON, QUAD, SHAPES, WEDGE
from .mesh import CellBlock, corners_of

# A corner, and its neighbours in right-handed order.
_FRAMES: dict[str, list[tuple[int, ...]]] = {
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
_FLAT = 1e-12  # of the size that a corner's edges would span at right angles

_REPAIRED_ORDER = {QUAD.name: [0, 1, 3, 2], HEXAHEDRON.name: [0, 1, 3, 2, 4, 5, 7, 6]}
# Corners a, b, c, d with b - a = d - c, in a parallelepiped listed with x running fastest.
_PARALLEL_EDGES = np.array([(0, 1, 2, 3), (0, 1, 4, 5), (0, 1, 6, 7), (0, 2, 4, 6)])
_ROUNDING = 5.1e-6  # of a number printed with %g, and a little room
_FIRST_LOOK = 8
_SAMPLED_CELLS = 2000


def bad_cells(block: CellBlock, points: FloatArray) -> dict[str, BoolArray]:
    """Masks of the cells that are inverted, and of the others that are degenerate, by corners."""
    shape, corners = SHAPES[block.type], corners_of(block)
    if shape is WEDGE:  # dumps wind linear prisms the other way than quadratic ones
        corners = corners[:, WEDGE.places_in_gmsh]
    judge = {2: _judge_faces, 3: _judge_solids}.get(shape.dimension, _judge_lines)
    with np.errstate(all="ignore"):
        inverted, flat = judge(CellBlock(shape.linear.name, corners), points)
    ordered = np.sort(block.data, axis=1)
    repeats_a_node = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    return {"inverted": inverted, "degenerate": (flat | repeats_a_node) & ~inverted}


def sample_of(block: CellBlock) -> CellBlock:
    """Judging all cells of a large mesh would take longer than reading them."""
    return block._replace(data=block.data[:: len(block.data) // _SAMPLED_CELLS + 1])


def inverted_cells_remarks(blocks: Sequence[CellBlock], points: FloatArray) -> list[str]:
    remarks = []
    for block in blocks:
        sample = sample_of(block)
        if count := np.count_nonzero(bad_cells(sample, points)["inverted"]):
            which = "sampled " * (len(sample.data) < len(block.data)) + block.type
            remarks.append(
                f"{count:,} of {len(sample.data):,} {which} cells are inverted. "
                "meshdump check lists them."
            )
    return remarks


def _unit_edges(block: CellBlock, points: FloatArray, frame: tuple[int, ...]) -> list[FloatArray]:
    origin = points[block.data[:, frame[0]]]
    edges = [points[block.data[:, corner]] - origin for corner in frame[1:]]
    return [np.nan_to_num(edge / np.linalg.norm(edge, axis=1, keepdims=True)) for edge in edges]


def _judge_solids(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    frames = (_unit_edges(block, points, frame) for frame in _FRAMES[block.type])
    volumes = np.array([(np.cross(a, b) * c).sum(axis=1) for a, b, c in frames])
    inverted = volumes.min(axis=0) < -_FLAT
    return inverted, (np.abs(volumes) <= _FLAT).all(axis=0)


def _judge_lines(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Or vertices, which have no fault."""
    has_no_length = (points[block.data[:, 1:]] == points[block.data[:, :1]]).all(axis=2)
    return np.zeros(len(block.data), bool), has_no_length.any(axis=1)


def _judge_faces(block: CellBlock, points: FloatArray) -> tuple[BoolArray, BoolArray]:
    frames = (_unit_edges(block, points, frame) for frame in _FRAMES[block.type])
    normals = np.array([np.cross(a, b) for a, b in frames])
    flat = (np.linalg.norm(normals, axis=2) <= _FLAT).all(axis=0)
    # In a bow-tie two corners turn each way, so four of the six pairs disagree.
    opposed = np.einsum("icx,jcx->ijc", normals, normals) < -(_FLAT**2)
    inverted = opposed.sum(axis=(0, 1)) >= 8
    if len(points) and (points[:, 2] == points[0, 2]).all():
        # Either winding is in use, so in a plane mesh the rarer one is the inverted one.
        winding = np.sign(np.sign(normals[:, :, 2]).sum(axis=0)) * ~flat
        inverted |= winding == (-1 if winding.sum() >= 0 else 1)
    return inverted, flat


def could_be_twisted(block: CellBlock, points: FloatArray) -> bool:
    """Whether every cell is a parallelogram or parallelepiped in x-fastest order."""
    if block.type not in _REPAIRED_ORDER:
        return False
    edges = _PARALLEL_EDGES[: 1 if block.type == QUAD.name else None]
    for cells in (block.data[:_FIRST_LOOK], block.data):
        for edge in edges:
            first, second, slack = _edge_pair(points, cells[:, edge])
            if not (np.abs(first - second) <= slack).all():
                return False
    return True


def is_twisted(block: CellBlock, points: FloatArray) -> bool:
    """Cells that are flat to within rounding fit either order, so one must be plainly crossed."""
    if not could_be_twisted(block, points):
        return False
    first, second, slack = _edge_pair(points, block.data[:, _PARALLEL_EDGES[0]])
    lengths = np.linalg.norm(first + second, axis=1)
    return bool((lengths > 2 * np.linalg.norm(slack, axis=1)).any())


def reordered(block: CellBlock) -> CellBlock:
    return block._replace(data=frozen(block.data.take(_REPAIRED_ORDER[block.type], axis=1)))


def _edge_pair(points: FloatArray, corners: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    a, b, c, d = (points[corner] for corner in corners.T)
    size = np.abs(a) + np.abs(b) + np.abs(c) + np.abs(d)
    # A coordinate that should be 0 carries the writer's own rounding, as in 4.44089e-16.
    return b - a, d - c, _ROUNDING * size + 1e-12 * size.max(axis=1, keepdims=True)
