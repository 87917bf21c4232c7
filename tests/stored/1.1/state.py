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
    FileNames=['cubes.mdump'])
meshDumpReader1.ElementValueNames = ['2', 'a "b" <&>', '3-4', "it's", '5', 'hidden']
meshDumpReader1.NodeValueNames = ['温度 é', '']
meshDumpReader1.PointArrays = []
meshDumpReader1.CellArrays = ['a "b" <&>', "it's"]
meshDumpReader1.MissingValues = 'Hold'
meshDumpReader1.TimeStepSize = 0.1
meshDumpReader1.TimeFilter = '0 < $t < 50'
meshDumpReader1.TimeStride = 2
meshDumpReader1.ElementFilter = '$hidden < 1 and ${a "b" <&>} > 0'
meshDumpReader1.RepairCornerOrder = 0

# ----------------------------------------------------------------
# restore active source
SetActiveSource(meshDumpReader1)
# ----------------------------------------------------------------