"""Run by the ParaView GUI for `meshdump view`."""

from __future__ import annotations

import json
import os
import runpy
from typing import Any

from paraview import simple


def open_reader(proxy: str, properties: dict[str, Any]) -> Any:
    """Make one reader, named after its first file."""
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
    hidden = {int(each.GetAttribute("port")) for each in elements if each.GetName() == "View"}
    return [port for port in range(reader.SMProxy.GetNumberOfOutputPorts()) if port not in hidden]


def show(plugin: str, proxy: str, requests: list[dict[str, Any]]) -> None:
    """Load the plugin, and show one reader for each set of properties."""
    runpy.run_path(plugin)
    import meshdump
    from meshdump.vtkio import first_picture

    meshdump.load_plugin()
    readers = [open_reader(proxy, properties) for properties in requests]
    proxies = [reader.SMProxy for reader in readers]
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    contents = {each for reader in proxies for each in first_picture.list_contents(reader)}
    if contents & {first_picture.GRID, first_picture.SURFACE}:  # SPARTA's averages start at 0.
        # Not GoToLast, which goes to one unit of time after a step that is the only one.
        scene.AnimationTime = max(scene.TimeKeeper.GetProperty("TimestepValues"), default=0)
    for reader in readers:
        first_picture.set_skipping_of_particles(reader.SMProxy, True)
        for port in list_shown_ports(reader):
            display = simple.Show(simple.OutputPort(reader, port))
            first_picture.style_display(display.SMProxy, reader.SMProxy, port, proxies)
            if display.ColorArrayName[1]:
                display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.SetActiveSource(readers[0])
    simple.ResetCamera()


with open(os.environ["MESHDUMP_VIEW"]) as request:
    show(*json.load(request))
