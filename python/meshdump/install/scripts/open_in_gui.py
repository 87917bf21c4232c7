"""Run by the ParaView GUI for `meshdump view`."""

import json
import os
import runpy


def show(plugin: str, files: list[str]) -> None:
    runpy.run_path(plugin)
    from paraview import simple

    import meshdump

    reader = meshdump.load_plugin()(FileNames=files, registrationName=os.path.basename(files[0]))
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    display = simple.Show(reader)
    values = [("CELLS", name) for name in reader.CellArrays]
    values += [("POINTS", name) for name in reader.PointArrays]
    if reader.GetDataInformation().GetNumberOfCells():
        simple.ColorBy(display, values[0] if values else ("CELLS", "element_id"))
        display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.ResetCamera()


with open(os.environ["MESHDUMP_VIEW"]) as request:
    show(*json.load(request))
