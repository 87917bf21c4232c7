"""Judge whether the column vol is printed with enough digits to tell where the gas is."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ...base.errors import Fallback
from ...base.ranks import Ranks
from ...itemfile.entry import Entry
from ..layouts import is_axisymmetric
from .boxes import Boxes

# These are relative to the volume of the smallest cell.
_NEGLIGIBLE_ERROR = 1e-6
_LARGEST_USABLE_ERROR = 5e-3

# A volume this close to a multiple of the last decimal, as a share of it, is such a multiple.
_MULTIPLE_TOLERANCE = 1e-3

_FIXED_POINT = re.compile(rb"\d+\.(\d+)")
_DECIMALS_OF_PLAIN_F = 6
_SMALLEST_WITHOUT_EXPONENT = 1e-4  # in the format %g


class VolumeRounding(NamedTuple):
    """What a format with a fixed number of decimals, such as %f, has done to the column vol."""

    error: float = 0  # the most by which a volume may be off
    is_too_coarse: bool = False  # a cell with gas may have the volume 0, so vol must not be used


def find_volume_rounding(
    entry: Entry, volumes: FloatArray | None, boxes: Boxes, ranks: Ranks
) -> VolumeRounding:
    """Return how the `volumes` of a step are rounded. All ranks must call this together.

    `volumes` is the column vol, or None if the dump lacks it. The result has an error of 0 unless a
    fixed number of decimals matters for cells as small as those in `boxes`.
    """
    unit = _find_unit_of_last_decimal(entry)
    if volumes is None or not unit:
        return VolumeRounding()
    widths = [float(np.diff(axis.edges).min()) for axis in boxes]
    smallest_volume = math.prod(widths)
    if is_axisymmetric(entry):  # The smallest cell is then a cylinder around the axis.
        radius = widths[1]
        smallest_volume *= math.pi * radius
    error = unit / 2
    if error < _NEGLIGIBLE_ERROR * smallest_volume:
        return VolumeRounding()
    # The format %g can print a first row that looks fixed, so check the decimals of all rows.
    multiples = volumes / unit
    has_more_decimals = bool((np.abs(multiples - np.rint(multiples)) > _MULTIPLE_TOLERANCE).any())
    if any(ranks.exchange(has_more_decimals)):
        return VolumeRounding()
    return VolumeRounding(error, is_too_coarse=error > _LARGEST_USABLE_ERROR * smallest_volume)


def make_coarse_volume_warning(entry: Entry) -> Fallback:
    return Fallback(
        "vol is not used for the shapes, since it has too few decimals for cells of this size",
        "Write it with dump_modify format float %g.",
        entry.file.path,
    )


def _find_unit_of_last_decimal(entry: Entry) -> float:
    """Return the unit of vol's last decimal if the first row suggests a fixed format, or else 0.

    For example, 0.250 gives 0.001, since %g writes no trailing zero. 0.25 gives 0.
    """
    words = dict(zip(entry.layout.header, entry.first_row.replace(b",", b" ").split()))
    match = _FIXED_POINT.fullmatch(words.get("vol", b""))
    if not match:
        return 0
    number, decimals = float(match[0]), match[1]
    is_never_written_by_g = decimals.endswith(b"0") or number < _SMALLEST_WITHOUT_EXPONENT
    if is_never_written_by_g or len(decimals) >= _DECIMALS_OF_PLAIN_F:
        return 10.0 ** -len(decimals)
    return 0
