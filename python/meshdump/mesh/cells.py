"""Cells, in blocks of one shape."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, joined
from ..base.shapes import SHAPES


class CellBlock(NamedTuple):
    """Cells of one shape, named as in meshio; `data` holds indices into the points."""

    type: str
    data: Array


def with_rows(blocks: Iterable[CellBlock]) -> Iterator[tuple[CellBlock, slice]]:
    """Each block, and where its cells lie in an array over all cells."""
    start = 0
    for block in blocks:
        yield block, slice(start, start + len(block.data))
        start += len(block.data)


def flat_cells(blocks: Sequence[CellBlock]) -> tuple[Array, Array, Array]:
    """VTK's cell types, offsets (from 0) and connectivity. One block's corners are not copied."""
    counts = [len(block.data) for block in blocks]
    types = np.repeat(np.array([SHAPES[block.type].vtk_type for block in blocks], np.uint8), counts)
    offsets: list[Array] = []
    end = 0
    for block in blocks:
        corners, start = SHAPES[block.type].corners, end
        end += corners * len(block.data)
        offsets.append(np.arange(start + corners * bool(offsets), end + 1, corners, dtype=np.int64))
    connectivity = joined([block.data.reshape(-1) for block in blocks])
    return types, joined(offsets or [np.zeros(1, np.int64)]), connectivity
