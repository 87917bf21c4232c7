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
sPARTARunReader1.FlowGroup = 'all'
sPARTARunReader1.WallGroup = 'all'
sPARTARunReader1.PointAverages = 0
sPARTARunReader1.GridLevels = '12x8'

# ----------------------------------------------------------------
# restore active source
SetActiveSource(sPARTARunReader1)
# ----------------------------------------------------------------