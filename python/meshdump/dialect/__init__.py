"""This package defines what a dialect is, and has the code that all dialects share.

A dialect takes indexed files of one kind of dump, and gives their timesteps and each step's mesh
and value tables. Start with interface.py. The dialects are in mdump/, atoms/ and sparta/.
"""
