"""Read a grid on many ranks, none of which holds all of it."""
