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
    FileNames=['idonly.grid'])
meshDumpReader1.GridLevels = '8x6'
meshDumpReader1.ElementValueNames = ['f_avg[1-2]', 'pair']
meshDumpReader1.CellArrays = ['pair']
meshDumpReader1.ElementFilter = '$sub_cell <= 1 and $v_tag < 12'

# ----------------------------------------------------------------
# restore active source
SetActiveSource(meshDumpReader1)
# ----------------------------------------------------------------