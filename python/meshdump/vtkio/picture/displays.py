"""Style one display. ParaView would draw atoms two pixels wide, and a wall as a hairline.

The style goes by what a port holds, so it is the same in every reader, in the GUI and in scripts.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..proxy_access import ARRAY_ASSOCIATION, ARRAY_NAME
from .categories import choose_categories, start_categories
from .ports import ATOMS, BOX, GRID, LINKS, MESH, POINTS, SURFACE, WALL, ProxyPort, list_ports

_PIXELS_OF_ALL_ATOMS = 500  # along one side, if they lay in a square
_FEWEST_PIXELS, _MOST_PIXELS = 3, 12  # across one atom
_WIDTH_OF_A_SURFACE = 4
_WIDTH_OF_LINES = 2
_OPACITY_OF_A_WALL = 0.25
_CULL_FRONT_FACES = 402  # ParaView's number for this choice of Backface Representation

_RADIUS_PER_UNIT = {"radius": 1.0, "diameter": 0.5}
_VELOCITIES = ("velocity", "velocity_xyz", "v", "v_xyz")


def style_display(display: Any, port: ProxyPort, shown_together: Sequence[Any]) -> None:
    """Style the display of one port. `shown_together` has the readers in the same picture."""
    in_picture = {other.contents for other in list_ports(shown_together)}
    if port.contents == GRID:
        if port.is_3d and in_picture & {SURFACE, ATOMS}:
            # The near faces of the box would hide what is inside it.
            _set_properties(display, BackfaceRepresentation=_CULL_FRONT_FACES)
    elif port.contents == SURFACE:
        _set_properties(display, LineWidth=_WIDTH_OF_A_SURFACE)
        if GRID in in_picture:  # The wall stays plain, so that only the gas has colours.
            _choose_colours(display, "")
    elif port.contents == ATOMS:
        _style_atoms(display, port)
    elif port.contents == LINKS:
        _set_properties(display, LineWidth=_WIDTH_OF_LINES)
    elif port.contents == WALL:
        _set_properties(display, Opacity=_OPACITY_OF_A_WALL)
        _choose_colours(display, "")
    elif port.contents == BOX:  # Its cells are the edges. Outline would lose the tilt.
        _set_properties(display, LineWidth=_WIDTH_OF_LINES)
        _choose_colours(display, "")
    elif port.contents == MESH and len(list_ports([port.reader])) > 1:
        # The faces of a run's subdomains would hide its particles.
        _set_properties(display, Representation="Wireframe")
        _choose_colours(display, "")
    display.UpdateVTKObjects()


def find_largest_radius(port: ProxyPort) -> float:
    """Return the radius of the largest sphere that a port's display draws, or 0 if it has none."""
    name = _find_size_array(port) if port.contents == ATOMS else None
    size_range = port.find_range(name) if name else None
    return size_range[1] * _RADIUS_PER_UNIT[name] if name and size_range else 0.0


def find_velocity(port: ProxyPort) -> str | None:
    """Return the name of the array that has the velocities of a port's atoms."""
    arrays = port.information.GetPointDataInformation()
    for name in _VELOCITIES:
        array = arrays.GetArrayInformation(name)
        if array and array.GetNumberOfComponents() == 3 and port.find_range(name):
            return name
    return None


def is_at_rest(port: ProxyPort) -> bool:
    """Tell whether a port's atoms have velocities, and all of them are 0."""
    velocity = find_velocity(port)
    return velocity is not None and port.find_range(velocity) == (0, 0)


def _style_atoms(display: Any, port: ProxyPort) -> None:
    """Draw atoms as spheres, and colour them by their speed or else by their category.

    The spheres have their true size if the dump has radii or diameters. Otherwise their size in
    pixels falls with the number of atoms.
    """
    pixels = _PIXELS_OF_ALL_ATOMS / max(port.information.GetNumberOfPoints(), 1) ** 0.5
    _set_properties(
        display,
        PointSize=round(min(max(pixels, _FEWEST_PIXELS), _MOST_PIXELS)),
        RenderPointsAsSpheres=1,
    )
    if port.is_empty:
        return
    if size_array := _find_size_array(port):
        _set_properties(
            display, Representation="Point Gaussian", GaussianRadius=_RADIUS_PER_UNIT[size_array]
        )
        _set_properties(display, ScaleByArray=1, UseScaleFunction=0)
        _select_point_array(display.GetProperty("SetScaleArray"), size_array)
    start_categories(port)
    # Speeds that are all 0 would give a range that every later step exceeds.
    velocity = None if is_at_rest(port) else find_velocity(port)
    _choose_colours(display, velocity or choose_categories(port))


def _find_size_array(port: ProxyPort) -> str | None:
    """Return the name of the array of radii or diameters, or None if no size is above 0."""
    for name in _RADIUS_PER_UNIT:
        size_range = port.find_range(name)
        if size_range and size_range[1] > 0:
            return name
    return None


def _choose_colours(display: Any, point_array: str) -> None:
    """Colour a new display by a point array, or in one plain colour if the name is ""."""
    _select_point_array(display.GetProperty("ColorArrayName"), point_array)


def _select_point_array(choice: Any, name: str) -> None:
    choice.SetElement(ARRAY_ASSOCIATION, str(POINTS))
    choice.SetElement(ARRAY_NAME, name)


def _set_properties(display: Any, **values: float | str) -> None:
    for name, value in values.items():
        display.GetProperty(name).SetElement(0, value)
