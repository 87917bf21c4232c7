"""Keep Python's garbage collector from freeing a proxy while the ranks of pvbatch work together.

Only rank 0 runs the script and has ParaView proxies. To free a proxy, rank 0 broadcasts to the
other ranks. If those ranks are in a collective MPI call at that moment, whether of this reader or
of a filter, all ranks wait for ever.

Turning the collector off within the reader would not do, because the collector also runs while VTK
calls into Python and returns from it. So a collection that starts during any request to the ranks
is made to find all objects in use. A later collection frees the garbage.
"""

from __future__ import annotations

import gc
import sys
from functools import cache
from typing import Callable


@cache
def guard_proxies() -> None:
    """Start the guard, once, if this process is rank 0 of a pvbatch whose ranks cooperate."""
    from .mpi import get_cooperating_ranks

    ranks = get_cooperating_ranks()
    if ranks.size == 1 or ranks.rank > 0:
        return
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    def is_in_request() -> bool:
        """Tell whether ParaView is carrying out a request. Only then is a session active."""
        process = vtkProcessModule.GetProcessModule()
        return process is not None and process.GetActiveSession() is not None

    # Only pvbatch is guarded. pvserver has no proxies, and all its Python runs within requests.
    if vtkProcessModule.GetProcessType() == vtkProcessModule.PROCESS_BATCH:
        free_nothing_while(is_in_request)


def free_nothing_while(is_busy: Callable[[], bool]) -> None:
    """Make each garbage collection that starts while `is_busy()` is true free nothing.

    A callback holds references to all objects that the collection looks at, until it has ended.
    """
    in_use: list[object] = []

    def hold_or_release_objects(phase: str, collection: dict[str, int]) -> None:
        if phase != "start" or not is_busy():
            in_use.clear()
        elif sys.version_info >= (3, 14):
            # An incremental collector may look at objects of any generation, so all are held.
            in_use.extend(gc.get_objects())
        else:
            # A collection looks at its own generation and all younger generations.
            for generation in range(collection["generation"] + 1):
                in_use.extend(gc.get_objects(generation))

    gc.callbacks.append(hold_or_release_objects)
