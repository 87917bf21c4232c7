"""Select the steps of a case once for all its parts, and give them their times."""

from __future__ import annotations

from dataclasses import replace

from ..base.errors import Fallback, MeshDumpError
from ..options import Options
from ..selection.filters import StepSelection, find_times, select_timesteps
from .index import CaseIndex


class TimeAxis:
    """The selected steps of a case, and their times.

    The time filter and stride choose among the steps of all parts together.

    Attributes:
        options: The options for reading the parts. Real time is off if the case cannot give it.
        steps: The selected steps of the whole case.
        steps_of_parts: By the name of a part, the selected steps that the part has.
    """

    def __init__(self, index: CaseIndex, options: Options) -> None:
        self.options = index.provider.adapt_options(options)
        timesteps = sorted(
            {step for dialect in index.dialects.values() for step in dialect.timesteps}
        )
        selected = set(select_timesteps(timesteps, options))
        try:
            self.steps_of_parts = self._find_times(index, selected)
            self.steps = self._join_steps(index, timesteps)
        except MeshDumpError as error:
            if not (index.kind.is_lenient and options.real_time):
                raise
            # Real time may be the cause, so try again with the timestep as the time.
            self.options = replace(self.options, real_time=False)
            self.steps_of_parts = self._find_times(index, selected)
            self.steps = self._join_steps(index, timesteps)
            cause = f"the time is the timestep, since {error.cause}"
            index.notes.report(Fallback(cause, "", error.path, error.line))

    def _join_steps(self, index: CaseIndex, timesteps: list[int]) -> StepSelection:
        """Return the selected steps of all parts together. Raise if real time does not rise.

        `timesteps` are all those of the case, selected or not. The index's hidden steps are left
        out, unless no step would remain.
        """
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
        """Return, by part, those of its timesteps that are `selected`, with their times."""
        return {
            part: find_times(dialect, [t for t in dialect.timesteps if t in selected], self.options)
            for part, dialect in index.dialects.items()
        }
