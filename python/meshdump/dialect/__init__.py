"""Takes indexed files, and gives their timesteps and a step's mesh and value tables.

Each folder here is one dialect, behind the class in interface.py.
"""
