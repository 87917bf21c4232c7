"""Compose the picture that the GUI shows after the first Apply, and in `meshdump view`.

This sets the time and the camera, and may add a filter, so it is never done to a user's script.
Importing it imports paraview.simple, whose calls are the same in all releases.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from paraview import servermanager, simple

from ..base.arrays import FloatArray
from .picture import camera, flow
from .picture.displays import find_largest_radius, find_velocity, style_display
from .picture.first_time import choose_first_time
from .picture.ports import ATOMS, BOX, GRID, MESH, SURFACE, ProxyPort, join_bounds, list_ports
from .proxy_access import list_readers, list_visible_displays


def compose_picture(view_proxy: Any, readers: Sequence[Any]) -> None:
    """Finish the picture of readers that have just been shown in a render view.

    If the view shows anything else, the user has chosen a time and a camera, and they are kept.
    """
    view = servermanager._getPyProxy(view_proxy)
    displays = _find_displays(view_proxy, readers)
    are_alone_in_view = len(displays) == len(list_visible_displays(view_proxy))
    # A port that is empty now and has atoms at the chosen time is a box that is being filled.
    were_empty = [port for port in displays if port.is_empty]
    if are_alone_in_view and (time := choose_first_time(list(displays))) is not None:
        # Not GoToLast, which goes to one unit of time after a step that is the only one.
        simple.GetAnimationScene().AnimationTime = time
    for reader in readers:
        reader.UpdatePipeline(view.ViewTime)
    view.Update()

    filled_ports = [port for port in displays if not port.is_empty]
    all_readers = list_readers(view_proxy.GetSessionProxyManager())
    ports_in_view = [port for port in _find_displays(view_proxy, all_readers) if not port.is_empty]
    walls = [port for port in ports_in_view if port.contents == SURFACE]
    # The box of a 2D run of LAMMPS has a depth too.
    is_3d = any(port.is_3d for port in ports_in_view if port.contents != BOX)
    plane = None
    for port in filled_ports:
        display = displays[port]
        if port.contents == GRID and port.is_3d:
            plane = flow.show_gas_on_plane(view, port, walls)
        elif port.contents in (GRID, SURFACE):
            if port.contents == SURFACE and is_3d:
                flow.colour_wall(view, display, port)
            if display.ColorArrayName[1]:  # The pair is (association, name of the array).
                flow.rescale_without_slivers(display, "vol" if port.contents == GRID else "area")
        elif port.contents == ATOMS:
            _colour_atoms(view, display, port, readers)

    if plane:  # Even beside other data, since the plane may be edge-on.
        camera.look_at_plane(view, plane, _find_shown_bounds(view_proxy))
    elif are_alone_in_view and any(port.contents != MESH for port in filled_ports):
        bounds = join_bounds(_find_room(port, port in were_empty) for port in filled_ports)
        if is_3d:
            camera.look_from_the_side(view, bounds)
        else:
            camera.look_from_above(view, bounds)


def _find_displays(view_proxy: Any, readers: Sequence[Any]) -> dict[ProxyPort, Any]:
    """Return the visible displays of these readers, as paraview.simple knows them."""
    visible = list_visible_displays(view_proxy)
    display_by_port = {
        port: view_proxy.FindRepresentation(port.reader, port.number)
        for port in list_ports(readers)
    }
    return {
        port: servermanager._getPyProxy(display)
        for port, display in display_by_port.items()
        if display in visible
    }


def _colour_atoms(view: Any, display: Any, port: ProxyPort, readers: Sequence[Any]) -> None:
    """Style the atoms again, since the port may have been empty or at rest when first shown."""
    old_colours = display.LookupTable
    style_display(display.SMProxy, port, readers)
    simple.ColorBy(display, tuple(display.ColorArrayName[:]))
    if old_colours:
        simple.HideScalarBarIfNotNeeded(old_colours, view)
    display.SetScalarBarVisibility(view, True)
    colours = display.LookupTable
    is_locked = colours.AutomaticRescaleRangeMode == "Never"
    array_name = display.ColorArrayName[1]
    if array_name == find_velocity(port) and not is_locked:
        # One step tells little of later speeds.
        colours.AutomaticRescaleRangeMode = "Grow and update every timestep"


def _find_room(port: ProxyPort, is_being_filled: bool) -> FloatArray:
    """Return the bounds that the camera must show for a port, as the lowest and highest corner.

    They include the radius of any spheres. If `is_being_filled`, more atoms are to come, so the
    bounds include the simulation box too.
    """
    radius = find_largest_radius(port)
    bounds: FloatArray = port.bounds + np.array([[-radius], [radius]])
    box = port.information.GetFieldDataInformation().GetArrayInformation("box_bounds")
    if not (is_being_filled and box):
        return bounds
    data = servermanager.Fetch(flow.get_source(port), idx=port.number)
    sides = data.GetFieldData().GetArray("box_bounds")
    # The six values are xlo xhi ylo yhi zlo zhi.
    corners = np.array([sides.GetValue(n) for n in range(6)]).reshape(3, 2).T
    return join_bounds([bounds, corners]) if np.isfinite(corners).all() else bounds


def _find_shown_bounds(view_proxy: Any) -> FloatArray:
    """Return the lowest and the highest corner of all that the view shows."""
    view_proxy.Update()
    shown = (
        display.GetRepresentedDataInformation() for display in list_visible_displays(view_proxy)
    )
    return join_bounds(
        np.reshape(information.GetBounds(), (3, 2)).T
        for information in shown
        if information.GetNumberOfPoints()
    )
