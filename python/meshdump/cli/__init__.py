"""Takes the arguments of meshdump and of mdump2pvd.py, and gives messages and an exit status."""
