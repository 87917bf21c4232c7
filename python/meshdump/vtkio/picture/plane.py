"""Choose the plane on which a 3D flow is shown: through the body, and along the stream.

Bounds have a row with the lowest x, y and z, and a row with the highest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray

_AXES = np.eye(3)
_X = 0
_PREFERRED_NORMALS = (2, 1, 0)
# A mean velocity below this part of the mean speed is noise, or that of a closed flow.
_LEAST_DRIFT = 0.3
# A component of the stream's direction below this is noise, or deflection by the body.
_LEAST_COMPONENT = 0.1
# A body is taken to be as wide as it is high unless they differ by this factor.
_CLEARLY_WIDER = 1.2
# As a part of the box. On a face of the box, a plane would cut nothing.
_MARGIN = 1e-4


class Plane(NamedTuple):
    """A plane, and how to look at it. The directions have the length 1."""

    origin: FloatArray
    normal: FloatArray  # towards the viewer
    stream: FloatArray
    up: FloatArray


def find_stream(velocities: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the direction of the mean velocity, or that of x if the gas has no such direction."""
    is_known = np.isfinite(velocities).all(axis=1) & np.isfinite(weights)
    velocities, weights = velocities[is_known], weights[is_known]
    drift = weights @ velocities
    size = np.linalg.norm(drift)
    is_stream = size > _LEAST_DRIFT * (weights @ np.linalg.norm(velocities, axis=1))
    direction: FloatArray = drift / size if is_stream else _AXES[_X]
    return direction


def choose_plane(box: FloatArray, body: FloatArray | None, stream: FloatArray) -> Plane:
    """Return the plane for a flow with these bounds. With no body, it halves the box."""
    along = int(np.abs(stream).argmax())
    across = [axis for axis in _PREFERRED_NORMALS if axis != along]
    margins = _MARGIN * (box[1] - box[0])
    shown = box if body is None else body.clip(box[0], box[1])
    touches = np.abs(shown - box) <= margins
    spanned = [axis for axis in across if touches[:, axis].all()]
    halved = [axis for axis in across if touches[:, axis].any()]
    parallel = [axis for axis in across if abs(stream[axis]) < _LEAST_COMPONENT]
    origin = shown.mean(axis=0)

    if halved and not spanned:  # A half model, which is seen from the side that has the body.
        axis = halved[0]
        is_on_low_face = touches[0, axis]
        normal = _AXES[axis] if is_on_low_face else -_AXES[axis]
        origin[axis] = box[0 if is_on_low_face else 1, axis]
        up = _AXES[3 - along - axis]
    else:
        if spanned:  # an extruded body, a duct, or no body
            axis = next((each for each in spanned if each in parallel), spanned[0])
        elif len(parallel) == 2:  # The plane takes in the longer span, such as that of panels.
            first, second = (shown[1] - shown[0])[parallel]
            axis = parallel[1] if first > _CLEARLY_WIDER * second else parallel[0]
        else:
            axis = min(across, key=lambda each: abs(stream[each]))
        normal, up = _AXES[axis], _AXES[3 - along - axis]
        if len(spanned) != 1 and axis not in parallel:  # The stream is oblique to all axes.
            normal = normal - (normal @ stream) * stream
            normal = normal / np.linalg.norm(normal)
        if np.cross(stream, up) @ normal < 0:  # The gas shall go from left to right.
            normal = -normal
    return Plane(origin + margins * normal, normal + 0.0, stream, up)
