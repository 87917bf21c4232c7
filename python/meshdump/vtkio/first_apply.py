"""Notice the end of a reader's first Apply in the GUI, and have its picture composed.

ParaView has no event for that. But Apply ends by rendering, and by then it has shown all new
readers and has set the time, the colours and the camera in its own way.
"""

from __future__ import annotations

from typing import Any

from .picture.ports import list_ports
from .proxy_access import list_proxies, list_readers, list_visible_displays

_BEFORE_THE_GUI = 1  # VTK calls observers of higher priority first, and the default is 0.


def await_first_apply(reader: Any) -> None:
    """Mark a reader that the user has just opened."""
    reader.awaits_picture = True


def watch_views(reader: Any) -> None:
    """Observe the render views, if this reader has yet to get its picture in one of them."""
    if not getattr(reader, "awaits_picture", False):
        return
    for view in list_proxies(reader.GetSessionProxyManager(), "views"):
        if view.IsA("vtkSMRenderViewProxy") and not getattr(view, "picture_observer", None):
            # This goes before the GUI's observer, which stops recording changes for Undo and Redo.
            view.picture_observer = view.AddObserver(
                "StartEvent", _compose_before_render, _BEFORE_THE_GUI
            )


def _compose_before_render(view: Any, event: str) -> None:
    """Compose the first picture of the waiting readers that this view shows without an error.

    This observes the start of a render. It removes itself once no reader is left waiting.
    """
    readers = list_readers(view.GetSessionProxyManager())
    waiting = [reader for reader in readers if getattr(reader, "awaits_picture", False)]
    visible = list_visible_displays(view)
    shown = [
        reader
        for reader in waiting
        if any(
            view.FindRepresentation(port.reader, port.number) in visible
            for port in list_ports([reader])
        )
    ]
    ready = [reader for reader in shown if not _has_failed(reader)]
    if ready == waiting:
        view.RemoveObserver(view.picture_observer)
        view.picture_observer = None
    for reader in ready:
        reader.awaits_picture = False
    if ready:
        from .first_picture import compose_picture

        compose_picture(view, ready)


def _has_failed(reader: Any) -> bool:
    """Tell whether the reader has an error, so that its picture must wait.

    The reader of a lone dump shows an error by an empty ColumnsOfArrays. The reader of a run has no
    such property, and counts as failed if all its ports are empty.
    """
    if columns := reader.GetProperty("ColumnsOfArrays"):
        return not columns.GetElement(0)
    return all(port.is_empty for port in list_ports([reader]))
