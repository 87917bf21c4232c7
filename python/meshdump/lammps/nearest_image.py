"""Shorten the vector between two points to that of the nearest image in a periodic box."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..atoms.atom_headers import read_periodic_cell
from ..base.arrays import FloatArray
from ..itemfile.entry import Entry

_LETTERS_OF_FACES = set("pfsm")


def read_periods(entry: Entry) -> FloatArray | None:
    """Return the box's edges along its periodic axes, one in each row, or None if it does not tell.

    The words after BOX BOUNDS end in a pair of letters for each axis, and "pp" means periodic.
    """
    faces = entry.box_words.lower().split()[-3:]
    if not entry.box or len(faces) < 3 or not set("".join(faces)) <= _LETTERS_OF_FACES:
        return None
    periods: FloatArray = read_periodic_cell(entry).edges[[face == "pp" for face in faces]]
    if not np.isfinite(periods).all() or np.linalg.det(periods @ periods.T) <= 0:
        raise entry.make_error("the periodic box has no volume", "Correct its BOX BOUNDS.")
    return periods


def find_image_shifts(vectors: FloatArray, periods: FloatArray) -> FloatArray:
    """Return for each vector the sum of whole periods that makes it shortest when it is added."""
    if not len(periods):
        return np.zeros_like(vectors)
    to_fractions = np.linalg.pinv(periods)
    counts = np.rint(np.einsum("ij,jk->ik", vectors, to_fractions))
    shifts: FloatArray = np.zeros_like(vectors)
    crossing = np.flatnonzero(counts.any(axis=1))
    shifts[crossing] = -np.nan_to_num(counts[crossing], posinf=0, neginf=0) @ periods
    overlaps = periods @ periods.T
    if np.count_nonzero(overlaps) == len(periods):
        return shifts
    # In a tilted box, rounding is sure to be right only within half of the box's least height.
    safe_length = 0.5 / np.linalg.norm(to_fractions, axis=0).max()
    rows = np.flatnonzero(measure_lengths(vectors + shifts) > safe_length)
    neighbours = np.array(list(product((-1, 0, 1), repeat=len(periods)))) @ periods
    while len(rows):
        has_improved = np.zeros(len(rows), bool)
        for neighbour in neighbours:
            current = vectors[rows] + shifts[rows]
            # The margin keeps rounding errors from swapping two equally near images for ever.
            is_nearer = measure_lengths(current + neighbour) < measure_lengths(current) * (1 - 1e-9)
            shifts[rows[is_nearer]] += neighbour
            has_improved |= is_nearer
        rows = rows[has_improved]
    return shifts


def measure_lengths(vectors: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return lengths
