"""Let one press of Refresh bring all readers and views up to date.

ParaView's own button leaves the old picture on the screen, and other readers at their old steps.
"""

from __future__ import annotations

from typing import Any

from .proxy_access import list_proxies, list_readers

_LATE = -1  # VTK calls observers of lower priority later, and the default is 0.


def watch_for_refresh(reader: Any) -> None:
    """Observe a reader's proxy, so that its Refresh button refreshes the other readers too."""
    reader.was_refreshed = False
    reader.AddObserver("UpdatePropertyEvent", _note_refresh)
    reader.AddObserver("UpdateInformationEvent", _refresh_others_and_redraw, _LATE)


def _note_refresh(reader: Any, event: str, property_name: str) -> None:
    reader.was_refreshed |= property_name == "Refresh"


# This has VTK pass the name of the property to the observer as a string.
_note_refresh.CallDataType = "string0"  # type: ignore[attr-defined]


def _refresh_others_and_redraw(refreshed: Any, event: str) -> None:
    """Refresh the other readers and redraw all views, if Refresh was pressed on this reader.

    `refreshed` is the proxy of the reader whose information has just been updated.
    """
    if not refreshed.was_refreshed:
        return
    session = refreshed.GetSessionProxyManager()
    readers = [reader for reader in list_readers(session) if hasattr(reader, "was_refreshed")]
    for reader in readers:
        if not reader.was_refreshed:
            reader.InvokeCommand("Refresh")
    for reader in readers:
        reader.was_refreshed = False  # so that the updates below do not start this again
    for reader in readers:
        if reader is not refreshed:
            reader.UpdatePipelineInformation()
    for view in list_proxies(session, "views"):
        view.StillRender()
