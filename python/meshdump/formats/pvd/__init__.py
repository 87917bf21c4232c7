"""Takes each rank's piece of each step, and gives .vtu, .pvtu and .pvd files and a journal."""
