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
sPARTARunReader1 = SPARTARunReader(registrationName='SPARTARunReader1', FileName='log.sparta')
sPARTARunReader1.FlowGroup = 'front'
sPARTARunReader1.WallGroup = 'all'
sPARTARunReader1.TrueShapes = 0
sPARTARunReader1.RealTime = 0
sPARTARunReader1.ZeroSteps = 1

# ----------------------------------------------------------------
# restore active source
SetActiveSource(sPARTARunReader1)
# ----------------------------------------------------------------