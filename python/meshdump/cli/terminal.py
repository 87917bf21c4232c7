"""Messages and the progress bar, on standard error."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress

from ..base.errors import MeshDumpWarning, Problem

_BAR_WIDTH = 30
_REDRAW_SECONDS = 0.1
_STANDARD_ERROR = 2


def _is_terminal() -> bool:
    if "OMPI_COMM_WORLD_RANK" in os.environ or "PMI_RANK" in os.environ:
        with suppress(OSError):  # mpirun passes our text on to its own standard error
            target = os.readlink(f"/proc/{os.getppid()}/fd/{_STANDARD_ERROR}")
            return target.startswith(("/dev/pts/", "/dev/tty"))
    # Not sys.stderr, which pvbatch replaces with something that is never a terminal.
    return os.isatty(_STANDARD_ERROR)


class Terminal:
    """Prints problems and progress, unless it is silent."""

    def __init__(self, silent: bool = False) -> None:
        self._silent = silent
        self._has_bar = not silent and _is_terminal()
        self._mid_line = False
        self._next_redraw = 0.0

    def report(self, problem: Problem) -> None:
        level = "warning" if isinstance(problem, MeshDumpWarning) else "error"
        self.say(f"meshdump: {level}: {problem}")

    def say(self, text: str) -> None:
        if not self._silent:
            print("\n" * self._mid_line + text, file=sys.stderr, flush=True)
            self._mid_line = False

    def progress(self, done: int, steps: int) -> None:
        if not self._has_bar or (done < steps and time.monotonic() < self._next_redraw):
            return
        self._next_redraw = time.monotonic() + _REDRAW_SECONDS
        self._mid_line = done < steps
        bar = ("#" * (_BAR_WIDTH * done // steps)).ljust(_BAR_WIDTH, ".")
        line = f"\r[{bar}] {done}/{steps} steps" + ("" if self._mid_line else "\n")
        os.write(_STANDARD_ERROR, line.encode())
