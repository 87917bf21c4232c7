"""Takes Snapshots, and gives Gmsh views in .msh or .pos files."""
