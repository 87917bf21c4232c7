"""Compare a replayed surface with the numbers that read_surf printed of the real one."""

from __future__ import annotations

import numpy as np

from ...base.arrays import BoolArray, FloatArray, compute_bounds
from ..log.records import Printed
from .elements import compute_areas, compute_normals

_PRINTING_TOLERANCE = 1e-5  # relative to a number that the log prints with six digits
_EXTENT_NAMES = ("xlo", "xhi", "ylo", "yhi", "zlo", "zhi")


def compare_elements(printed: Printed, vertices: FloatArray) -> str:
    """Return how the elements that read_surf adds differ from the log, or "" if they agree.

    `printed` has the numbers that one read_surf command printed, with None for those that the log
    lacks. `vertices` has the replayed elements of that command.
    """
    if printed.count not in (None, len(vertices)):
        return f"it gives {len(vertices)} elements, and the log has {printed.count}"
    if not len(vertices):
        return ""
    dimension = vertices.shape[2]
    extents = compute_bounds(vertices.reshape(-1, dimension))[: 2 * dimension]
    tolerance = _PRINTING_TOLERANCE * np.abs(extents).max()
    for name, replayed, logged in zip(_EXTENT_NAMES, extents, printed.extents):
        if abs(replayed - logged) > tolerance:
            return f"its {name} is {replayed:g}, and the log has {logged:g}"
    if printed.smallest_area is not None:
        area = compute_areas(vertices, is_revolved=False).min()
        # The absolute part allows for slivers, whose area is all rounding.
        if abs(area - printed.smallest_area) > _PRINTING_TOLERANCE * area + tolerance**2:
            return f"its smallest area is {area:g}, and the log has {printed.smallest_area:g}"
    return ""


def compare_flow_volume(
    printed: Printed, vertices: FloatArray, is_transparent: BoolArray, box: FloatArray
) -> str:
    """Return how the flow volume differs from the log's global one, or "" if they agree.

    `vertices` has all elements that were read so far, and `is_transparent` marks those that let the
    gas through. This check does not apply to an axisymmetric simulation.

    SPARTA sums the signed volumes between the elements and the box's lower face in the last
    dimension. It adds the volume of the box unless the sum is positive. The result is not the
    volume of the gas if a body reaches the upper face, but it checks the elements just as well.
    """
    if printed.flow_volume is None:
        return ""
    lows, highs = box.reshape(3, 2)[: vertices.shape[2]].T
    heights = vertices[:, :, -1].mean(axis=1) - lows[-1]
    volumes = -compute_normals(vertices)[:, -1] * heights
    opaque_sum, box_volume = float(volumes[~is_transparent].sum()), float(np.prod(highs - lows))
    # Releases before July 2022 count transparent elements too, and rounding decides whether the box
    # is added to a sum near zero.
    candidates = np.add.outer([opaque_sum, volumes.sum()], [0, box_volume])
    tolerance = _PRINTING_TOLERANCE * max(box_volume, abs(printed.flow_volume))
    if np.abs(candidates - printed.flow_volume).min() <= tolerance:
        return ""
    replayed = opaque_sum if opaque_sum > 0 else opaque_sum + box_volume
    return f"its flow volume is {replayed:g}, and the log has {printed.flow_volume:g}"
