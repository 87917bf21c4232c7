"""Takes the rows of dump grid, and gives the boxes of their cells."""
