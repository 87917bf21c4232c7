"""From tables to the points, cells and values of one step."""
