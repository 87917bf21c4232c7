"""Watch for new readers, displays and filters in the process that holds ParaView's proxies.

A reader runs on the server and knows no proxy. What has to happen on the client is done by the
observers that this module attaches.
"""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any

from .colouring import ColouringKeeper
from .first_apply import await_first_apply, watch_views
from .hidden_ports import is_port_skipped, set_skipping_of_ports
from .picture.categories import update_after_first_render, update_categories
from .picture.displays import style_display
from .picture.ports import ATOMS, list_ports
from .proxy_access import is_called_by_the_gui, is_our_reader, list_proxies, list_readers
from .refreshing import watch_for_refresh
from .saved_properties import copy_back

# VTK calls observers of higher priority first, and the default is 0.
_EARLY, _LATE = 1, -1


@cache
def watch_readers() -> None:
    """Attach the observers, for all sessions to come. A server has no proxies to watch."""
    try:
        from paraview.modules.vtkRemotingServerManager import vtkSMProxyManager
    except ImportError:
        return
    if vtkSMProxyManager.IsInitialized():
        # A display or view that Python meets before this import lacks its methods for good.
        importlib.import_module("paraview.modules.vtkRemotingViews")
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _watch_new_readers)
        vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _prepare_new_consumers)


def _watch_new_readers(manager: Any, event: str) -> None:
    """Attach observers to each of the plugin's readers that has none yet.

    ParaView calls this whenever a proxy is registered. A reader that the user has opened in the GUI
    also skips its hidden port, and is marked for a first picture unless a state file has made it.
    """
    session = manager.GetActiveSessionProxyManager()
    for reader in list_readers(session):
        if hasattr(reader, "is_watched"):
            continue
        reader.is_watched = True
        watch_for_refresh(reader)
        reader.AddObserver("UpdateDataEvent", _fetch_information, _EARLY)
        reader.AddObserver("UpdateDataEvent", update_categories)
        if reader.GetProperty("NodeValueNames"):  # Only the reader of a lone dump has name tables.
            reader.AddObserver("UpdateInformationEvent", copy_back)
            reader.AddObserver("UpdateDataEvent", copy_back)
            reader.AddObserver("UpdateDataEvent", ColouringKeeper().after_update, _LATE)
            copy_back(reader, event)
        if is_called_by_the_gui():
            set_skipping_of_ports(reader, True)
            if not session.GetInLoadXMLState():
                await_first_apply(reader)


def _fetch_information(reader: Any, event: str) -> None:
    """Get the summary again, since reading a step adds to it."""
    reader.UpdatePropertyInformation()


def _prepare_new_consumers(manager: Any, event: str) -> None:
    """Style each new display of a reader, and have a hidden port read once something uses it.

    A consumer is a display or a filter that has a reader as its input. ParaView calls this whenever
    a proxy is registered.
    """
    session = manager.GetActiveSessionProxyManager()
    for consumer in list_proxies(session, "representations") + list_proxies(session, "sources"):
        inputs = consumer.GetProperty("Input")
        if hasattr(consumer, "was_seen") or not inputs or not inputs.GetNumberOfProxies():
            continue
        consumer.was_seen = True
        reader, port_number = inputs.GetProxy(0), inputs.GetOutputPortForConnection(0)
        if not is_our_reader(reader):
            continue
        was_skipped = is_port_skipped(reader, port_number)
        if was_skipped:
            set_skipping_of_ports(reader, False)
        is_display = consumer.GetXMLGroup() == "representations"
        if is_display and any(port.contents == ATOMS for port in list_ports([reader])):
            consumer.AddObserver("UpdateDataEvent", update_after_first_render)
        if session.GetInLoadXMLState():
            continue  # What comes from a state file stays as it is.
        if was_skipped:
            reader.UpdatePipeline(reader.GetDataInformation().GetTime())
        if is_display and consumer.GetProperty("PointSize"):  # A spreadsheet, for one, has none.
            # A script may show its readers in different views, so each is styled for itself.
            shown_together = list_readers(session) if is_called_by_the_gui() else [reader]
            for shown in list_ports([reader]):
                if shown.number == port_number:
                    style_display(consumer, shown, shown_together)
            watch_views(reader)
