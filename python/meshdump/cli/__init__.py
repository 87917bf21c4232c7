"""The command lines of meshdump and mdump2pvd.py: their arguments, messages and exit status."""
