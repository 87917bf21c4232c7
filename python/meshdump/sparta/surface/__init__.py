"""Takes the rows of dump surf, and gives the vertices of their elements."""
