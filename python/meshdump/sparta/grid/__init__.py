"""Turn the rows of dump grid into the boxes of their cells."""
