"""After Apply in the GUI, keep a reader's picture coloured by the values that the user chose.

ParaView goes by an array's name, so a renamed array leaves the mesh grey. And it chooses a
colouring only at the first Apply, when a reader that has failed has no array.
"""

from __future__ import annotations

import json
from typing import Any

_ASSOCIATIONS = ("POINTS", "CELLS")  # by VTK's number
ColumnsOfArrays = dict[str, dict[str, list[int]]]


class Colouring:
    """Remembers which columns the arrays of one reader had."""

    def __init__(self) -> None:
        self._columns: ColumnsOfArrays | None = None
        self._has_failed = False

    def update(self, reader: Any, shown_in: list[tuple[Any, Any]]) -> None:
        """Takes the views and displays that may be changed. Call it after each update."""
        text = reader.GetProperty("ColumnsOfArrays").GetElement(0)
        if not text:
            self._has_failed = True
            return
        before, self._columns = self._columns, json.loads(text)
        for view, display in shown_in:
            if before is not None and self._columns is not None:
                array = _renamed(_coloured_by(display), before, self._columns)
            else:
                array = _first_array(reader) if self._has_failed else None
            if array:
                _colour(view, display, *array)


def _coloured_by(display: Any) -> tuple[int, str]:
    choice = display.GetProperty("ColorArrayName")
    return int(choice.GetElement(3) or 0), choice.GetElement(4) or ""


def _renamed(
    array: tuple[int, str], before: ColumnsOfArrays, after: ColumnsOfArrays
) -> tuple[int, str] | None:
    """The array that now has the first column of one that is gone."""
    association, name = array
    if association >= len(_ASSOCIATIONS):
        return None
    old, new = before[_ASSOCIATIONS[association]], after[_ASSOCIATIONS[association]]
    if name not in old or name in new:
        return None
    names = (other for other, columns in new.items() if old[name][0] in columns)
    return next(((association, other) for other in names), None)


def _first_array(reader: Any) -> tuple[int, str] | None:
    information = reader.GetDataInformation()
    for association in range(len(_ASSOCIATIONS)):
        if scalars := information.GetAttributeInformation(association).GetAttributeInformation(0):
            return association, scalars.GetName()
    return None


def _colour(view: Any, display: Any, association: int, name: str) -> None:
    """Through paraview.simple, since the calls behind it differ from release to release."""
    from paraview import servermanager, simple

    view, display = servermanager._getPyProxy(view), servermanager._getPyProxy(display)
    old_colours = display.LookupTable
    simple.ColorBy(display, (_ASSOCIATIONS[association], name))
    if old_colours:
        simple.HideScalarBarIfNotNeeded(old_colours, view)
    display.SetScalarBarVisibility(view, True)
