"""Keep the picture, and the properties that a state file saves, equal to what the reader shows.

The reader checks an array that gets a new name, and Refresh finds new files. ParaView copies
neither back to the properties, so this does it, in the process that holds the proxies.
"""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any

_ARRAY_LISTS = {"PointArrays": "PointArrayInfo", "CellArrays": "CellArrayInfo"}


@cache
def watch_readers() -> None:
    """From now on, in every session. A server has no proxies, and nothing to do."""
    try:
        from paraview.modules.vtkRemotingServerManager import vtkSMProxyManager
    except ImportError:
        return
    if vtkSMProxyManager.IsInitialized():
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _watch_new_readers)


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
            proxy.AddObserver("UpdatePropertyEvent", _note_refresh)
            proxy.AddObserver("UpdateInformationEvent", _copy_back)
            proxy.AddObserver("UpdateInformationEvent", _redraw_after_refresh, -1)
            proxy.AddObserver("UpdateDataEvent", _fetch_and_copy_back)
            _copy_back(proxy, event)


def _note_refresh(proxy: Any, event: str, property_name: str) -> None:
    proxy.was_refreshed |= property_name == "Refresh"


_note_refresh.CallDataType = "string0"  # type: ignore[attr-defined]


def _redraw_after_refresh(proxy: Any, event: str) -> None:
    """ParaView's button leaves the old picture on the screen."""
    if proxy.was_refreshed:
        proxy.was_refreshed = False
        importlib.import_module("paraview.modules.vtkRemotingViews")  # for StillRender
        for view in _proxies_in(proxy.GetSessionProxyManager(), "views"):
            view.StillRender()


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
