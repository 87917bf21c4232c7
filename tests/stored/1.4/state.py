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
    FileNames=['tensors.mdump'])
meshDumpReader1.NodeValueNames = ['2-10', 'F']
meshDumpReader1.PointArrays = ['F']
meshDumpReader1.CellArrays = ['sxx', 'syy', 'szz', 'sxy', 'sxz', 'syz']
meshDumpReader1.RealTime = 1
meshDumpReader1.TimeFilter = '$t > 0'

# ----------------------------------------------------------------
# restore active source
SetActiveSource(meshDumpReader1)
# ----------------------------------------------------------------