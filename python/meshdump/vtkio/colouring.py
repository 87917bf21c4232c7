"""After Apply in the GUI, keep a reader's picture coloured by the values that the user chose.

ParaView goes by an array's name, so a renamed array leaves the mesh grey. And it chooses a
colouring only at the first Apply, when a reader that has failed has no array.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from .proxy_access import ARRAY_ASSOCIATION, ARRAY_NAME, is_called_by_the_gui, list_proxies

_ASSOCIATIONS = ("POINTS", "CELLS")  # by VTK's number
_SCALARS = 0  # vtkDataSetAttributes.SCALARS

# By association and then by array, the numbers of the array's columns.
ColumnsOfArrays = dict[str, dict[str, list[int]]]


class _Array(NamedTuple):
    association: int
    name: str


class ColouringKeeper:
    """Remembers which columns a reader's arrays had at its last update."""

    def __init__(self) -> None:
        self._columns: ColumnsOfArrays | None = None  # None until an update has succeeded
        self._has_failed = False

    def after_update(self, reader: Any, event: str) -> None:
        """Recolour the reader's displays after an update in the GUI, but never in a script.

        If the array that gave the colours has been renamed, use its new name. If this is the first
        update to succeed after a failure, use the active scalars. `reader` is the observed proxy.
        """
        text = reader.GetProperty("ColumnsOfArrays").GetElement(0)
        if not text:  # The property is empty while the reader has an error.
            self._has_failed = True
            return
        before, after = self._columns, json.loads(text)
        self._columns = after
        if not is_called_by_the_gui():
            return
        for view in list_proxies(reader.GetSessionProxyManager(), "views"):
            display = view.FindRepresentation(reader, 0)
            if not (display and display.GetProperty("ColorArrayName")):
                continue
            if before is not None:
                array = _find_renamed_array(_get_colour_array(display), before, after)
            else:
                array = _find_active_scalars(reader) if self._has_failed else None
            if array:
                _colour(view, display, array)


def _get_colour_array(display: Any) -> _Array:
    choice = display.GetProperty("ColorArrayName")
    return _Array(
        int(choice.GetElement(ARRAY_ASSOCIATION) or 0), choice.GetElement(ARRAY_NAME) or ""
    )


def _find_renamed_array(
    array: _Array, before: ColumnsOfArrays, after: ColumnsOfArrays
) -> _Array | None:
    """Return the array that now has the first column of `array`, if that name is gone.

    `before` and `after` are the columns of all arrays at the previous update and now. Return None
    if the name still exists, or if no array has the column.
    """
    if array.association >= len(_ASSOCIATIONS):  # such as field data
        return None
    association = _ASSOCIATIONS[array.association]
    old, new = before[association], after[association]
    if array.name not in old or array.name in new:
        return None
    first_column = old[array.name][0]
    for name, columns in new.items():
        if first_column in columns:
            return _Array(array.association, name)
    return None


def _find_active_scalars(reader: Any) -> _Array | None:
    """Return the active scalars of the reader's points, or else of its cells, or None."""
    information = reader.GetDataInformation()
    for association in range(len(_ASSOCIATIONS)):
        if scalars := information.GetAttributeInformation(association).GetAttributeInformation(
            _SCALARS
        ):
            return _Array(association, scalars.GetName())
    return None


def _colour(view: Any, display: Any, array: _Array) -> None:
    """Colour through paraview.simple, since the calls behind it differ from release to release."""
    from paraview import servermanager, simple

    view, display = servermanager._getPyProxy(view), servermanager._getPyProxy(display)
    old_colours = display.LookupTable
    simple.ColorBy(display, (_ASSOCIATIONS[array.association], array.name))
    if old_colours:
        simple.HideScalarBarIfNotNeeded(old_colours, view)
    display.SetScalarBarVisibility(view, True)
