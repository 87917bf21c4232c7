"""Shorten the vector between two points to that of the nearest image in a periodic box."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..atoms.atom_headers import read_periodic_cell
from ..base.arrays import FloatArray, IntArray
from ..itemfile.entry import Entry

_LETTERS_OF_FACES = set("pfsm")  # those of the command boundary
# This margin keeps rounding errors from swapping two equally near images for ever.
_CLEARLY_SHORTER = 1 - 1e-9


def read_periods(entry: Entry) -> FloatArray | None:
    """Return the box's edges along its periodic axes, one in each row, or None if it does not tell.

    The words after BOX BOUNDS end in a pair of letters for each axis, and "pp" means periodic.
    """
    faces = entry.box_words.lower().split()[-3:]
    if not entry.box or len(faces) < 3 or not set("".join(faces)) <= _LETTERS_OF_FACES:
        return None
    periods: FloatArray = read_periodic_cell(entry).edges[[face == "pp" for face in faces]]
    # The Gram determinant is the squared length, area or volume that the periodic edges span.
    if not np.isfinite(periods).all() or np.linalg.det(periods @ periods.T) <= 0:
        raise entry.make_error("the periodic box has no volume", "Correct its BOX BOUNDS.")
    return periods


def find_image_shifts(vectors: FloatArray, periods: FloatArray) -> FloatArray:
    """Return for each vector the sum of whole periods that makes it shortest when it is added.

    This is the minimum image convention. `vectors` and the result have the shape (n, 3). `periods`
    has the box's edges along its periodic axes, one in each row.
    """
    if not len(periods):
        return np.zeros_like(vectors)
    to_fractions = np.linalg.pinv(periods)  # It turns a vector into multiples of the periods.
    period_counts = np.rint(np.einsum("ij,jk->ik", vectors, to_fractions))
    shifts: FloatArray = np.zeros_like(vectors)
    crossing = np.flatnonzero(period_counts.any(axis=1))
    shifts[crossing] = -np.nan_to_num(period_counts[crossing], posinf=0, neginf=0) @ periods
    # The dot products of orthogonal edges are zero, but for each edge with itself.
    is_orthogonal = np.count_nonzero(periods @ periods.T) == len(periods)
    if not is_orthogonal:
        # In a tilted box, rounding is sure to be right only within half of the least height.
        safe_length = 0.5 / np.linalg.norm(to_fractions, axis=0).max()
        doubtful_rows = np.flatnonzero(measure_lengths(vectors + shifts) > safe_length)
        _improve_shifts(shifts, vectors, periods, doubtful_rows)
    return shifts


def _improve_shifts(
    shifts: FloatArray, vectors: FloatArray, periods: FloatArray, rows: IntArray
) -> None:
    """Change the `shifts` at the indices `rows` in place, until no adjacent image is nearer.

    The image of a vector is the vector plus its shift. Adjacent images differ from it by at most
    one of each of the `periods`.
    """
    neighbours = np.array(list(product((-1, 0, 1), repeat=len(periods)))) @ periods
    while len(rows):
        has_improved = np.zeros(len(rows), bool)
        for neighbour in neighbours:
            current = vectors[rows] + shifts[rows]
            length_to_beat = measure_lengths(current) * _CLEARLY_SHORTER
            is_nearer = measure_lengths(current + neighbour) < length_to_beat
            shifts[rows[is_nearer]] += neighbour
            has_improved |= is_nearer
        rows = rows[has_improved]


def measure_lengths(vectors: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return lengths
