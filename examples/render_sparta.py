"""Render the SPARTA example, the gas and the wall: pvbatch render_sparta.py PICTURE"""

import runpy
import sys
from pathlib import Path

from paraview import simple

HERE = Path(__file__).resolve().parent
runpy.run_path(str(HERE.parent / "plugin" / "MeshDumpReader.py"))  # imports meshdump from here
sys.modules["meshdump"].load_plugin()

run = simple.OpenDataFile(str(HERE / "sparta" / "log.sparta"))
view = simple.CreateRenderView(ViewSize=[1000, 600], OrientationAxesVisibility=0)
view.ViewTime = max(run.GetProperty("TimestepValues"), default=0)
gas = simple.Show(run, view, Representation="Surface With Edges", EdgeColor=[0.2, 0.2, 0.2])
if not run.GetDataInformation().GetNumberOfCells():
    sys.exit("The grid has no cells to show")
simple.ColorBy(gas, ("POINTS", "temp"))
colours = simple.GetColorTransferFunction("temp")
colours.ApplyPreset("Turbo", True)
gas.SetScalarBarVisibility(view, True)
legend = simple.GetScalarBar(colours, view)
legend.Title, legend.AddRangeLabels = "temperature (K)", 0
simple.Show(simple.OutputPort(run, 1), view)

view.CameraParallelProjection, view.CameraParallelScale = 1, 0.315
view.CameraPosition, view.CameraFocalPoint = [0.21, 0, 1], [0.21, 0, 0]
simple.SaveScreenshot(sys.argv[1], view)
