"""Find the runs of one simulation that took a step, and from them the time of that step."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from ...dialect.interface import LogFacts
from ..log.records import Run

_PRECISION_OF_PRINTED_TIMES = 1e-6


class Runs:
    """The runs of one simulation. Where a restart goes back, the runs before it end at its step.

    Attributes:
        as_logged: The runs before that cut.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.as_logged = list(runs)
        self._runs = _end_at_restarts(runs)
        self._bounded: list[int] = []  # the places of the runs with known ends, whose steps rise
        self._unbounded: list[int] = []
        self._first_steps: list[int] = []
        self._last_steps: list[int] = []
        for place, run in enumerate(self._runs):
            if run.first_step is None or run.last_step is None:
                self._unbounded.append(place)
            else:
                self._bounded.append(place)
                self._first_steps.append(run.first_step)
                self._last_steps.append(run.last_step)

    def list_all(self) -> list[Run]:
        return self._runs

    def list_at(self, step: int) -> list[Run]:
        """Return the runs that may have this step, in their order."""
        places = self._list_bounded_at(step) + self._list_unbounded_at(step)
        return [self._runs[place] for place in sorted(places)]

    def compute_time(self, step: int) -> float | None:
        """Return the time of a step, or None if it is unknown or depends on which run took it."""
        for place in self._list_bounded_at(step):
            if (time := self._runs[place].compute_time(step)) is not None:
                return time
        times = {run.compute_time(step) for run in self.list_at(step)}
        return times.pop() if len(times) == 1 else None

    def _list_bounded_at(self, step: int) -> list[int]:
        start, stop = bisect_left(self._last_steps, step), bisect_right(self._first_steps, step)
        return self._bounded[start:stop]

    def _list_unbounded_at(self, step: int) -> list[int]:
        return [place for place in self._unbounded if _may_have(self._runs[place], step)]


def _may_have(run: Run, step: int) -> bool:
    return (run.first_step or 0) <= step and (run.last_step is None or step <= run.last_step)


def _end_at_restarts(runs: Sequence[Run]) -> list[Run]:
    """Cut each run at the first step of the runs after it, and drop one that starts later."""
    kept, limit = [], None
    for run in reversed(runs):
        if limit is not None:
            if run.first_step is not None and run.first_step > limit:
                continue
            if run.last_step is None or run.last_step > limit:
                run = run._replace(last_step=limit)
        kept.append(run)
        limit = limit if run.first_step is None else run.first_step
    return kept[::-1]


class RunClock(LogFacts):
    """The one source of times for all parts of a run.

    Args:
        runs: Those whose times are summed.
        written: The times under ITEM: TIME that count instead, by timestep.
        uses_log: Whether the other steps get their times from the runs.
    """

    def __init__(
        self, runs: Runs, written: Mapping[int, float] = MappingProxyType({}), uses_log: bool = True
    ) -> None:
        self._runs = runs
        self._written = written
        self._uses_log = uses_log

    def find_time(self, timestep: int) -> float | None:
        if timestep in self._written or not self._uses_log:
            return self._written.get(timestep)
        return self._runs.compute_time(timestep)

    def explain_missing_time(self, timestep: int) -> str:
        if not self._uses_log:
            return "the script does not fit the times in the particles' dump"
        reasons = (run.why_no_time for run in self._runs.list_at(timestep))
        return next((why.cause for why in reasons if why), "it is unknown which run took it")

    def list_disagreements(self, written: Iterable[tuple[int, float]]) -> list[int]:
        """Return the timesteps whose written time is not the one that this clock has."""
        return [
            step
            for step, time in written
            if (own := self.find_time(step)) is not None
            and not math.isclose(own, time, rel_tol=_PRECISION_OF_PRINTED_TIMES)
        ]
