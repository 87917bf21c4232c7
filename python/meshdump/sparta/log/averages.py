"""Work out the step at which each fix ave/grid or ave/surf has its first result."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ...commands.statements import parse_integer


class Averages:
    """The averaging fixes that exist, by names such as f_1. Until its first result, one gives 0."""

    def __init__(self) -> None:
        # The Nevery, Nrepeat and Nfreq of the fixes that have not been in a run yet.
        self._new: dict[str, tuple[int, int, int]] = {}
        self._first_results: dict[str, int] = {}  # the timestep, for fixes with no result so far

    def add(self, name: str, style: str, arguments: Sequence[str]) -> None:
        """Follow a fix command. It replaces any fix of the same ID.

        The `arguments` follow the style. They start with the group, Nevery, Nrepeat and Nfreq.
        """
        self.remove(name)
        with suppress(ValueError):
            every, repeats, period = map(parse_integer, arguments[1:4])
            if style in ("ave/grid", "ave/surf") and period:
                self._new[f"f_{name}"] = every, repeats, period

    def remove(self, name: str) -> None:
        self._new.pop(f"f_{name}", None)
        self._first_results.pop(f"f_{name}", None)

    def begin_run(self, step: int | None) -> None:
        """Work out when each new fix has its first result, for a run that starts at `step`.

        If that step is None, which means unknown, nothing is known of any fix's first result.
        """
        if step is None:
            self._first_results = {}
        else:
            for name, (every, repeats, period) in self._new.items():
                first_result = (step // period + 1) * period
                first_sample = first_result - (repeats - 1) * every
                if repeats == 1 and step % period == 0:
                    # The fix takes its one sample at once, before any particle has moved.
                    first_result = step + 1
                elif first_sample < step:  # The fix is too late for this period.
                    first_result += period
                self._first_results[name] = first_result
        self._new = {}

    def end_run(self, step: int | None) -> None:
        """Forget the fixes that have had a result, which they keep if the timestep is reset."""
        self._first_results = {
            name: first
            for name, first in self._first_results.items()
            if step is not None and first > step
        }

    def find_first_result(self, columns: Sequence[str]) -> int:
        """Return the step before which no fix among these columns has a result, or else 0."""
        fixes = {column.partition("[")[0] for column in columns if column.startswith("f_")}
        return min((self._first_results.get(name, 0) for name in fixes), default=0)
