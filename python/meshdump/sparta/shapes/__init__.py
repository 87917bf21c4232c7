"""The true shapes of a grid's cells: cut at the wall, and divided where levels meet."""
