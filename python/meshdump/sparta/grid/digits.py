"""How far the coordinates of a dump may be from the truth, by the digits that it prints."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ...itemfile.entry import Entry
from ..layouts import CENTRE, LOWER, UPPER

USUAL_DIGITS = 6  # of %g, and always of the box
_MOST_DIGITS = 13  # more would count the rounding of SPARTA's own arithmetic as a misfit
_FEWEST_DIGITS = 2
_SAMPLE_ROWS = 2000
_LARGEST_ERROR = 0.05  # of the box; beyond it, round numbers are not taken for rounded ones
_FIXED_POINT = re.compile(rb"[-+]?[0-9]*(?:\.([0-9]{0,30}))?,?")
_ONE_DIGIT_AND_EXPONENT = re.compile(rb"[-+]?[0-9]\.?[eE][-+]?[0-9]+,?")


class Coordinate(NamedTuple):
    """A column that says where cells lie along an axis."""

    name: str
    axis: int
    fraction: float  # of the way from a cell's lower face to its upper one
    values: FloatArray
    tolerance: float


def box_errors(box: FloatArray) -> FloatArray:
    """Along each axis, how far a face of the box is moved at most by printing it."""
    return _rounding(np.abs(box).reshape(3, 2).max(axis=1), USUAL_DIGITS)


class Digits:
    """Rounded numbers cannot be told from round ones, so there are two readings of the digits.

    The first takes the numbers to have six digits, or as many more as they show. Only if that
    fits no grid are they taken to have been printed with fewer, as by %.3e or %f.
    """

    def __init__(
        self, columns: Mapping[str, FloatArray], entry: Entry, box: FloatArray, is_box_exact: bool
    ) -> None:
        self._columns = columns
        self._first_row = dict(zip(entry.layout.header, entry.first_row.split()))
        self._largest = np.abs(box).reshape(3, 2).max(axis=1)
        self._lengths = box[1::2] - box[::2]
        self._of_box = np.zeros(3) if is_box_exact else box_errors(box)
        self._samples = {name: _sample(column) for name, column in columns.items()}
        self._shown = {name: _digits_shown(sample) for name, sample in self._samples.items()}
        self.most_shown = max(self._shown.values(), default=0)

    def readings(self) -> Iterator[list[Coordinate]]:
        first = self._coordinates(may_be_short=False)
        yield first
        second = self._coordinates(may_be_short=True)
        if [each.tolerance for each in first] != [each.tolerance for each in second]:
            yield second

    def _coordinates(self, may_be_short: bool) -> list[Coordinate]:
        coordinates = []
        for fraction, names in ((0.5, CENTRE), (0.0, LOWER), (1.0, UPPER)):
            for axis, name in enumerate(names):
                if name in self._columns:
                    error = self._error(name, axis, may_be_short)
                    tolerance = (error + self._of_box[axis]) * 1.001
                    coordinates.append(
                        Coordinate(name, axis, fraction, self._columns[name], tolerance)
                    )
        return coordinates

    def _error(self, name: str, axis: int, may_be_short: bool) -> float:
        error = float(_rounding(self._largest, max(self.most_shown, USUAL_DIGITS))[axis])
        if not may_be_short:
            return error
        word = self._first_row.get(name, b"")
        fewest = 1 if _ONE_DIGIT_AND_EXPONENT.fullmatch(word) else _FEWEST_DIGITS
        # Each column may have a format of its own, or all may have that of the longest.
        digits = (self._shown[name], max(self._shown[name], USUAL_DIGITS), self.most_shown)
        errors = [_rounding(self._largest, max(each, fewest))[axis] for each in digits]
        if fixed := _FIXED_POINT.fullmatch(word):
            last_digit = 10.0 ** -len(fixed[1] or b"")
            if _are_multiples(self._samples[name], last_digit):
                errors.append(last_digit / 2)
        useful = [each for each in errors if each <= _LARGEST_ERROR * self._lengths[axis]]
        return max([error, *useful])


def _sample(column: FloatArray) -> FloatArray:
    """Of the sizes of its numbers, without zeros. Too few rows can only make a tolerance wider."""
    sizes = np.abs(column[:: len(column) // _SAMPLE_ROWS | 1])
    return sizes[sizes > 0]


def _digits_shown(sizes: FloatArray) -> int:
    counts = range(1, _MOST_DIGITS)
    return next((n for n in counts if _are_multiples(sizes, 2 * _rounding(sizes, n))), _MOST_DIGITS)


def _rounding(sizes: FloatArray, digits: int) -> FloatArray:
    """How far a number of this size is moved at most by printing so many digits of it."""
    last_digit: FloatArray = 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits)
    return last_digit / 2


def _are_multiples(values: FloatArray, units: FloatArray | float) -> bool:
    with np.errstate(all="ignore"):
        counts = values / units
        return bool((np.abs(counts - np.round(counts)) <= 1e-14 * counts).all())
