"""How a new display looks. ParaView would draw atoms two pixels wide, and a wall as a hairline."""

from __future__ import annotations

from typing import Any

FLOW, WALL, PARTICLES = range(3)
_PIXELS_OF_ALL_ATOMS = 500  # along one side, if they lay in a square
_WIDTH_OF_A_WALL = 4
_CULL_FRONT_FACES = 402


def style_display(display: Any, reader: Any, port: int) -> None:
    if reader.GetXMLName() == "SpartaRunReader":
        _style_part_of_run(display, reader, port)
    elif reader.GetProperty("Dialect").GetElement(0) == "atoms":
        _style_atoms(display, reader.GetDataInformation(port))
    display.UpdateVTKObjects()


def _style_part_of_run(display: Any, reader: Any, port: int) -> None:
    flow = reader.GetDataInformation(FLOW)
    *_, low, high = flow.GetBounds()
    if port == FLOW and high > low:
        # The near faces of the box would hide the wall.
        display.GetProperty("BackfaceRepresentation").SetElement(0, _CULL_FRONT_FACES)
    elif port == WALL:
        display.GetProperty("LineWidth").SetElement(0, _WIDTH_OF_A_WALL)
        if flow.GetNumberOfCells():  # whose colours are the ones to read
            display.GetProperty("ColorArrayName").SetElement(4, "")
    elif port == PARTICLES:
        information = reader.GetDataInformation(port)
        _style_atoms(display, information)
        if scalars := information.GetPointDataInformation().GetAttributeInformation(0):
            _colour_by(display, scalars.GetName())


def set_skipping_of_particles(reader: Any, skips: bool) -> bool:
    """Returns whether that is a change."""
    choice = reader.GetProperty("SkipParticles")
    is_change = bool(choice.GetElement(0)) != skips
    choice.SetElement(0, int(skips))
    reader.UpdateProperty("SkipParticles")
    return is_change


def _style_atoms(display: Any, information: Any) -> None:
    size = _PIXELS_OF_ALL_ATOMS / max(information.GetNumberOfPoints(), 1) ** 0.5
    display.GetProperty("PointSize").SetElement(0, round(min(max(size, 3), 12)))
    display.GetProperty("RenderPointsAsSpheres").SetElement(0, 1)


def _colour_by(display: Any, name: str) -> None:
    """Through paraview.simple, since the calls behind it differ from release to release."""
    from paraview import servermanager, simple

    simple.ColorBy(servermanager._getPyProxy(display), ("POINTS", name))
