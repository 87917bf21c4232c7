"""Run by the ParaView GUI for `meshdump view`."""

from __future__ import annotations

import json
import os
import runpy
from typing import Any

from paraview import simple


def open_reader(proxy: str, properties: dict[str, Any]) -> Any:
    """Make one reader, named after its first file. `proxy` is its name in the plugin's XML.

    The lists of checked arrays, whose names end in "Arrays", are removed from `properties` and set
    last.
    """
    arrays = {name: properties.pop(name) for name in list(properties) if name.endswith("Arrays")}
    first_file = properties.get("FileName") or properties["FileNames"][0]
    reader = getattr(simple, proxy)(registrationName=os.path.basename(first_file), **properties)
    for name, checked in arrays.items():  # only now does ParaView know the arrays to uncheck
        setattr(reader, name, checked)
    reader.UpdatePipelineInformation()
    return reader


def list_shown_ports(reader: Any) -> list[int]:
    """Return the ports that Apply would show, which are all that the XML does not hide."""
    hints = reader.SMProxy.GetHints()
    elements = map(hints.GetNestedElement, range(hints.GetNumberOfNestedElements()))
    # The XML hides a port with a View hint that has the port's number.
    hidden = {int(hint.GetAttribute("port")) for hint in elements if hint.GetName() == "View"}
    return [port for port in range(reader.SMProxy.GetNumberOfOutputPorts()) if port not in hidden]


def show(plugin: str, proxy: str, requests: list[dict[str, Any]]) -> None:
    """Load the plugin, and show one reader for each dict of properties in `requests`.

    `plugin` is the path of the plugin's file, and `proxy` is the reader's name in its XML.
    """
    runpy.run_path(plugin)  # This makes the imports below possible.
    import meshdump
    from meshdump.vtkio.first_picture import compose_picture
    from meshdump.vtkio.hidden_ports import set_skipping_of_ports
    from meshdump.vtkio.picture.displays import style_display
    from meshdump.vtkio.picture.ports import list_ports

    meshdump.load_plugin()
    readers = [open_reader(proxy, properties) for properties in requests]
    proxies = [reader.SMProxy for reader in readers]
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    view = simple.GetActiveViewOrCreate("RenderView")
    for reader in readers:
        set_skipping_of_ports(reader.SMProxy, True)
        for port in list_ports([reader.SMProxy]):
            if port.number in list_shown_ports(reader):
                display = simple.Show(simple.OutputPort(reader, port.number), view)
                style_display(display.SMProxy, port, proxies)
                if display.ColorArrayName[1]:  # The pair is (association, name of the array).
                    display.SetScalarBarVisibility(view, True)
    simple.SetActiveSource(readers[0])
    simple.ResetCamera(view)
    compose_picture(view.SMProxy, proxies)


with open(os.environ["MESHDUMP_VIEW"]) as request:
    show(*json.load(request))
