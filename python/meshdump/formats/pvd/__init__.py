"""Write each rank's piece of each step as .vtu, with the .pvtu and .pvd files and a journal."""
