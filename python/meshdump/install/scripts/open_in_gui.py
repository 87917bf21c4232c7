"""Run by the ParaView GUI for `meshdump view`."""

from __future__ import annotations

import json
import os
import runpy
from typing import Any

from paraview import simple


def open_reader(properties: dict[str, Any]) -> Any:
    import meshdump

    arrays = {name: properties.pop(name) for name in list(properties) if name.endswith("Arrays")}
    name = os.path.basename(properties["FileNames"][0])
    reader = meshdump.load_plugin()(registrationName=name, **properties)
    for name, checked in arrays.items():  # only now does ParaView know the arrays to uncheck
        setattr(reader, name, checked)
    reader.UpdatePipelineInformation()
    return reader


def show_run(properties: dict[str, Any]) -> None:
    import meshdump
    from meshdump.vtkio.first_picture import set_skipping_of_particles

    meshdump.load_plugin()
    given = {name: value for name, value in properties.items() if value != ""}
    reader = simple.SpartaRunReader(registrationName=os.path.basename(given["FileName"]), **given)
    set_skipping_of_particles(reader.SMProxy, True)
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.AnimationTime = max(scene.TimeKeeper.GetProperty("TimestepValues"), default=0)
    for port in (0, 1):
        display = simple.Show(simple.OutputPort(reader, port))
        if display.ColorArrayName[1]:
            display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.ResetCamera()


def show(plugin: str, requests: list[dict[str, Any]]) -> None:
    runpy.run_path(plugin)
    if "FileName" in requests[0]:
        show_run(requests[0])
        return
    readers = list(map(open_reader, requests))
    kinds = [reader.GetProperty("Dialect").GetData() for reader in readers]
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    if {"grid", "surface"} & set(kinds):  # SPARTA's averages start at 0
        # Not GoToLast, which goes to one unit of time after a step that is the only one.
        scene.AnimationTime = max(scene.TimeKeeper.GetProperty("TimestepValues"), default=0)
    has_wall = any(kind.startswith("surface") for kind in kinds)
    for reader, kind in zip(readers, kinds):
        display = simple.Show(reader)
        if kind.startswith("surface"):
            display.LineWidth = 5
            if "grid" in kinds:
                simple.ColorBy(display, ("CELLS", None))
        elif has_wall and is_solid(reader):
            display.Opacity = 0.4
        if display.ColorArrayName[1]:
            display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.SetActiveSource(readers[0])
    simple.ResetCamera()


def is_solid(reader: Any) -> bool:
    *_, low, high = reader.GetDataInformation().GetBounds()
    return bool(high > low)


with open(os.environ["MESHDUMP_VIEW"]) as request:
    show(*json.load(request))
