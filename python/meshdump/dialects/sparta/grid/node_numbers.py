"""Global ids for the nodes of a grid, which last while it adapts.

A node's own id is its number in the lattice of the faces in use, and changes when faces are added.
So the box is cut into as many equal slots as safe global ids allow, about 46,000 an axis in 2D and
1,290 in 3D, and a node takes the number of its slot. Where two faces would share a slot, the
node's own id has to serve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....mesh.global_ids import LARGEST


class NodeNumbering(NamedTuple):
    """A node's global id is 1, and what its face on each axis adds."""

    added_by_faces: list[IntArray]
    is_safe: bool


def node_numbering(faces: Sequence[FloatArray], box: FloatArray) -> NodeNumbering:
    """Takes the rising coordinates of the faces along each axis."""
    lows, highs = box.reshape(3, 2)[: len(faces)].T
    counts = _slot_counts(highs - lows)
    slots = [
        np.rint(np.clip((coordinates - low) / (high - low), 0, 1) * (count - 1)).astype(np.int64)
        for coordinates, low, high, count in zip(faces, lows, highs, counts)
    ]
    if not all(np.diff(along_axis).all() for along_axis in slots):
        counts = [len(coordinates) for coordinates in faces]
        slots = [np.arange(count, dtype=np.int64) for count in counts]
    added = [along_axis * math.prod(counts[:axis]) for axis, along_axis in enumerate(slots)]
    return NodeNumbering(added, is_safe=math.prod(counts) <= LARGEST)


def _slot_counts(lengths: FloatArray) -> list[int]:
    """Slots are about as long as wide, as cells are. The shortest axis gets at least two."""
    counts = [0] * len(lengths)
    room = LARGEST
    by_length = np.argsort(lengths, kind="stable")
    for place, axis in enumerate(by_length):
        proportions = lengths[by_length[place:]] / lengths[axis]
        counts[axis] = max(int((room / proportions.prod()) ** (1 / len(proportions))), 2)
        room //= counts[axis]
    return counts
