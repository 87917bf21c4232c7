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
lAMMPSRunReader1 = LAMMPSRunReader(registrationName='LAMMPSRunReader1', FileName='log.lammps')
lAMMPSRunReader1.ParticleGroup = 'beads'
lAMMPSRunReader1.LinkGroup = 'bonds'
lAMMPSRunReader1.Unwrap = 1
lAMMPSRunReader1.Simulation = 2

# find source
lAMMPSRunReader1_1 = FindSource('LAMMPSRunReader1')

# create a new 'Tube'
bonds = Tube(registrationName='Bonds', Input=OutputPort(lAMMPSRunReader1_1,1))
bonds.Scalars = ['POINTS', 'force_magnitude']
bonds.Vectors = [None, '1']
bonds.Radius = 0.030999999999999996

# find source
lAMMPSRunReader1_2 = FindSource('LAMMPSRunReader1')

# create a new 'Extract Edges'
ranks = ExtractEdges(registrationName='Ranks', Input=OutputPort(lAMMPSRunReader1_2,4))

# ----------------------------------------------------------------
# restore active source
SetActiveSource(ranks)
# ----------------------------------------------------------------