"""The input language and the logs that SPARTA, LAMMPS and LIGGGHTS share."""
