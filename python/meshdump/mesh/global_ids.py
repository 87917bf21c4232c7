"""Make VTK's global ids, by which D3 joins points and a plot over time follows a node or a cell.

VTK cuts them to 32 bits in places, and Exodus counts from 1. So they are safe only if they are
distinct and lie from 1 to LARGEST. Other ids are wrapped into that range. The result depends on
the id and its copy number alone, and so is the same at every step and on every rank.

A copy number tells apart nodes or cells that share an id, such as the sub cells of a split cell in
SPARTA. It is 0 for an id that is not shared.
"""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, concatenate_ranges, find_repeated_ids, freeze
from ..base.ranks import ONE_RANK, Ranks, has_repeated_key

_BITS = 31
LARGEST = 2**_BITS - 1

# Ids that are made distinct lie from here to 2**53: far from real ids, and exact as floats.
_FIRST_DERIVED = 2**52
_PRIME = 2**52 - 47
_COPY_NUMBERS_PER_ID = 2**11


class GlobalIds(NamedTuple):
    """A number for each node or cell. Only safe ones are marked as global ids for VTK."""

    numbers: IntArray
    are_safe: bool


def make_global_ids(ids: IntArray, copy_numbers: IntArray | None, can_wrap: bool) -> GlobalIds:
    """Return the global ids of a piece: wrapped and safe if `can_wrap`, or else merely distinct.

    `can_wrap` tells whether wrapping keeps the ids of the whole mesh distinct, not only those of
    this piece.
    """
    if can_wrap:
        return GlobalIds(wrap_ids(ids, copy_numbers), are_safe=True)
    return GlobalIds(make_ids_distinct(ids, copy_numbers), are_safe=False)


def wrap_ids(ids: IntArray, copy_numbers: IntArray | None = None) -> IntArray:
    """Map ids and their copy numbers into the range from 1 to LARGEST. The results may collide.

    An id in that range with the copy number 0 stays as it is, and if all do, the same array is
    returned. Other ids are taken modulo LARGEST. The bits of a copy number are added in reverse,
    from the top bit down, where ordinary ids have none.
    """
    max_copy_number = _find_max_copy_number(copy_numbers)
    if not len(ids) or (not max_copy_number and ids.min() >= 1 and ids.max() <= LARGEST):
        return ids
    is_changed = (ids < 1) | (ids > LARGEST)
    if copy_numbers is not None:
        is_changed |= copy_numbers != 0
    changed = ids[is_changed] % LARGEST
    if copy_numbers is not None:
        copy_numbers = copy_numbers[is_changed]
        for bit in range(max_copy_number.bit_length()):
            changed += ((copy_numbers >> bit) & 1) << (_BITS - 1 - bit)
    numbers = ids.copy()
    numbers[is_changed] = (changed - 1) % LARGEST + 1  # The range starts at 1, so 0 gives LARGEST.
    return freeze(numbers)


def can_wrap_ids(
    ids: IntArray,
    copy_numbers: IntArray | None = None,
    ranks: Ranks = ONE_RANK,
) -> bool:
    """Tell whether the ids stay distinct when they are wrapped into the range from 1 to LARGEST.

    Between them, the ranks must pass all nodes or all cells, and no two of those may have the same
    id and copy number.
    """
    own_extremes = [int(ids.min()), int(ids.max())] if len(ids) else []
    own_max_copy_number = _find_max_copy_number(copy_numbers)
    extremes_by_rank, max_copy_numbers = zip(*ranks.exchange((own_extremes, own_max_copy_number)))
    extremes = list(chain.from_iterable(extremes_by_rank))
    # Ids cannot collide if their range fits into the bits that the copy numbers leave free.
    room_for_ids = LARGEST >> max(max_copy_numbers).bit_length()
    if not extremes or max(extremes) - min(extremes) < room_for_ids:
        return True
    numbers = wrap_ids(ids, copy_numbers)
    if ranks.size > 1:
        return not has_repeated_key(ranks, numbers)
    return not len(find_repeated_ids(numbers))


def make_ids_distinct(ids: IntArray, copy_numbers: IntArray | None) -> IntArray:
    """Return the ids, replacing each that is negative or has a copy number by a derived one.

    A derived id lies from 2**52 to 2**53, and depends only on the id and its copy number.
    """
    if copy_numbers is None:
        copy_numbers = np.zeros_like(ids)
    # The id and the copy number are packed into one number, which is then folded into 52 bits.
    # Taking the id modulo the prime first keeps the product within 64 bits.
    derived = (ids % _PRIME) * _COPY_NUMBERS_PER_ID + copy_numbers % _COPY_NUMBERS_PER_ID
    derived %= _PRIME
    derived += _FIRST_DERIVED
    return freeze(np.where((ids < 0) | (copy_numbers != 0), derived, ids))


def _find_max_copy_number(copy_numbers: IntArray | None) -> int:
    return 0 if copy_numbers is None else int(copy_numbers.max(initial=0))


def compute_copy_numbers(ids: IntArray) -> IntArray:
    """Return the copy numbers of sorted ids: 0 for a unique id, and 1 to N for N equal ones.

    The ids [3, 5, 5, 8] give [0, 1, 2, 0].
    """
    numbers = np.zeros(len(ids), np.int64)
    before_equal = np.flatnonzero(ids[1:] == ids[:-1])
    if len(before_equal):
        shared_rows = np.union1d(before_equal, before_equal + 1)
        stops = 1 + np.flatnonzero(~np.isin(shared_rows, before_equal))  # of each run of equal ids
        numbers[shared_rows] = concatenate_ranges(np.diff(stops, prepend=0)) + 1
    return numbers
