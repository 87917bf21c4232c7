"""Read the atom dumps of LAMMPS and LIGGGHTS, and the particle dumps of SPARTA."""
