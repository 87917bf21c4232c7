"""Takes a dialect's steps and the user's options, and gives Snapshots.

Column names, filters, the choice of steps and Hold are here, for all dialects.
"""
