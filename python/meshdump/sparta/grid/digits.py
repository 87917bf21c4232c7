"""Estimate the rounding error of a dump's coordinates from the digits that it prints."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ...itemfile.entry import Entry
from ..layouts import CENTRE, LOWER, UPPER

USUAL_DIGITS = 6  # the significant digits of %g, with which the box is always printed
# From this share of a cell's width on, a tolerance is too wide to tell the cell from its children.
LARGEST_TOLERANCE = 1 / 8
_TOLERANCE_MARGIN = 1.001  # so that a value that is off by just its rounding error still fits
_MOST_DIGITS = 13  # more would count the rounding of SPARTA's own arithmetic as a misfit
_FEWEST_DIGITS = 2
_FLOAT_ERROR = 1e-14  # a relative error that float64 arithmetic stays well within
_SAMPLE_ROWS = 2000
_LARGEST_ERROR = 0.05  # of the box; beyond it, round numbers are not taken for rounded ones
_FIXED_POINT = re.compile(rb"[-+]?[0-9]*(?:\.([0-9]{0,30}))?,?")
_ONE_DIGIT_AND_EXPONENT = re.compile(rb"[-+]?[0-9]\.?[eE][-+]?[0-9]+,?")


class Coordinate(NamedTuple):
    """A column that says where cells lie along an axis."""

    name: str
    axis: int
    fraction: float  # 0 for a cell's lower face, 0.5 for its centre, and 1 for its upper face
    values: FloatArray
    tolerance: float  # how far a value may lie from the computed one, in the units of the values


def compute_box_errors(box: FloatArray) -> FloatArray:
    """Return for each axis the largest error that printing gives to a face of the box."""
    return _compute_rounding_error(np.abs(box).reshape(3, 2).max(axis=1), USUAL_DIGITS)


class Digits:
    """Estimates the tolerance of each coordinate column from its printed digits.

    Rounded numbers cannot be told from round ones, so there are two readings of the digits. The
    first takes the numbers to have six digits, or as many more as they show. Only if that fits no
    grid are they taken to have been printed with fewer, as by %.3e or %f. `most_shown` is the
    highest count of significant digits in any column.
    """

    def __init__(
        self, columns: Mapping[str, FloatArray], entry: Entry, box: FloatArray, is_box_exact: bool
    ) -> None:
        """Examine the coordinate `columns` of an entry, which are given by their names.

        `box` is xlo, xhi, ylo, yhi, zlo, zhi. `is_box_exact` says that it has not been rounded by
        printing, as when it comes from the log.
        """
        self._columns = columns
        # The text of each column in the first row, which hints at the column's format.
        self._first_row = dict(zip(entry.layout.header, entry.first_row.split()))
        # For each axis: the largest magnitude of a coordinate, the box's length, and its error.
        self._largest = np.abs(box).reshape(3, 2).max(axis=1)
        self._lengths = box[1::2] - box[::2]
        self._box_errors = np.zeros(3) if is_box_exact else compute_box_errors(box)
        # For each column: some of its magnitudes, and the significant digits that those show.
        self._samples = {name: _sample_magnitudes(column) for name, column in columns.items()}
        self._digits_shown_by_name = {
            name: _count_digits_shown(sample) for name, sample in self._samples.items()
        }
        self.most_shown = max(self._digits_shown_by_name.values(), default=0)

    def iterate_readings(self) -> Iterator[list[Coordinate]]:
        """Yield the coordinates with strict tolerances, then with wider ones if those differ."""
        first = self._list_coordinates(may_be_short=False)
        yield first
        second = self._list_coordinates(may_be_short=True)
        if [column.tolerance for column in first] != [column.tolerance for column in second]:
            yield second

    def _list_coordinates(self, may_be_short: bool) -> list[Coordinate]:
        """Return the columns with tolerances that add their own rounding to that of the box.

        With `may_be_short`, the columns may have been printed with fewer than six digits.
        """
        coordinates = []
        for fraction, names in ((0.5, CENTRE), (0.0, LOWER), (1.0, UPPER)):
            for axis, name in enumerate(names):
                if name in self._columns:
                    error = self._estimate_error(name, axis, may_be_short)
                    tolerance = (error + self._box_errors[axis]) * _TOLERANCE_MARGIN
                    coordinates.append(
                        Coordinate(name, axis, fraction, self._columns[name], tolerance)
                    )
        return coordinates

    def _estimate_error(self, name: str, axis: int, may_be_short: bool) -> float:
        """Return the largest rounding error that printing may have given to a column.

        With `may_be_short`, formats with fewer than six digits are considered too, unless their
        error would be too large a share of the box.
        """
        error = float(
            _compute_rounding_error(self._largest, max(self.most_shown, USUAL_DIGITS))[axis]
        )
        if not may_be_short:
            return error
        word = self._first_row.get(name, b"")
        # Only a form such as 2e-01 suggests a format with a single significant digit.
        fewest = 1 if _ONE_DIGIT_AND_EXPONENT.fullmatch(word) else _FEWEST_DIGITS
        # Each column may have a format of its own, or share that of the column with most digits.
        shown = self._digits_shown_by_name[name]
        digit_counts = (shown, max(shown, USUAL_DIGITS), self.most_shown)
        errors = [
            _compute_rounding_error(self._largest, max(count, fewest))[axis]
            for count in digit_counts
        ]
        # A format such as %.3f rounds to a fixed decimal, whatever the size of the number.
        if fixed_point := _FIXED_POINT.fullmatch(word):
            decimals = len(fixed_point[1] or b"")
            last_digit = 10.0**-decimals
            if _are_multiples(self._samples[name], last_digit):
                errors.append(last_digit / 2)
        limit = _LARGEST_ERROR * self._lengths[axis]
        plausible = [candidate for candidate in errors if candidate <= limit]
        return max([error, *plausible])


def _sample_magnitudes(column: FloatArray) -> FloatArray:
    """Return the absolute values of a sample of the column, without zeros.

    A sample can only show too few digits, which makes a tolerance wider and never narrower.
    """
    # An even stride could meet the same child of every cell that is divided in two.
    odd_stride = len(column) // _SAMPLE_ROWS | 1
    sizes = np.abs(column[::odd_stride])
    return sizes[sizes > 0]


def _count_digits_shown(sizes: FloatArray) -> int:
    """Return the fewest significant digits that print all these numbers, up to _MOST_DIGITS."""
    for digits in range(1, _MOST_DIGITS):
        last_digit = 2 * _compute_rounding_error(sizes, digits)
        if _are_multiples(sizes, last_digit):
            return digits
    return _MOST_DIGITS


def _compute_rounding_error(sizes: FloatArray, digits: int) -> FloatArray:
    """Return the largest error of printing numbers of these sizes with so many significant digits.

    That is half a unit of the last digit.
    """
    last_digit: FloatArray = 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits)
    return last_digit / 2


def _are_multiples(values: FloatArray, units: FloatArray | float) -> bool:
    """Tell whether all values are whole multiples of the units, but for floating-point error."""
    with np.errstate(all="ignore"):
        counts = values / units
        return bool((np.abs(counts - np.round(counts)) <= _FLOAT_ERROR * counts).all())
