"""Takes a run's log, its input script or a description for grid2paraview.py, and gives facts.

All three are in SPARTA's language. They are only read: nothing in them is run.
"""
