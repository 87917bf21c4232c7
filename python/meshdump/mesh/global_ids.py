"""VTK's global ids, by which a plot over time follows one node or element."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, frozen

# Derived ids lie from here to 2**53: far from real ids, and exact as floats.
_FIRST_DERIVED = 2**52
_PRIME = 2**52 - 47
_COPIES = 2**11


def global_ids(ids: Array, copy_numbers: Array = None) -> Array:
    """The ids themselves, where VTK can use them.

    A negative id, or one with a copy number other than 0, gets a number that depends on those two
    alone. So it is the same at every step and on every rank.
    """
    if copy_numbers is None:
        if not len(ids) or ids.min() >= 0:
            return ids
        copy_numbers = np.zeros_like(ids)
    derived = (ids % _PRIME * _COPIES + copy_numbers % _COPIES) % _PRIME + _FIRST_DERIVED
    return frozen(np.where((ids < 0) | (copy_numbers != 0), derived, ids))


def copy_numbers_of(ids: Array) -> Array:
    """For sorted ids: 0 for one that stands alone, and else 1 to N along the equal ones."""
    repeats = ids[1:] == ids[:-1]
    numbers = np.zeros(len(ids), np.int64)
    if repeats.any():
        places = np.arange(len(ids))
        starts = np.maximum.accumulate(np.where(np.append(False, repeats), 0, places))
        shared = np.append(False, repeats) | np.append(repeats, False)
        numbers[shared] = (places - starts + 1)[shared]
    return numbers
