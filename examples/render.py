"""Render a file's last step, coloured by a cell array: pvbatch render.py FILE ARRAY PICTURE"""

import sys

from paraview import simple

path, array, picture = sys.argv[1:]
source = simple.OpenDataFile(path)
view = simple.CreateRenderView(ViewSize=[900, 700], OrientationAxesVisibility=0)
view.ViewTime = source.TimestepValues[-1]
display = simple.Show(source, view)
if not source.GetDataInformation().GetNumberOfCells():
    sys.exit(f"{path} has no cells to show")
simple.ColorBy(display, ("CELLS", array))
simple.GetColorTransferFunction(array).ApplyPreset("Turbo", True)
display.SetScalarBarVisibility(view, True)
simple.ResetCamera(view)
simple.SaveScreenshot(picture, view)
