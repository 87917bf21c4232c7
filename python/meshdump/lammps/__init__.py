"""Read what LAMMPS and LIGGGHTS write besides atom dumps: links, walls and VTK files."""
