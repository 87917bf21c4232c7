"""Read Pizza.py's mesh dumps, whose entries of nodes, elements and values are joined by id."""
