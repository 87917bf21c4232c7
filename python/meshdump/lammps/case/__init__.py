"""Open a whole run of LAMMPS or LIGGGHTS as a case. Start at provider.py."""
