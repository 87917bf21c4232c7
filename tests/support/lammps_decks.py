"""Small decks for LAMMPS and LIGGGHTS, and an independent reader of their dumps."""

import os
import warnings
from typing import NamedTuple

import numpy as np

import meshdump
from meshdump.case.case import Case, Part
from meshdump.case.kinds import LAMMPS_RUN
from meshdump.lammps.log.sources import read_history
from meshdump.mesh.piece import WHOLE
from meshdump.options import make_options
from support import ROOT
from support.programs import run

EXAMPLES = ROOT / "examples" / "lammps"
FORCES = """
pair_style lj/cut 1.5
pair_coeff * * 1 1
fix move all nve
"""
LIQUID = f"""
lattice sc 0.8
region box block 0 3 0 3 0 3
create_box 1 box
create_atoms 1 box
mass 1 1
velocity all create 1 1
displace_atoms all random 0.1 0.1 0.1 1
{FORCES}
"""
GRANULAR_SETTINGS = """
units si
atom_style granular
atom_modify map array
boundary p f f
newton off
communicate single vel yes
"""
MATERIAL = """
neighbor 0.01 bin
neigh_modify delay 0
fix m1 all property/global youngsModulus peratomtype 5e6
fix m2 all property/global poissonsRatio peratomtype 0.3
fix m3 all property/global coefficientRestitution peratomtypepair 1 0.3
fix m4 all property/global coefficientFriction peratomtypepair 1 0.5
pair_style gran model hertz tangential history
pair_coeff * *
fix move all nve/sphere
"""
# Grains 1 and 2 touch, 3 and 4 touch across the periodic side, and 1 and 3 touch the plane z = 0.
GRAINS = f"""
{GRANULAR_SETTINGS}
region box block -1 1 -1 1 -1 1 units box
create_box 1 box
create_atoms 1 single 0.2 0.3 0.095 units box
create_atoms 1 single 0.3 0.4 0.22 units box
create_atoms 1 single 0.87 0.5 0.098 units box
create_atoms 1 single -0.95 0.52 0.16 units box
set group all diameter 0.2 density 1000
velocity all set 0.01 0.02 0 units box
set atom 2 vx 0.3 vy -0.2 vz 0.1
{MATERIAL}
"""
FLOOR = """solid floor
facet normal 0 0 1
outer loop
vertex -0.5 0 0
vertex 0.98 0 0
vertex 0.98 0.95 0
endloop
endfacet
endsolid floor
"""


class Frame(NamedTuple):
    step: int
    time: object
    header: list
    rows: np.ndarray


def simulate(folder, program, deck, log=None, status=0):
    """Run a deck as in.deck, and return the history of its log."""
    (folder / "in.deck").write_text(deck)
    log = log or ("log.lammps" if program == "lmp" else "log.liggghts")
    run(program, "-in", "in.deck", "-log", log, cwd=folder, status=status)
    return read_history(str(folder / log))


def read_frames(path):
    frames, time = [], None
    for item in path.read_text().split("ITEM: ")[1:]:
        title, *lines = item.splitlines()
        if title == "TIME":
            time = float(lines[0])
        elif title == "TIMESTEP":
            step = int(lines[0])
        elif not title.startswith(("NUMBER", "BOX", "UNITS")):
            header = title.split()[1:]
            rows = np.array([line.split() for line in lines], float).reshape(-1, len(header))
            frames.append(Frame(step, time, header, rows))
    return frames


def list_runs(history):
    return [run for runs in history.simulations for run in runs]


def list_written(history, name):
    """Return the step and the time of each snapshot that the history expects in a file."""
    return [
        (step, run.compute_time(step))
        for run in list_runs(history)
        for output in run.outputs
        if output.path.endswith(os.sep + name)
        for step in sorted([*output.steps, *output.extra_steps])
    ]


def open_with_messages(path, **options):
    """Return the run, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        opened = meshdump.open_run(path, **options)
    return opened, "\n".join(str(each.message) for each in caught)


def show(path, part, time):
    """Return the snapshot that ParaView gets for a part at a time, or None if it gets nothing."""
    case = Case(LAMMPS_RUN, [str(path)], make_options(LAMMPS_RUN.name, {}), lambda warning: None)
    frame = Part(case, part).read_frame(time, WHOLE)
    return frame and frame.snapshot
