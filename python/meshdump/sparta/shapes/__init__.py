"""Build the true shapes of grid cells: cut at the wall, and divided where levels meet."""
