"""Select the steps of a case once for all its parts, and give them their times."""

from __future__ import annotations

from dataclasses import replace

from ..base.errors import Fallback, MeshDumpError
from ..options import Options
from ..selection.filters import StepSelection, find_times, select_timesteps
from .index import CaseIndex


class TimeAxis:
    """The time filter and stride choose among the steps of all parts together.

    Attributes:
        options: Those with which the parts are read. Real time is off if a run does not allow it.
        steps: The selected steps of the whole case.
        steps_of_parts: Those of them that each part has itself.
    """

    def __init__(self, index: CaseIndex, options: Options) -> None:
        self.options = index.provider.adapt_options(options)
        timesteps = sorted({step for each in index.dialects.values() for step in each.timesteps})
        selected = set(select_timesteps(timesteps, options))
        try:
            self.steps_of_parts = self._find_times(index, selected)
            self.steps = self._join_steps(index, timesteps)
        except MeshDumpError as error:
            if not (index.kind.is_lenient and options.real_time):
                raise
            self.options = replace(self.options, real_time=False)
            self.steps_of_parts = self._find_times(index, selected)
            self.steps = self._join_steps(index, timesteps)
            cause = f"the time is the timestep, since {error.cause}"
            index.notes.report(Fallback(cause, "", error.path, error.line))

    def _join_steps(self, index: CaseIndex, timesteps: list[int]) -> StepSelection:
        """Return the steps of all parts together. Raise if their real times do not rise."""
        times: dict[int, float] = {}
        for steps in self.steps_of_parts.values():
            times.update(zip(steps.timesteps, steps.times))
        shown = sorted(times.keys() - index.hidden_steps) or sorted(times)
        for before, step in zip(shown, shown[1:]):
            if self.options.real_time and times[step] <= times[before]:
                cause = f"the time does not rise from timestep {before} to timestep {step}"
                raise MeshDumpError(cause, "Turn off Real Time.", index.provider.paths[0])
        return StepSelection(shown, [times[step] for step in shown], timesteps)

    def _find_times(self, index: CaseIndex, selected: set[int]) -> dict[str, StepSelection]:
        return {
            part: find_times(dialect, [t for t in dialect.timesteps if t in selected], self.options)
            for part, dialect in index.dialects.items()
        }
