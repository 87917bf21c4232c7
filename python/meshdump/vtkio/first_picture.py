"""How a new display looks. ParaView would draw atoms two pixels wide, and a wall as a hairline.

The style goes by what a port holds, so it is the same in every reader and in `meshdump view`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_PIXELS_OF_ALL_ATOMS = 500  # along one side, if they lay in a square
_WIDTH_OF_A_WALL = 4
_CULL_FRONT_FACES = 402

GRID, SURFACE, ATOMS = "grid", "surface", "atoms"


def list_contents(reader: Any) -> list[str]:
    """Return what each port of a reader's proxy holds, such as GRID or SURFACE."""
    words = (reader.GetProperty("Dialect").GetElement(0) or "none").split(",")
    return [word.split()[0] for word in words]  # A "surface file" is a surface.


def style_display(display: Any, reader: Any, port: int, shown_together: Sequence[Any]) -> None:
    """Style the display of one port. `shown_together` has the readers in the same picture."""
    information = reader.GetDataInformation(port)
    contents = dict(enumerate(list_contents(reader))).get(port)
    in_picture = {each for other in shown_together for each in list_contents(other)}
    if contents == GRID:
        *_, low, high = information.GetBounds()
        if high > low and in_picture & {SURFACE, ATOMS}:
            # The near faces of the box would hide what is inside it.
            display.GetProperty("BackfaceRepresentation").SetElement(0, _CULL_FRONT_FACES)
    elif contents == SURFACE:
        display.GetProperty("LineWidth").SetElement(0, _WIDTH_OF_A_WALL)
        if GRID in in_picture:  # whose colours are the ones to read
            display.GetProperty("ColorArrayName").SetElement(4, "")
    elif contents == ATOMS:
        _style_atoms(display, information)
        scalars = information.GetPointDataInformation().GetAttributeInformation(0)
        if scalars and reader.GetProperty("SkipParticles"):
            # The port was still empty when ParaView chose its colours.
            _colour_by(display, scalars.GetName())
    display.UpdateVTKObjects()


def set_skipping_of_particles(reader: Any, skips: bool) -> None:
    """Have a run's reader leave its particles unread, if it can. Apply updates every port."""
    if choice := reader.GetProperty("SkipParticles"):
        choice.SetElement(0, int(skips))
        reader.UpdateProperty("SkipParticles")


def takes_skipped_particles(reader: Any, port: int) -> bool:
    """Tell whether this is the port of a run's particles, and they are being left unread."""
    choice = reader.GetProperty("SkipParticles")
    return bool(choice and choice.GetElement(0)) and reader.GetOutputPortName(port) == "Particles"


def _style_atoms(display: Any, information: Any) -> None:
    size = _PIXELS_OF_ALL_ATOMS / max(information.GetNumberOfPoints(), 1) ** 0.5
    display.GetProperty("PointSize").SetElement(0, round(min(max(size, 3), 12)))
    display.GetProperty("RenderPointsAsSpheres").SetElement(0, 1)


def _colour_by(display: Any, name: str) -> None:
    """Colour through paraview.simple, since the calls behind it differ from release to release."""
    from paraview import servermanager, simple

    simple.ColorBy(servermanager._getPyProxy(display), ("POINTS", name))
