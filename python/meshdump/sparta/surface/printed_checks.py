"""Compare a replayed surface with the numbers that read_surf printed of the real one."""

from __future__ import annotations

import numpy as np

from ...base.arrays import BoolArray, FloatArray, compute_bounds
from ..log.records import Printed
from .elements import compute_areas, compute_normals

_PRINTING_TOLERANCE = 1e-5  # relative to a number that the log prints with six digits


def compare_elements(printed: Printed, vertices: FloatArray) -> str:
    """Return how the elements that read_surf adds differ from the log, or "" if they agree."""
    if printed.count not in (None, len(vertices)):
        return f"it gives {len(vertices)} elements, and the log has {printed.count}"
    if not len(vertices):
        return ""
    dimension = vertices.shape[2]
    extents = compute_bounds(vertices.reshape(-1, dimension))[: 2 * dimension]
    tolerance = _PRINTING_TOLERANCE * np.abs(extents).max()
    for index, (ours, logged) in enumerate(zip(extents, printed.extents)):
        if abs(ours - logged) > tolerance:
            name = "xyz"[index // 2] + ("lo", "hi")[index % 2]
            return f"its {name} is {ours:g}, and the log has {logged:g}"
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

    `vertices` has all elements so far. SPARTA sums the signed volumes between them and the box's
    lower face in the last dimension, and adds the box unless the sum is positive. That is not the
    volume of the gas if a body reaches the upper face, but it checks the elements just as well. It
    does not apply to an axisymmetric run.
    """
    if printed.flow_volume is None:
        return ""
    lows, highs = box.reshape(3, 2)[: vertices.shape[2]].T
    heights = vertices[:, :, -1].mean(axis=1) - lows[-1]
    volumes = -compute_normals(vertices)[:, -1] * heights
    of_opaque, box_volume = float(volumes[~is_transparent].sum()), float(np.prod(highs - lows))
    # Releases before July 2022 count transparent elements too, and rounding decides whether the box
    # is added to a sum near zero.
    results = np.add.outer([of_opaque, volumes.sum()], [0, box_volume])
    tolerance = _PRINTING_TOLERANCE * max(box_volume, abs(printed.flow_volume))
    if np.abs(results - printed.flow_volume).min() <= tolerance:
        return ""
    ours = of_opaque if of_opaque > 0 else of_opaque + box_volume
    return f"its flow volume is {ours:g}, and the log has {printed.flow_volume:g}"
