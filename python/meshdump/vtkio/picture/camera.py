"""Aim the camera of a view, which is one of paraview.simple."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from ...base.arrays import FloatArray
from .plane import Plane

_FILLED_FRACTION = 0.85  # of the view's height
_PIXELS_OF_A_LEGEND = 140  # at the right edge of the view, with its numbers and its title
# From a little upstream and above, the windward side of a body shows as well as the plane.
_TOWARDS_UPSTREAM, _TOWARDS_UP = 0.5, 0.2
_TOWARDS_VIEWER_OF_ATOMS = np.array([0.35, -1, 0.3])


def look_at_plane(view: Any, plane: Plane, bounds: FloatArray) -> None:
    """Look at a plane through a 3D flow, from a little upstream and above."""
    towards_viewer = plane.normal - _TOWARDS_UPSTREAM * plane.stream + _TOWARDS_UP * plane.up
    view.InteractionMode = "3D"
    _fit_camera(view, bounds, towards_viewer, plane.up)


def look_from_above(view: Any, bounds: FloatArray) -> None:
    """Look down the z axis at a 2D run."""
    view.InteractionMode = "2D"
    _fit_camera(view, bounds, np.array([0.0, 0, 1]), np.array([0.0, 1, 0]))


def look_from_the_side(view: Any, bounds: FloatArray) -> None:
    """Look with z upwards, since that is where most runs have it if they have gravity."""
    view.InteractionMode = "3D"
    _fit_camera(view, bounds, _TOWARDS_VIEWER_OF_ATOMS, np.array([0.0, 0, 1]))


def _fit_camera(view: Any, bounds: FloatArray, towards_viewer: FloatArray, up: FloatArray) -> None:
    """Aim the camera at the centre of the bounds, from as near as still shows all eight corners.

    `bounds` has the lowest and the highest corner. `towards_viewer` points from the centre to the
    camera, and `up` is roughly upwards on the screen. ParaView's Reset Camera would leave most of
    the view empty.
    """
    centre = bounds.mean(axis=0)
    towards_viewer = towards_viewer / np.linalg.norm(towards_viewer)
    right = np.cross(up, towards_viewer)
    right /= np.linalg.norm(right)
    upright = np.cross(towards_viewer, right)
    corners = np.array(list(itertools.product(*bounds.T))) - centre
    width, height = (max(pixels, 1) for pixels in view.ViewSize)
    # The picture stays in the middle, so the room for the legend is left on both sides.
    filled_width = max(width - 2 * _PIXELS_OF_A_LEGEND, width / 2)
    # For each corner, this is half the height that the view must span to show it.
    half_heights = np.maximum(
        abs(corners @ upright) / _FILLED_FRACTION, abs(corners @ right) * height / filled_width
    )
    if not half_heights.any():  # The bounds have no extent on the screen.
        half_heights += 1
    slope = math.tan(math.radians(view.CameraViewAngle / 2))
    distance = (half_heights / slope + corners @ towards_viewer).max()
    view.CameraFocalPoint = view.CenterOfRotation = centre.tolist()
    view.CameraPosition = (centre + distance * towards_viewer).tolist()
    view.CameraViewUp = upright.tolist()
    view.CameraParallelScale = float(half_heights.max())
