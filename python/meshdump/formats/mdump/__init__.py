"""Takes Snapshots, and gives a mesh dump that reads back the same."""
