"""Choose the plane on which a 3D flow is shown: through the body, and along the stream.

Bounds have a row with the lowest x, y and z, and a row with the highest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray

_AXES = np.eye(3)
_X = 0
_PREFERRED_NORMALS = (2, 1, 0)  # z, y, x
_SUM_OF_AXES = 0 + 1 + 2  # Subtracting two axes from this leaves the third.
_LOW, _HIGH = 0, 1  # the rows of bounds
# A mean velocity below this fraction of the mean speed is noise, or that of a closed flow.
_LEAST_DRIFT = 0.3
# A component of the stream's direction below this is noise, or deflection by the body.
_LEAST_COMPONENT = 0.1
# A body is taken to be as wide as it is high unless they differ by this factor.
_CLEARLY_WIDER = 1.2
# The plane is shifted by this fraction of the box, since on a face of the box it would cut nothing.
_MARGIN = 1e-4


class Plane(NamedTuple):
    """A plane, and how to look at it. The directions have the length 1."""

    origin: FloatArray
    normal: FloatArray  # towards the viewer
    stream: FloatArray
    up: FloatArray


def find_stream(velocities: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the unit vector of the mean velocity, or that of x if the gas has no clear drift.

    `velocities` has a row for each cell, and `weights` says how much each cell counts.
    """
    is_known = np.isfinite(velocities).all(axis=1) & np.isfinite(weights)
    velocities, weights = velocities[is_known], weights[is_known]
    drift = weights @ velocities
    size = np.linalg.norm(drift)
    is_stream = size > _LEAST_DRIFT * (weights @ np.linalg.norm(velocities, axis=1))
    direction: FloatArray = drift / size if is_stream else _AXES[_X]
    return direction


def choose_plane(box: FloatArray, body: FloatArray | None, stream: FloatArray) -> Plane:
    """Return the plane on which to show a flow.

    The plane goes through the centre of the body, or of the box if `body` is None. For a half
    model, whose body is cut by a face of the box, the plane lies just inside that face.

    Args:
        box: The bounds of the flow.
        body: The bounds of the walls in the flow.
        stream: The unit vector of the gas's mean velocity.
    """
    # An axis is 0, 1 or 2. One of the two axes across the stream becomes the plane's normal.
    stream_axis = int(np.abs(stream).argmax())
    cross_axes = [axis for axis in _PREFERRED_NORMALS if axis != stream_axis]
    margins = _MARGIN * (box[_HIGH] - box[_LOW])
    subject = box if body is None else body.clip(box[_LOW], box[_HIGH])
    touches_face = np.abs(subject - box) <= margins  # by low or high face, and by axis
    spanned_axes = [axis for axis in cross_axes if touches_face[:, axis].all()]
    touching_axes = [axis for axis in cross_axes if touches_face[:, axis].any()]
    axes_without_flow = [axis for axis in cross_axes if abs(stream[axis]) < _LEAST_COMPONENT]
    origin = subject.mean(axis=0)

    if touching_axes and not spanned_axes:
        # This is a half model, which is seen from the side that has the body.
        axis = touching_axes[0]
        is_on_low_face = touches_face[_LOW, axis]
        normal = _AXES[axis] if is_on_low_face else -_AXES[axis]
        origin[axis] = box[_LOW if is_on_low_face else _HIGH, axis]
        up = _AXES[_SUM_OF_AXES - stream_axis - axis]
    else:
        if spanned_axes:  # an extruded body, a duct, or no body
            axis = next(
                (candidate for candidate in spanned_axes if candidate in axes_without_flow),
                spanned_axes[0],
            )
        elif len(axes_without_flow) == 2:
            # The plane takes in the body's longer span, such as that of panels.
            first_span, second_span = (subject[_HIGH] - subject[_LOW])[axes_without_flow]
            axis = (
                axes_without_flow[1]
                if first_span > _CLEARLY_WIDER * second_span
                else axes_without_flow[0]
            )
        else:
            axis = min(cross_axes, key=lambda candidate: abs(stream[candidate]))
        normal, up = _AXES[axis], _AXES[_SUM_OF_AXES - stream_axis - axis]
        if len(spanned_axes) != 1 and axis not in axes_without_flow:
            # The stream is oblique to all axes, so tilt the plane until the stream lies in it.
            normal = normal - (normal @ stream) * stream
            normal = normal / np.linalg.norm(normal)
        if np.cross(stream, up) @ normal < 0:  # The gas shall go from left to right.
            normal = -normal
    # Adding 0.0 turns -0.0 into 0.0.
    return Plane(origin + margins * normal, normal + 0.0, stream, up)
