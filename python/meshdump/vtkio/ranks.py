"""Get the converter running on every rank of pvbatch, and end all ranks together."""

from __future__ import annotations

import os
import sys
import traceback
from typing import NoReturn

from vtkmodules.vtkParallelCore import vtkMultiProcessController

from ..cli import batch
from ..install.bundle import plugin_path
from .team import all_ranks, is_symmetric

# Without --symmetric only rank 0 runs a script, but every rank runs a Programmable Source.
_ON_EACH_RANK = """
import runpy
runpy.run_path(__import__("os").fsdecode(bytes.fromhex("{plugin}")))
__import__("importlib").import_module("meshdump.vtkio.ranks").run_this_rank()
"""


def main() -> NoReturn:
    if all_ranks().size > 1 and not is_symmetric():
        from paraview import simple

        script = _ON_EACH_RANK.format(plugin=os.fsencode(plugin_path()).hex())
        simple.ProgrammableSource(Script=script).UpdatePipeline()
        print("meshdump: error: the converter could not start on the ranks", file=sys.stderr)
        os._exit(1)
    run_this_rank()


def run_this_rank() -> NoReturn:
    """Leaves the process itself: ParaView's own way out loses the status or crashes the ranks."""
    # ParaView holds back what a Programmable Source prints until it returns, and this never does.
    sys.stdout, sys.stderr = (
        os.fdopen(stream, "w", 1, "utf-8", "backslashreplace", closefd=False) for stream in (1, 2)
    )
    team = all_ranks()
    try:
        status = batch.run(sys.argv[1:], team)
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # without finalising, so that mpirun stops the ranks that wait for this one
    if controller := vtkMultiProcessController.GetGlobalController():
        controller.Finalize()
    os._exit(status)
