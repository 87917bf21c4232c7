"""Keep the picture, and the properties that a state file saves, equal to what the reader shows.

The reader checks an array that gets a new name, clears the cells that + has copied in a name table,
and finds new files at Refresh. ParaView copies none of this back to the properties, so this does
it, in the process that holds the proxies.
"""

from __future__ import annotations

import importlib
import json
import traceback
from functools import cache
from typing import Any

from .first_picture import PARTICLES, set_skipping_of_particles, style_display

_READERS = ("MeshDumpReader", "SpartaRunReader")
_ARRAY_LISTS = {"PointArrays": "PointArrayInfo", "CellArrays": "CellArrayInfo"}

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
        # A display or view that Python meets before this import lacks its methods for good.
        importlib.import_module("paraview.modules.vtkRemotingViews")
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _watch_new_readers)
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _prepare_new_consumers)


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
        if proxy.GetXMLName() not in _READERS or hasattr(proxy, "was_refreshed"):
            continue
        proxy.was_refreshed = False
        proxy.AddObserver("UpdatePropertyEvent", _note_refresh)
        proxy.AddObserver("UpdateInformationEvent", _redraw_after_refresh, -1)
        proxy.AddObserver("UpdateDataEvent", _fetch_information, 1)
        if proxy.GetXMLName() == "MeshDumpReader":
            proxy.colouring = Colouring()
            proxy.AddObserver("UpdateInformationEvent", _copy_back)
            proxy.AddObserver("UpdateDataEvent", _copy_back)
            proxy.AddObserver("UpdateDataEvent", _keep_colouring, -1)
            _copy_back(proxy, event)
        elif _is_called_by_the_gui():
            set_skipping_of_particles(proxy, True)


def _is_called_by_the_gui() -> bool:
    """For an observer to ask. Only the GUI calls one with no Python beneath it."""
    return len(traceback.extract_stack(limit=3)) == 2


def _prepare_new_consumers(manager: Any, event: str) -> None:
    """The displays and filters that take a reader. Those from a state file stay as they are."""
    session = manager.GetActiveSessionProxyManager()
    for group in ("representations", "sources") if session else ():
        for user in _proxies_in(session, group):
            inputs = user.GetProperty("Input")
            if hasattr(user, "was_seen") or not inputs or not inputs.GetNumberOfProxies():
                continue
            user.was_seen = True
            reader, port = inputs.GetProxy(0), inputs.GetOutputPortForConnection(0)
            if not hasattr(reader, "was_refreshed"):
                continue
            is_from_state = session.GetInLoadXMLState()
            if port == PARTICLES and set_skipping_of_particles(reader, False) and not is_from_state:
                reader.UpdatePipeline(reader.GetDataInformation().GetTime())
            if group == "representations" and user.GetProperty("PointSize") and not is_from_state:
                style_display(user, reader, port)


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
    for view in _proxies_in(session, "views"):
        view.StillRender()


def _keep_colouring(proxy: Any, event: str) -> None:
    """A script's colours are its own."""
    shown_in = []
    if _is_called_by_the_gui():
        for view in _proxies_in(proxy.GetSessionProxyManager(), "views"):
            display = view.FindRepresentation(proxy, 0)
            if display and display.GetProperty("ColorArrayName"):
                shown_in.append((view, display))
    proxy.colouring.update(proxy, shown_in)


def _fetch_information(proxy: Any, event: str) -> None:
    proxy.UpdatePropertyInformation()


def _copy_back(proxy: Any, event: str) -> None:
    for name, information in _ARRAY_LISTS.items():
        shown = _pairs(proxy.GetProperty(information))
        saved = _pairs(proxy.GetProperty(name))
        if shown and shown.keys() != saved.keys():
            pairs = ((array, saved.get(array, checked)) for array, checked in shown.items())
            _store(proxy.GetProperty(name), [cell for pair in pairs for cell in pair])
    for name, rows in json.loads(proxy.GetProperty("CleanedNames").GetElement(0) or "{}").items():
        cells = [cell for row in rows for cell in row]
        if cells != _strings(proxy.GetProperty(name)):
            _store(proxy.GetProperty(name), cells)
    found = _strings(proxy.GetProperty("FoundFiles"))
    rejected = set(_strings(proxy.GetProperty("RejectedFiles")))
    files = _strings(proxy.GetProperty("FileNames"))
    if found or not rejected.isdisjoint(files):
        kept = [name for name in dict.fromkeys(files + found) if name not in rejected]
        _store(proxy.GetProperty("FileNames"), kept)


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
