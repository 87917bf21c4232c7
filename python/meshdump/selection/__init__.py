"""Turn a dialect's steps and the user's options into Snapshots.

Column names, filters, the choice of steps and Hold are handled here for all dialects.
"""
