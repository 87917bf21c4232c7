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
    """Tell whether standard error ends up on a terminal, even by way of mpirun."""
    is_under_mpirun = "OMPI_COMM_WORLD_RANK" in os.environ or "PMI_RANK" in os.environ
    if is_under_mpirun:
        # mpirun, the parent process, passes the text on to its own standard error.
        with suppress(OSError):
            target = os.readlink(f"/proc/{os.getppid()}/fd/{_STANDARD_ERROR}")
            return target.startswith(("/dev/pts/", "/dev/tty"))
    # Not sys.stderr, which pvbatch replaces with something that is never a terminal.
    return os.isatty(_STANDARD_ERROR)


class Terminal:
    """The printer of problems and progress. A silent one, as on ranks above 0, prints nothing."""

    def __init__(self, silent: bool = False) -> None:
        self._silent = silent
        self._has_bar = not silent and _is_terminal()
        self._is_bar_unfinished = False  # whether the cursor is still on the bar's line
        self._next_redraw = 0.0  # the earliest time for it, by time.monotonic

    def report(self, problem: Problem) -> None:
        level = "warning" if isinstance(problem, MeshDumpWarning) else "error"
        self.say(f"meshdump: {level}: {problem}")

    def say(self, text: str) -> None:
        """Print a line, below the progress bar if one is being drawn."""
        if not self._silent:
            if self._is_bar_unfinished:
                text = "\n" + text
            print(text, file=sys.stderr, flush=True)
            self._is_bar_unfinished = False

    def show_progress(self, steps_done: int, steps: int) -> None:
        """Redraw the progress bar, unless it was drawn a moment ago and steps remain."""
        if not self._has_bar or (steps_done < steps and time.monotonic() < self._next_redraw):
            return
        self._next_redraw = time.monotonic() + _REDRAW_SECONDS
        self._is_bar_unfinished = steps_done < steps
        bar = ("#" * (_BAR_WIDTH * steps_done // steps)).ljust(_BAR_WIDTH, ".")
        line = f"\r[{bar}] {steps_done}/{steps} steps" + ("" if self._is_bar_unfinished else "\n")
        os.write(_STANDARD_ERROR, line.encode())
