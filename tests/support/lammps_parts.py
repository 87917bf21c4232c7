"""Make the dialects of a LAMMPS run by hand, as its provider does from the log."""

import shutil

from meshdump.case.dialects import VOCABULARY, make_dialect
from meshdump.dialect.interface import LogFacts
from meshdump.itemfile.catalog import Catalog
from meshdump.lammps.local_columns import LocalColumn
from meshdump.lammps.local_dialect import LocalDump
from meshdump.options import Options
from meshdump.selection.snapshots import SnapshotReader
from support import ROOT
from support.programs import mpirun, run

DECKS = ROOT / "tests" / "lammps"


class Clock(LogFacts):
    def find_time(self, timestep):
        return timestep * 1e-5


def run_deck(program, deck, folder):
    shutil.copy(DECKS / "floor.stl", folder)
    run(*mpirun(2), program, "-in", DECKS / deck, cwd=folder)
    return folder


def fail(warning):
    raise AssertionError(warning)


def index(*paths):
    catalog = Catalog(list(map(str, paths)), VOCABULARY, exact=False)
    return catalog.refresh() if paths else catalog


def describe_compute(compute, **sizes):
    """The columns of a compute that gives arrays of these sizes in turn."""
    columns = [LocalColumn(name, n, size) for name, size in sizes.items() for n in range(size)]
    return {f"c_{compute}[{number}]": column for number, column in enumerate(columns, 1)}


def open_links(path, columns, atoms=None, report=fail, **options):
    is_path = atoms is not None and not hasattr(atoms, "timesteps")
    particles = make_dialect(index(atoms), report) if is_path else atoms
    dialect = LocalDump(index(path), report, particles, lambda path, timestep: columns, Clock())
    return SnapshotReader(dialect, Options(names_from_log=True, **options))
