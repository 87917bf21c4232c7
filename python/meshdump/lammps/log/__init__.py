"""What a log or script of LAMMPS or LIGGGHTS tells: file names, times and the meaning of columns.

Start at sources.py, which reads logs and scripts into the records of records.py.
"""
