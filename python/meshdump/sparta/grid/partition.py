"""Cut a grid into compact pieces, and find the cells near a piece.

The method is recursive coordinate bisection, at the medians of a sample. The sample is chosen by
id, so the pieces are the same whether one process has all cells or the ranks have some each.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.ranks import ONE_RANK, Ranks, is_sampled
from ...mesh.piece import Piece
from .boxes import Axis, Boxes, Extent, number_lower_corners

_SAMPLE_CELLS_A_PIECE = 2048
# A cut may move by this share of the cells to become a plane. The sample's own error is larger.
_UNEVENNESS_FOR_A_PLANE = 0.005

# The lower corners of some cells: for each axis, the index of each cell's lower face.
_Corners = list[IntArray]
# Pairs of an axis and a face. The last pair decides on which side of the cut a cell lies, and
# those before it break the ties among the cells that start at its face.
_Cut = list[tuple[int, int]]


def partition_cells(
    ids: IntArray, boxes: Boxes, count: int, chosen: BoolArray | None, ranks: Ranks = ONE_RANK
) -> IntArray:
    """Return the number of the piece, from 0 to `count` - 1, that each cell belongs to.

    The pieces get about equally many cells or, if the mask `chosen` is given, equally many chosen
    cells. The sub cells of a split cell stay together. All ranks must call this together, each with
    the cells that it holds.
    """
    own_count = len(ids) if chosen is None else int(np.count_nonzero(chosen))
    total = sum(ranks.exchange(own_count))
    is_in_sample = is_sampled(ids, _SAMPLE_CELLS_A_PIECE * count / total)
    if chosen is not None:
        is_in_sample &= chosen
    sampled = np.flatnonzero(is_in_sample)
    by_rank = ranks.exchange([axis.lower.take(sampled) for axis in boxes])
    sample = [np.concatenate(lowers) for lowers in zip(*by_rank)]
    # Keep each lower corner once, so that a split cell counts once. The upper faces are unused.
    keys = number_lower_corners(
        [Axis(axis.edges, lower, lower) for axis, lower in zip(boxes, sample)]
    )
    _, distinct = np.unique(keys, return_index=True)
    corners = [axis.lower for axis in boxes]
    pieces = np.zeros(len(ids), np.min_scalar_type(-count - 1))
    _bisect(pieces, corners, _take_corners(sample, distinct), count)
    return pieces


def _bisect(pieces: IntArray, corners: _Corners, sample: _Corners, count: int) -> None:
    """Divide the cells into `count` pieces, and add each cell's piece number to `pieces`.

    `corners` has the lower corners of this process's cells. `sample` has those of a sample of all
    ranks' cells, which decides where to cut. Each half is divided again by recursion.
    """
    if count == 1 or len(sample[0]) < 2 or not len(pieces):
        return
    first_count = (count + 1) // 2
    cut = _choose_cut(sample, first_count, count)
    is_before, is_sample_before = _are_before(corners, cut), _are_before(sample, cut)
    # The second half is numbered after the first.
    pieces += ~is_before * pieces.dtype.type(first_count)
    halves = (
        (is_before, is_sample_before, first_count),
        (~is_before, ~is_sample_before, count - first_count),
    )
    for rows, sample_rows, half_count in halves:
        if half_count > 1:
            half_pieces = pieces[rows]
            _bisect(
                half_pieces,
                _take_corners(corners, rows),
                _take_corners(sample, sample_rows),
                half_count,
            )
            pieces[rows] = half_pieces


def _choose_cut(sample: _Corners, first_count: int, count: int) -> _Cut:
    """Return a cut that leaves about `first_count` / `count` of the sample before it.

    It crosses the axis with the most distinct faces. It is a plane if that is about as even, and
    otherwise steps through one layer of cells. Among equal axes the first is taken, as by SPARTA's
    balance_grid rcb, so that few rows have to travel between ranks.
    """
    # The axis to cut across comes last, since the last key counts most in np.lexsort.
    axes = sorted(range(len(sample)), key=lambda axis: (len(np.unique(sample[axis])), -axis))
    cut_axis = axes[-1]
    order = np.lexsort([sample[axis] for axis in axes])
    cells_before = (len(order) * first_count + count - 1) // count  # rounded up
    middle = min(cells_before, len(order) - 1)
    faces = sample[cut_axis].take(order)
    layer_starts = np.flatnonzero(np.diff(faces)) + 1
    distances = np.abs(layer_starts - middle)
    spare_cells = len(order) - count  # so that no piece is left empty
    if len(distances) and distances.min() <= _UNEVENNESS_FOR_A_PLANE * spare_cells:
        nearest_layer_start = layer_starts[distances.argmin()]
        return [(cut_axis, int(faces[nearest_layer_start]))]
    return [(axis, int(sample[axis][order[middle]])) for axis in axes]


def _are_before(corners: _Corners, cut: _Cut) -> BoolArray:
    """Tell for each cell whether its lower corner comes before the cut, in lexicographic order.

    The cut is a list of pairs of an axis and a face index. Its last pair counts most, and each
    earlier pair only breaks the ties of the pairs after it.
    """
    (axis, face), *others = cut
    is_before = corners[axis] < face
    for axis, face in others:
        is_before = (corners[axis] < face) | (is_before & (corners[axis] == face))
    return is_before


def _take_corners(corners: _Corners, rows: IntArray | BoolArray) -> _Corners:
    return [lower[rows] for lower in corners]


def count_layers_needed(piece: Piece, boxes: Boxes, ranks: Ranks) -> int:
    """Return how many layers of neighbouring cells a piece needs.

    It needs at least one, to decide who owns its nodes. A piece with a margin needs one more for
    each further level of the grid, since a hanging node needs the corners of its coarse cell, which
    may hang on a still coarser one.
    """
    if not piece.has_margin:
        return max(piece.ghost_levels, 1)
    sizes = np.concatenate(ranks.exchange(_list_log_sizes(boxes)))
    # The volumes of two levels differ by a factor of 2 or more, so their base-2 logarithms stay
    # apart when they are rounded to halves.
    levels = len(np.unique(np.rint(2 * (sizes - sizes.min()))))
    return piece.ghost_levels + levels - 1


def _list_log_sizes(boxes: Boxes) -> FloatArray:
    """Return the distinct base-2 logarithms of the cells' volumes, or areas in 2D, rounded."""
    widths = [axis.edges.take(axis.upper) - axis.edges.take(axis.lower) for axis in boxes]
    sizes: FloatArray = np.unique(np.log2(widths).sum(axis=0).round(2))
    return sizes


def are_touching(boxes: Boxes, extent: Extent) -> BoolArray:
    """Tell for each cell whether it touches or overlaps the bounding box `extent`.

    The extent has the indices of its first and its last face on each axis. An empty extent bounds
    nothing, so no cell touches it.
    """
    is_touching = np.full(len(boxes[0].lower), bool(extent))
    for axis, (first_face, last_face) in zip(boxes, extent):
        # No cell lies beyond an end of the grid, so a comparison there is skipped to save time.
        starts_at_grid_start = first_face == 0
        ends_at_grid_end = last_face == len(axis.edges) - 1
        if not starts_at_grid_start:
            is_touching &= axis.upper >= first_face
        if not ends_at_grid_end:
            is_touching &= axis.lower <= last_face
    return is_touching
