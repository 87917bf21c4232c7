"""Keep the properties that a state file saves equal to what the reader shows.

The reader checks an array that gets a new name, and Refresh finds new files. ParaView copies
neither back to the properties, so this does it, in the process that holds the proxies.
"""

from __future__ import annotations

from functools import cache
from typing import Any

_WATCHED = "meshdump_is_watched"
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


def _watch_new_readers(manager: Any, event: str) -> None:
    from paraview.modules.vtkRemotingServerManager import vtkSMProxyIterator

    session = manager.GetActiveSessionProxyManager()
    if session is None:
        return
    sources = vtkSMProxyIterator()
    sources.SetSessionProxyManager(session)
    sources.Begin("sources")
    while not sources.IsAtEnd():
        proxy = sources.GetProxy()
        if proxy.GetXMLName() == "MeshDumpReader" and not hasattr(proxy, _WATCHED):
            setattr(proxy, _WATCHED, True)
            proxy.AddObserver("UpdateInformationEvent", _copy_back)
            proxy.AddObserver("UpdateDataEvent", _fetch_and_copy_back)
            _copy_back(proxy, event)
        sources.Next()


def _fetch_and_copy_back(proxy: Any, event: str) -> None:
    proxy.UpdatePropertyInformation()
    _copy_back(proxy, event)


def _copy_back(proxy: Any, event: str) -> None:
    for name, information in _ARRAY_LISTS.items():
        shown, saved = (_pairs(proxy.GetProperty(each)) for each in (information, name))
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
