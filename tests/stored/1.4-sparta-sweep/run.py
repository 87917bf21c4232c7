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

# create a new 'SPARTA Run Reader'
sPARTARunReader1 = SPARTARunReader(registrationName='SPARTARunReader1', FileName='log.sparta',
    GeometryFiles=['body.txt'])
sPARTARunReader1.WallGroup = 'all'
sPARTARunReader1.Simulation = 2

# find source
sPARTARunReader1_1 = FindSource('SPARTARunReader1')

# create a new 'Extract Surface'
body = ExtractSurface(registrationName='Body', Input=OutputPort(sPARTARunReader1_1,1))

# ----------------------------------------------------------------
# restore active source
SetActiveSource(body)
# ----------------------------------------------------------------