"""Convert Snapshots to meshio's meshes and files, and the reverse."""
