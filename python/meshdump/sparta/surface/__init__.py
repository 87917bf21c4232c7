"""Read SPARTA's surface dumps and surface files, and find the vertices of their elements."""
