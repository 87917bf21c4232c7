"""Look at ParaView's proxies from an observer, where paraview.simple may not have been imported."""

from __future__ import annotations

import traceback
from typing import Any

# These are indices into the five elements of a property that selects an array, as ColorArrayName.
ARRAY_ASSOCIATION, ARRAY_NAME = 3, 4


def list_proxies(session: Any, group: str) -> list[Any]:
    """Return the proxies of a group, such as "sources" or "views".

    `session` is a session's proxy manager. If it is None, the list is empty.
    """
    from paraview.modules.vtkRemotingServerManager import vtkSMProxyIterator

    if not session:
        return []
    proxies = []
    iterator = vtkSMProxyIterator()
    iterator.SetSessionProxyManager(session)
    iterator.Begin(group)
    while not iterator.IsAtEnd():
        proxies.append(iterator.GetProxy())
        iterator.Next()
    return proxies


def list_readers(session: Any) -> list[Any]:
    """Return the proxies of our own readers."""
    return [proxy for proxy in list_proxies(session, "sources") if is_our_reader(proxy)]


def list_visible_displays(view: Any) -> list[Any]:
    """Return the proxies that draw data in a view. Legends and widgets are not among them."""
    shown = view.GetProperty("Representations")
    return [
        display
        for display in map(shown.GetProxy, range(shown.GetNumberOfProxies()))
        if display.GetProperty("Input") and display.GetProperty("Visibility").GetElement(0)
    ]


def is_our_reader(proxy: Any) -> bool:
    return bool(proxy) and (proxy.GetVTKClassName() or "").startswith("meshdump.")


def is_called_by_the_gui() -> bool:
    """Tell an observer whether the GUI has called it, and not a script.

    If the GUI has, the Python stack has just two frames: the observer's and this function's. So the
    observer must call this function directly, and not through a helper.
    """
    return len(traceback.extract_stack(limit=3)) == 2
