"""Find the `run` commands of a simulation that took a timestep, and from them its time."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from ...dialect.interface import LogFacts
from ..log.records import RunCommand

_PRECISION_OF_PRINTED_TIMES = 1e-6


class Runs:
    """The `run` commands of one simulation, which can be looked up by timestep.

    Where a restart goes back to an earlier timestep, the runs before it are cut at that timestep. A
    run is bounded if its first and last timestep are both known.

    Attributes:
        as_logged: The runs as the log has them, without that cut.
    """

    def __init__(self, runs: Sequence[RunCommand]) -> None:
        self.as_logged = list(runs)
        self._runs = _end_at_restarts(runs)
        # These two lists hold indices into _runs.
        self._bounded: list[int] = []
        self._unbounded: list[int] = []
        # These two lists hold the timesteps of the bounded runs. They rise, so bisection works.
        self._first_steps: list[int] = []
        self._last_steps: list[int] = []
        for index, run in enumerate(self._runs):
            if run.first_step is None or run.last_step is None:
                self._unbounded.append(index)
            else:
                self._bounded.append(index)
                self._first_steps.append(run.first_step)
                self._last_steps.append(run.last_step)

    def list_all(self) -> list[RunCommand]:
        return self._runs

    def list_at(self, step: int) -> list[RunCommand]:
        """Return the runs that may have this step, in their order."""
        indices = self._list_bounded_at(step) + self._list_unbounded_at(step)
        return [self._runs[index] for index in sorted(indices)]

    def compute_time(self, step: int) -> float | None:
        """Return the time of a step, or None if it is unknown or depends on which run took it."""
        for index in self._list_bounded_at(step):
            if (time := self._runs[index].compute_time(step)) is not None:
                return time
        # Any unbounded run may have taken the step, so all must agree on its time.
        times = {run.compute_time(step) for run in self.list_at(step)}
        return times.pop() if len(times) == 1 else None

    def _list_bounded_at(self, step: int) -> list[int]:
        """Return the indices of the bounded runs that include the timestep."""
        start, stop = bisect_left(self._last_steps, step), bisect_right(self._first_steps, step)
        return self._bounded[start:stop]

    def _list_unbounded_at(self, step: int) -> list[int]:
        """Return the indices of the runs with an unknown end that may include the timestep."""
        return [index for index in self._unbounded if _may_have(self._runs[index], step)]


def _may_have(run: RunCommand, step: int) -> bool:
    return (run.first_step or 0) <= step and (run.last_step is None or step <= run.last_step)


def _end_at_restarts(runs: Sequence[RunCommand]) -> list[RunCommand]:
    """Cut each run at the timestep where the next run starts, and drop a run that lies beyond it.

    For example, runs over 0-100, 100-200 and, after a restart, 50-80 give 0-50 and 50-80.
    """
    kept = []
    limit = None  # the timestep at which the following runs start, or None if that is unknown
    for run in reversed(runs):
        if limit is not None:
            if run.first_step is not None and run.first_step > limit:
                continue
            if run.last_step is None or run.last_step > limit:
                run = run._replace(last_step=limit)
        kept.append(run)
        if run.first_step is not None:
            limit = run.first_step
    return kept[::-1]


class RunClock(LogFacts):
    """The one source of simulated times for the particles, links and walls of a case.

    Args:
        runs: The `run` commands, from which the times are summed.
        written: The times under ITEM: TIME, by timestep. They take precedence over the sums.
        uses_log: Whether timesteps that `written` lacks get the summed time, or else no time.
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
        """Return the timesteps of those pairs (timestep, time) that contradict this clock."""
        return [
            step
            for step, time in written
            if (own := self.find_time(step)) is not None
            and not math.isclose(own, time, rel_tol=_PRECISION_OF_PRINTED_TIMES)
        ]
