"""Render the SPARTA example, the gas and the wall: pvbatch render_sparta.py PICTURE"""

import runpy
import sys
from pathlib import Path

from paraview import simple

HERE = Path(__file__).resolve().parent
runpy.run_path(str(HERE.parent / "plugin" / "MeshDumpReader.py"))  # imports meshdump from here
MeshDumpReader = sys.modules["meshdump"].load_plugin()

gas = MeshDumpReader(
    FileNames=[str(HERE / "sparta" / "cylinder.grid")],
    ElementValueNames=["f_flow[1]", "density", "f_flow[4]", "temperature (K)"],
    ElementFilter="$density > 0",
)
wall = MeshDumpReader(FileNames=[str(HERE / "sparta" / "cylinder.surf")])

view = simple.CreateRenderView(ViewSize=[1000, 600], OrientationAxesVisibility=0)
view.ViewTime = gas.TimestepValues[-1]
cells = simple.Show(gas, view, Representation="Surface With Edges", EdgeColor=[0.2, 0.2, 0.2])
if not gas.GetDataInformation().GetNumberOfCells():
    sys.exit("The grid has no cells to show")
simple.ColorBy(cells, ("CELLS", "temperature (K)"))
colours = simple.GetColorTransferFunction("temperature (K)")
colours.ApplyPreset("Turbo", True)
cells.SetScalarBarVisibility(view, True)
simple.GetScalarBar(colours, view).AddRangeLabels = 0
simple.Show(wall, view, ColorArrayName=["CELLS", ""], LineWidth=5)

view.CameraParallelProjection, view.CameraParallelScale = 1, 0.315
view.CameraPosition, view.CameraFocalPoint = [0.21, 0, 1], [0.21, 0, 0]
simple.SaveScreenshot(sys.argv[1], view)
