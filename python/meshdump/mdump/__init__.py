"""Pizza.py's mesh dumps. Takes entries of nodes, elements and values, and joins them by id."""
