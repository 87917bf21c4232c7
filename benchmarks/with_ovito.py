"""Print the seconds that OVITO takes to read and sort the first frame of an atom dump."""

import sys
import time

from ovito.io import import_file

start = time.perf_counter()
particles = import_file(sys.argv[1], sort_particles=True).compute(0).particles
print(particles.count, time.perf_counter() - start)
