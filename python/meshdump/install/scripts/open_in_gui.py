"""Run by the ParaView GUI for `meshdump view`."""

import json
import os
import runpy


def show(plugin: str, files: list[str], properties: dict[str, object]) -> None:
    runpy.run_path(plugin)
    from paraview import simple

    import meshdump

    arrays = {name: properties.pop(name) for name in list(properties) if name.endswith("Arrays")}
    name = os.path.basename(files[0])
    reader = meshdump.load_plugin()(FileNames=files, registrationName=name, **properties)
    for name, checked in arrays.items():  # only now does ParaView know the arrays to uncheck
        setattr(reader, name, checked)
    reader.UpdatePipelineInformation()
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    display = simple.Show(reader)
    if display.ColorArrayName[1]:
        display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.ResetCamera()


with open(os.environ["MESHDUMP_VIEW"]) as request:
    show(*json.load(request))
