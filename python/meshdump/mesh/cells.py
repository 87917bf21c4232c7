"""Cells, in blocks of one shape."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import ByteArray, IntArray, joined
from ..base.shapes import SHAPES


class CellBlock(NamedTuple):
    """Cells of one shape, named as in meshio; `data` holds indices into the points."""

    type: str
    data: IntArray


def cell_count(blocks: Iterable[CellBlock]) -> int:
    return sum(len(block.data) for block in blocks)


def with_rows(blocks: Iterable[CellBlock]) -> Iterator[tuple[CellBlock, slice]]:
    """Each block, and where its cells lie in an array over all cells."""
    start = 0
    for block in blocks:
        yield block, slice(start, start + len(block.data))
        start += len(block.data)


class FlatCells(NamedTuple):
    """Cells as VTK stores them. The offsets start with 0."""

    types: ByteArray
    offsets: IntArray
    connectivity: IntArray


def flat_cells(blocks: Sequence[CellBlock]) -> FlatCells:
    """The corners of a single block are not copied."""
    vtk_types = np.array([SHAPES[block.type].vtk_type for block in blocks], np.uint8)
    types = np.repeat(vtk_types, [len(block.data) for block in blocks])
    offsets: list[IntArray] = []
    end = 0
    for block in blocks:
        corners = SHAPES[block.type].corners
        first = end + corners if offsets else 0
        end += corners * len(block.data)
        offsets.append(np.arange(first, end + 1, corners, dtype=np.int64))
    connectivity = joined([block.data.reshape(-1) for block in blocks])
    return FlatCells(types, joined(offsets or [np.zeros(1, np.int64)]), connectivity)
