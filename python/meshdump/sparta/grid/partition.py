"""Cut a grid into compact pieces, and find the cells near one.

The grid is halved again and again, at medians of a sample. The sample is chosen by id, so the
pieces are the same whether one process has all cells or the ranks have some each.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.ranks import ONE_RANK, Ranks, is_sampled
from ...mesh.piece import Piece
from .boxes import Axis, Boxes, Extent, lower_corners

_SAMPLE_CELLS_A_PIECE = 2048
_UNEVENNESS_FOR_A_PLANE = 0.005  # of the cells; less than the error of the sample

# For each axis, the lower face of each cell.
_Corners = list[IntArray]
# Axes, each with a face. The last decides, and those before it decide within that face's layer.
_Cut = list[tuple[int, int]]


def pieces_of(
    ids: IntArray, boxes: Boxes, count: int, chosen: BoolArray | None, ranks: Ranks = ONE_RANK
) -> IntArray:
    """Each piece gets about as many cells, or as many chosen ones. Sub cells stay together."""
    total = sum(ranks.exchange(len(ids) if chosen is None else int(np.count_nonzero(chosen))))
    is_in_sample = is_sampled(ids, _SAMPLE_CELLS_A_PIECE * count / total)
    if chosen is not None:
        is_in_sample &= chosen
    sampled = np.flatnonzero(is_in_sample)
    by_rank = ranks.exchange([axis.lower.take(sampled) for axis in boxes])
    sample = [np.concatenate(lowers) for lowers in zip(*by_rank)]
    keys = lower_corners([Axis(axis.edges, lower, lower) for axis, lower in zip(boxes, sample)])
    _, distinct = np.unique(keys, return_index=True)
    corners = [axis.lower for axis in boxes]
    found = np.zeros(len(ids), np.min_scalar_type(-count - 1))
    _halve(found, corners, _at(sample, distinct), count)
    return found


def _halve(found: IntArray, corners: _Corners, sample: _Corners, count: int) -> None:
    """Add to each cell's number in `found` that of its piece among these."""
    if count == 1 or len(sample[0]) < 2 or not len(found):
        return
    first_count = (count + 1) // 2
    cut = _cut_through(sample, first_count, count)
    is_before, is_sample_before = _are_before(corners, cut), _are_before(sample, cut)
    found += ~is_before * found.dtype.type(first_count)
    halves = (
        (is_before, is_sample_before, first_count),
        (~is_before, ~is_sample_before, count - first_count),
    )
    for rows, of_sample, its_count in halves:
        if its_count > 1:
            part = found[rows]
            _halve(part, _at(corners, rows), _at(sample, of_sample), its_count)
            found[rows] = part


def _cut_through(sample: _Corners, first_count: int, count: int) -> _Cut:
    """Across the axis with the most faces, and along one of them if that is about as even.

    Of equal axes it takes the first, as SPARTA's balance_grid rcb does, so that few rows travel.
    """
    axes = sorted(range(len(sample)), key=lambda axis: (len(np.unique(sample[axis])), -axis))
    order = np.lexsort([sample[axis] for axis in axes])
    middle = min(-(-len(order) * first_count // count), len(order) - 1)
    faces = sample[axes[-1]].take(order)
    layer_starts = np.flatnonzero(np.diff(faces)) + 1
    distances = np.abs(layer_starts - middle)
    spare_cells = len(order) - count  # so that no piece is left empty
    if len(distances) and distances.min() <= _UNEVENNESS_FOR_A_PLANE * spare_cells:
        return [(axes[-1], int(faces[layer_starts[distances.argmin()]]))]
    return [(axis, int(sample[axis][order[middle]])) for axis in axes]


def _are_before(corners: _Corners, cut: _Cut) -> BoolArray:
    (axis, face), *others = cut
    is_before = corners[axis] < face
    for axis, face in others:
        is_before = (corners[axis] < face) | (is_before & (corners[axis] == face))
    return is_before


def _at(corners: _Corners, rows: IntArray | BoolArray) -> _Corners:
    return [lower[rows] for lower in corners]


def layers_around(piece: Piece, boxes: Boxes, ranks: Ranks) -> int:
    """Of neighbours that a piece needs. One decides who owns its nodes.

    A hanging node needs the corners of its coarse cell, which may hang on a coarser one.
    """
    if not piece.has_margin:
        return max(piece.ghost_levels, 1)
    sizes = np.concatenate(ranks.exchange(_sizes_of(boxes)))
    # Two levels differ in measure by a factor of 2 or more.
    levels = len(np.unique(np.rint(2 * (sizes - sizes.min()))))
    return piece.ghost_levels + levels - 1


def _sizes_of(boxes: Boxes) -> FloatArray:
    """The distinct logarithms of the cells' measures."""
    widths = [axis.edges.take(axis.upper) - axis.edges.take(axis.lower) for axis in boxes]
    sizes: FloatArray = np.unique(np.log2(widths).sum(axis=0).round(2))
    return sizes


def touches(boxes: Boxes, extent: Extent) -> BoolArray:
    is_touching = np.full(len(boxes[0].lower), bool(extent))
    for axis, (low, high) in zip(boxes, extent):
        if low > 0:
            is_touching &= axis.upper >= low
        if high < len(axis.edges) - 1:
            is_touching &= axis.lower <= high
    return is_touching
