"""Print the seconds that OVITO takes to read and sort one frame of an atom dump.

import_file is not timed: it lists all frames, and the first is then read twice.
"""

import sys
import time

from ovito.io import import_file

pipeline = import_file(sys.argv[1], sort_particles=True)
start = time.perf_counter()
particles = pipeline.compute(1).particles
print(particles.count, time.perf_counter() - start)
