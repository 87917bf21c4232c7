"""The parts of a SPARTA run on one axis of time, with the options that the run allows."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field, replace

from ..base.errors import Fallback, MeshDumpError, Report
from ..base.ranks import ONE_RANK, Ranks
from ..case.indexed_files import IndexedFiles
from ..case.run_files import RunFiles
from ..options import Options
from .filters import StepSelection


@dataclass(frozen=True)
class RunOptions:
    of_dumps: Options
    groups: dict[str, str] = field(default_factory=dict)  # by part
    keeps_zeros: bool = False


def opened_run(
    path: str, options: RunOptions, report: Report, ranks: Ranks = ONE_RANK, exact: bool = False
) -> RunSteps:
    """For a command, which has no use for a run with nothing in it."""
    files = RunFiles(path, options.groups, options.keeps_zeros, report, ranks, exact=exact)
    if not files.parts:
        cause = "the run has no grid, surface or particle dump to show"
        raise MeshDumpError(cause, " ".join(files.report.texts), files.plan.log)
    steps = RunSteps(files, options.of_dumps)
    if not steps.timesteps:
        raise MeshDumpError("the time filter selects no step", "Widen it.")
    return steps


class RunSteps:
    """The steps of all parts. A part shows its latest step up to each of them."""

    def __init__(self, files: RunFiles, options: Options) -> None:
        self.files = files
        # A dump that is written less often than another of the same cells is held.
        self.options = replace(options, missing_values="hold")
        try:
            selections = self._selections()
        except MeshDumpError as error:
            if not options.real_time:
                raise
            self.options = replace(self.options, real_time=False)
            selections = self._selections()
            cause = f"the time is the timestep, since {error.cause}"
            files.report(Fallback(cause, "", error.path, error.line))
        times = {
            t: time for each in selections.values() for t, time in zip(each.timesteps, each.times)
        }
        self.timesteps = sorted(times.keys() - files.zero_steps) or sorted(times)
        self.times = [times[timestep] for timestep in self.timesteps]

    def files_at(self, part: str, timestep: int) -> IndexedFiles | None:
        """None if the part has no step yet."""
        stand_in = self.files.bare_wall if part == "wall" else None
        for files in filter(None, (self.files.parts.get(part), stand_in)):
            if bisect_right(files.dialect.timesteps, timestep):
                return files
        return None

    def _selections(self) -> dict[str, StepSelection]:
        parts = self.files.parts.items()
        return {part: StepSelection(files.dialect, self.options) for part, files in parts}
