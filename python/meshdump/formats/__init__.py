"""Write Snapshots to files in other formats, and read other formats through meshio.

Each format imports its optional dependency itself.
"""
