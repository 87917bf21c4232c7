"""Keep the picture, and the properties that a state file saves, equal to what the reader shows.

The reader checks an array that gets a new name, and Refresh finds new files. ParaView copies
neither back to the properties, so this does it, in the process that holds the proxies.
"""

from __future__ import annotations

import importlib
import inspect
import json
from functools import cache
from typing import Any

_ARRAY_LISTS = {"PointArrays": "PointArrayInfo", "CellArrays": "CellArrayInfo"}

_PIXELS_OF_ALL_ATOMS = 500  # along one side, if they lay in a square
_ASSOCIATIONS = ("POINTS", "CELLS")  # by VTK's number
ColumnsOfArrays = dict[str, dict[str, list[int]]]


@cache
def watch_readers() -> None:
    """From now on, in every session. A server has no proxies, and nothing to do."""
    try:
        from paraview.modules.vtkRemotingServerManager import vtkSMProxyManager
    except ImportError:
        return
    if vtkSMProxyManager.IsInitialized():
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _watch_new_readers)
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _style_new_displays)


def _proxies_in(session: Any, group: str) -> list[Any]:
    from paraview.modules.vtkRemotingServerManager import vtkSMProxyIterator

    proxies = []
    iterator = vtkSMProxyIterator()
    iterator.SetSessionProxyManager(session)
    iterator.Begin(group)
    while not iterator.IsAtEnd():
        proxies.append(iterator.GetProxy())
        iterator.Next()
    return proxies


def _watch_new_readers(manager: Any, event: str) -> None:
    session = manager.GetActiveSessionProxyManager()
    for proxy in _proxies_in(session, "sources") if session else ():
        if proxy.GetXMLName() == "MeshDumpReader" and not hasattr(proxy, "was_refreshed"):
            proxy.was_refreshed = False
            proxy.colouring = Colouring()
            proxy.AddObserver("UpdatePropertyEvent", _note_refresh)
            proxy.AddObserver("UpdateInformationEvent", _copy_back)
            proxy.AddObserver("UpdateInformationEvent", _redraw_after_refresh, -1)
            proxy.AddObserver("UpdateDataEvent", _fetch_and_copy_back)
            proxy.AddObserver("UpdateDataEvent", _keep_colouring, -1)
            _copy_back(proxy, event)


def _style_new_displays(manager: Any, event: str) -> None:
    """ParaView would draw atoms two pixels wide. A display from a state file stays as it is."""
    session = manager.GetActiveSessionProxyManager()
    for display in _proxies_in(session, "representations") if session else ():
        if hasattr(display, "was_styled") or not display.GetProperty("PointSize"):
            continue
        display.was_styled = True
        inputs = display.GetProperty("Input")
        reader = inputs.GetProxy(0) if inputs and inputs.GetNumberOfProxies() else None
        if not hasattr(reader, "was_refreshed") or session.GetInLoadXMLState():
            continue
        _style(display, reader, inputs.GetOutputPortForConnection(0))


def _style(display: Any, reader: Any, port: int) -> None:
    if reader.GetProperty("Dialect").GetElement(0) == "atoms":
        count = reader.GetDataInformation(port).GetNumberOfPoints()
        size = min(max(_PIXELS_OF_ALL_ATOMS / max(count, 1) ** 0.5, 3), 12)
        display.GetProperty("PointSize").SetElement(0, round(size))
        display.GetProperty("RenderPointsAsSpheres").SetElement(0, 1)
        display.UpdateVTKObjects()


def _note_refresh(proxy: Any, event: str, property_name: str) -> None:
    proxy.was_refreshed |= property_name == "Refresh"


_note_refresh.CallDataType = "string0"  # type: ignore[attr-defined]


def _redraw_after_refresh(proxy: Any, event: str) -> None:
    """ParaView's button leaves the old picture on the screen, and other readers at old steps."""
    if not proxy.was_refreshed:
        return
    session = proxy.GetSessionProxyManager()
    readers = [each for each in _proxies_in(session, "sources") if hasattr(each, "was_refreshed")]
    for reader in readers:
        if not reader.was_refreshed:
            reader.InvokeCommand("Refresh")
    for reader in readers:
        reader.was_refreshed = False
    for reader in readers:
        if reader is not proxy:
            reader.UpdatePipelineInformation()
    importlib.import_module("paraview.modules.vtkRemotingViews")  # for StillRender
    for view in _proxies_in(session, "views"):
        view.StillRender()


def _keep_colouring(proxy: Any, event: str) -> None:
    """Only the GUI calls this with no Python beneath it. A script's colours are its own."""
    frame = inspect.currentframe()
    is_script = frame is None or frame.f_back is not None
    del frame  # it would refer to itself
    shown_in = []
    if not is_script:
        importlib.import_module("paraview.modules.vtkRemotingViews")
        for view in _proxies_in(proxy.GetSessionProxyManager(), "views"):
            display = view.FindRepresentation(proxy, 0)
            if display and display.GetProperty("ColorArrayName"):
                shown_in.append((view, display))
    proxy.colouring.update(proxy, shown_in)


def _fetch_and_copy_back(proxy: Any, event: str) -> None:
    proxy.UpdatePropertyInformation()
    _copy_back(proxy, event)


def _copy_back(proxy: Any, event: str) -> None:
    for name, information in _ARRAY_LISTS.items():
        shown = _pairs(proxy.GetProperty(information))
        saved = _pairs(proxy.GetProperty(name))
        if shown and shown.keys() != saved.keys():
            pairs = ((array, saved.get(array, checked)) for array, checked in shown.items())
            _store(proxy.GetProperty(name), [cell for pair in pairs for cell in pair])
    if found := _strings(proxy.GetProperty("FoundFiles")):
        files = _strings(proxy.GetProperty("FileNames"))
        _store(proxy.GetProperty("FileNames"), [*dict.fromkeys(files + found)])


def _strings(values: Any) -> list[str]:
    return [values.GetElement(n) for n in range(values.GetNumberOfElements())]


def _pairs(values: Any) -> dict[str, str]:
    strings = _strings(values)
    return dict(zip(strings[::2], strings[1::2]))


def _store(values: Any, strings: list[str]) -> None:
    from paraview.modules.vtkPVVTKExtensionsCore import vtkStringList

    whole = vtkStringList()
    for string in strings:
        whole.AddString(string)
    values.SetElements(whole)


class Colouring:
    """After Apply in the GUI, keeps a reader's picture coloured by the values that the user chose.

    ParaView goes by an array's name, so a renamed array leaves the mesh grey. And it chooses a
    colouring only at the first Apply, when a reader that has failed has no array.
    """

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
