"""Keep Python's garbage collector from freeing a proxy while the ranks of pvbatch work together.

Only rank 0 runs the script and has proxies. To free one, it broadcasts to the other ranks. If they
are in a collective call at that moment, ours or a filter's, the job waits for ever.

Turning the collector off within the reader would not do: it also runs while VTK calls into Python
and returns from it. So a collection that starts during any request to the ranks finds all objects
in use, and their turn comes at a later one.
"""

from __future__ import annotations

import gc
import sys
from functools import cache
from typing import Callable


@cache
def guard_proxies() -> None:
    from .mpi import cooperating_ranks

    ranks = cooperating_ranks()
    if ranks.size == 1 or ranks.rank > 0:
        return
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    def is_in_request() -> bool:
        """ParaView has an active session only while it carries out a request on the ranks."""
        process = vtkProcessModule.GetProcessModule()
        return process is not None and process.GetActiveSession() is not None

    # A server has no proxies, and all its Python runs within requests.
    if vtkProcessModule.GetProcessType() == vtkProcessModule.PROCESS_BATCH:
        free_nothing_while(is_in_request)


def free_nothing_while(is_busy: Callable[[], bool]) -> None:
    in_use: list[object] = []

    def before_and_after_collection(phase: str, collection: dict[str, int]) -> None:
        if phase != "start" or not is_busy():
            in_use.clear()
        elif sys.version_info >= (3, 14):  # some of these collect a part of any generation
            in_use.extend(gc.get_objects())
        else:
            for generation in range(collection["generation"] + 1):
                in_use.extend(gc.get_objects(generation))

    gc.callbacks.append(before_and_after_collection)
