"""VTK's global ids, by which D3 joins points and a plot over time follows a node or an element.

VTK cuts them to 32 bits in places, and Exodus counts from 1. So they are safe only if they are
distinct and lie from 1 to LARGEST. Other ids are wrapped into that range. The result depends on
the id and its copy number alone, and so is the same at every step and on every rank.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, frozen, repeats_in
from ..base.ranks import ONE_RANK, Ranks, any_key_repeats

_BITS = 31
LARGEST = 2**_BITS - 1

# Ids that are made distinct lie from here to 2**53: far from real ids, and exact as floats.
_FIRST_DERIVED = 2**52
_PRIME = 2**52 - 47
_COPIES = 2**11


class GlobalIds(NamedTuple):
    """A number for each node or cell. Only safe ones are marked as global ids for VTK."""

    numbers: IntArray
    are_safe: bool


def global_ids(ids: IntArray, copy_numbers: IntArray | None, can_wrap: bool) -> GlobalIds:
    """Takes the ids of a piece, and what `wrapping_keeps_apart` says of the whole mesh."""
    if can_wrap:
        return GlobalIds(wrapped(ids, copy_numbers), are_safe=True)
    return GlobalIds(made_distinct(ids, copy_numbers), are_safe=False)


def wrapped(ids: IntArray, copy_numbers: IntArray | None = None) -> IntArray:
    """An id from 1 to LARGEST with the copy number 0 stays as it is.

    The bits of a copy number are added from the top down, where ordinary ids have none.
    """
    most_copies = _most(copy_numbers)
    if not len(ids) or (not most_copies and ids.min() >= 1 and ids.max() <= LARGEST):
        return ids
    numbers: IntArray = ids % LARGEST
    if copy_numbers is not None:
        for bit in range(most_copies.bit_length()):
            numbers += (copy_numbers >> bit & 1) << (_BITS - 1 - bit)
    numbers[:] = (numbers - 1) % LARGEST + 1
    return frozen(numbers)


def wrapping_keeps_apart(
    ids: IntArray,
    copy_numbers: IntArray | None = None,
    ranks: Ranks = ONE_RANK,
) -> bool:
    """The ranks have all nodes or cells between them. No two have the same id and copy number."""
    ends = [int(ids.min()), int(ids.max())] if len(ids) else []
    ends_by_rank, copies_by_rank = zip(*ranks.exchange((ends, _most(copy_numbers))))
    ends = [end for each in ends_by_rank for end in each]
    room_for_ids = LARGEST >> max(copies_by_rank).bit_length()
    if not ends or max(ends) - min(ends) < room_for_ids:
        return True
    numbers = wrapped(ids, copy_numbers)
    if ranks.size > 1:
        return not any_key_repeats(ranks, numbers)
    return not len(repeats_in(numbers))


def made_distinct(ids: IntArray, copy_numbers: IntArray | None) -> IntArray:
    """The ids, with a number above 2**52 for each that is negative or has a copy number."""
    if copy_numbers is None:
        copy_numbers = np.zeros_like(ids)
    derived = (ids % _PRIME * _COPIES + copy_numbers % _COPIES) % _PRIME + _FIRST_DERIVED
    return frozen(np.where((ids < 0) | (copy_numbers != 0), derived, ids))


def _most(copy_numbers: IntArray | None) -> int:
    return 0 if copy_numbers is None else int(copy_numbers.max(initial=0))


def copy_numbers_of(ids: IntArray) -> IntArray:
    """For sorted ids: 0 for one that stands alone, and else 1 to N along the equal ones."""
    repeats = ids[1:] == ids[:-1]
    numbers = np.zeros(len(ids), np.int64)
    if repeats.any():
        places = np.arange(len(ids))
        starts = np.maximum.accumulate(np.where(np.append(False, repeats), 0, places))
        shared = np.append(False, repeats) | np.append(repeats, False)
        numbers[shared] = (places - starts + 1)[shared]
    return numbers
