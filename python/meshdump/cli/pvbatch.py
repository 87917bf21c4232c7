"""Get the converter running on every rank of pvbatch, and end all ranks together."""

from __future__ import annotations

import os
import sys
import traceback
from typing import NoReturn

from ..install.bundle import import_on_all_ranks
from ..vtkio.collector import guard_proxies
from ..vtkio.mpi import all_ranks, finalize, is_symmetric
from . import batch


def main() -> NoReturn:
    if all_ranks().size > 1 and not is_symmetric():
        import paraview.simple  # noqa: F401 - connects to the ranks

        guard_proxies()
        import_on_all_ranks(then="from meshdump.cli import pvbatch; pvbatch.run_this_rank()")
        print("meshdump: error: the converter could not start on the ranks", file=sys.stderr)
        os._exit(1)
    run_this_rank()


def run_this_rank() -> NoReturn:
    """Leaves the process itself: ParaView's own way out loses the status or crashes the ranks."""
    # ParaView holds back what a Programmable Source prints until it returns, and this never does.
    sys.stdout, sys.stderr = (
        os.fdopen(stream, "w", 1, "utf-8", "backslashreplace", closefd=False) for stream in (1, 2)
    )
    ranks = all_ranks()
    try:
        status = batch.run(sys.argv[1:], ranks)
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # without finalising, so that mpirun stops the ranks that wait for this one
    finalize()
    os._exit(status)
