# state file generated using paraview version 5.11.0
import paraview
paraview.compatibility.major = 5
paraview.compatibility.minor = 11

#### import the simple module from the paraview
from paraview.simple import *
#### disable automatic camera reset on 'Show'
paraview.simple._DisableFirstRenderCameraReset()

# ----------------------------------------------------------------
# setup the data processing pipelines
# ----------------------------------------------------------------

# create a new 'Mesh Dump Reader'
meshDumpReader1 = MeshDumpReader(registrationName='MeshDumpReader1', GeometryFiles=[],
    FileNames=['flow.grid'])
meshDumpReader1.NamesFromLog = 1
meshDumpReader1.PointAverages = 1
meshDumpReader1.ElementFilter = '$nrho > 0'
meshDumpReader1.ElementValueNames = ['f_gas[1]', 'count']
meshDumpReader1.CellArrays = ['vol', 'count', 'nrho']
meshDumpReader1.TimeFilter = '$t == 200'

# ----------------------------------------------------------------
# restore active source
SetActiveSource(meshDumpReader1)
# ----------------------------------------------------------------