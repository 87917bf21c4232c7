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

# create a new 'LAMMPS Run Reader'
lAMMPSRunReader1 = LAMMPSRunReader(registrationName='LAMMPSRunReader1', FileName='log.liggghts')
lAMMPSRunReader1.ParticleGroup = 'grains'
lAMMPSRunReader1.LinkGroup = 'pairs'
lAMMPSRunReader1.WallGroup = 'lid'
lAMMPSRunReader1.NamesFromLog = 0
lAMMPSRunReader1.RealTime = 0

# find source
lAMMPSRunReader1_1 = FindSource('LAMMPSRunReader1')

# create a new 'Extract Edges'
lid = ExtractEdges(registrationName='Lid', Input=OutputPort(lAMMPSRunReader1_1,2))

# ----------------------------------------------------------------
# restore active source
SetActiveSource(lid)
# ----------------------------------------------------------------