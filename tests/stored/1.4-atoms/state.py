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
    FileNames=['pair.lammpstrj'])
meshDumpReader1.Unwrap = 1
meshDumpReader1.PointArrays = ['ix', 'iy', 'iz', 'c_s']
meshDumpReader1.FileOrder = 1

# ----------------------------------------------------------------
# restore active source
SetActiveSource(meshDumpReader1)
# ----------------------------------------------------------------