"""Keep Python's garbage collector from freeing a proxy while the ranks of pvbatch work together.

Only rank 0 runs the script and has proxies. To free one, it broadcasts to the other ranks. If they
are in a collective call at that moment, ours or a filter's, the job waits for ever.

Turning the collector off within the reader would not do: it also runs while VTK calls into Python
and returns from it. So a collection that starts during any request to the ranks finds all objects
in use, and their turn comes at a later one.
"""

from __future__ import annotations

import gc
from functools import cache
from typing import Any

from .mpi import cooperating_ranks


@cache
def guard_proxies() -> None:
    ranks = cooperating_ranks()
    if ranks.size == 1 or ranks.rank > 0:
        return
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    # A server has no proxies, and all its Python runs within requests.
    if vtkProcessModule.GetProcessType() == vtkProcessModule.PROCESS_BATCH:
        gc.callbacks.append(_Guard(vtkProcessModule))


class _Guard:
    """The collector calls this before and after each collection."""

    def __init__(self, process_module_class: Any) -> None:
        self._process_module_class = process_module_class
        self._in_use: list[object] = []

    def __call__(self, phase: str, collection: dict[str, int]) -> None:
        if phase == "start" and self._is_in_request():
            for generation in range(collection["generation"] + 1):
                self._in_use += gc.get_objects(generation)
        else:
            self._in_use.clear()

    def _is_in_request(self) -> bool:
        """ParaView has an active session only while it carries out a request on the ranks."""
        process = self._process_module_class.GetProcessModule()
        return process is not None and process.GetActiveSession() is not None
