"""Takes Snapshots, and gives files in other formats; or the reverse, through meshio.

Each format imports its optional dependency itself.
"""
