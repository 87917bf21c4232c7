"""Takes Snapshots and gives meshio's meshes and files, and the reverse."""
